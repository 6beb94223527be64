"""An unspecified density."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from pcfalg.algebra.ring import Expression
from pcfalg.algebra.atoms import Arithmetic, Kernel, Values
from pcfalg.printing.letters import letter
from pcfalg.records.node import Node
from pcfalg.errors import ModelError


class Symbolic(Kernel):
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

    def _accept(self, substitute: Any) -> None:
        if not isinstance(substitute, Expression):
            raise ModelError(f"{self.name} stands for a probability density; got {substitute!r}.")
        if self.even and not substitute.equals(~substitute):
            raise ModelError(f"{self.name} was declared even, which {substitute!r} is not.")

    def _tex(self, printer: Any) -> str:
        return str(printer.name(self, [letter(self.name)]))

    def _transform(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        return self._transform_at(xp, [k])

    def _transform_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values:
        return sp.Function(f"{self.name}hat")(*k)

    def _tail_index(self, dim: sp.Expr) -> None:
        return None
