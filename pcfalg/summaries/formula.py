"""A closed form as a paper sets it."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from pcfalg.formulas.abridging import Abridged


class Formula:
    """A closed form in a few named quantities. It renders as mathematics in a notebook.

    Attributes
    ----------
    expression : SymPy expression
    where : dict
        The definition of each name, after those of the names that it uses.
    assuming : tuple of `sympy.Ne`
        What the form takes for granted, beyond the rules of the model. For the special form at
        an excluded value, substitute it in the model.
    """

    def __init__(self, abridged: Abridged, typeset: Callable[[Abridged], str]) -> None:
        self._abridged, self._typeset = abridged, typeset

    @cached_property
    def expression(self) -> sp.Expr:
        return self._abridged.unshaped()

    @property
    def where(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(self._abridged.where)

    @property
    def assuming(self) -> tuple[sp.Ne, ...]:
        return self._abridged.assuming

    def latex(self) -> str:
        """The equation with its "where" lines, for math mode with amsmath.

        >>> print(pa.Thomas(1, 4, 1).K().formula().latex())
        K(r) = \\pi r^{2} + 1 - \\exp\\left(- \\frac{r^{2}}{4}\\right)
        """
        return self._typeset(self._abridged)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._abridged == other._abridged

    def __hash__(self) -> int:
        return hash(self._abridged.expression)

    def __repr__(self) -> str:
        where = ", ".join(f"{name} = {value}" for name, value in self.where.items())
        assuming = ", ".join(f"{rule.lhs} != {rule.rhs}" for rule in self.assuming)
        notes = [f"\n  {word} {x}" for word, x in (("where", where), ("assuming", assuming)) if x]
        return f"{self.expression}{''.join(notes)}"

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"
