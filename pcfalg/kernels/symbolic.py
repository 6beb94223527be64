"""An unspecified density."""

from collections.abc import Mapping, Sequence

import sympy as sp

from pcfalg.algebra.atoms import Directed
from pcfalg.arithmetic.interface import Arithmetic, Values
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression
from pcfalg.kernels.base import Kernel
from pcfalg.records.node import Node


class Symbolic(Kernel, Directed):
    """An unspecified probability density.

    Parameters
    ----------
    name : str
        How it prints.
    even : bool
        Whether f(-x) = f(x).

    Examples
    --------
    >>> f = kernels.Symbolic("f")
    >>> (f * ~f).subs({f: kernels.Gaussian(1)})
    Gaussian(1)**2
    """

    name: str
    even: bool

    def __init__(self, name: str, even: bool = False) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError(f"name must be a non-empty string; got {name!r}.")
        self._set(_even=bool(even))
        self._init(name=name, even=bool(even))

    def _repr(self, done: Mapping[Node, str]) -> str:
        return self.name

    def _replacements(self, new: Node, model: Node) -> dict[Node, Node]:
        if not isinstance(new, Expression):
            raise ModelError(f"{self.name} stands for a probability density; got {new!r}.")
        if self.even and not new.equals(~new):
            raise ModelError(f"{self.name} was declared even, which {new!r} is not.")
        return super()._replacements(new, model)

    def _signature(self) -> tuple[str, None]:
        return self.name, None

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return self._transform_at(xp, [k])

    def _transform_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values:
        return sp.Function(f"{self.name}hat")(*k)

    def _tail_index(self, dim: sp.Expr) -> None:
        return None
