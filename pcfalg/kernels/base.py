"""The base of every kernel family."""

import sympy as sp

from pcfalg.algebra.atoms import Family
from pcfalg.arithmetic.interface import Arithmetic, Values
from pcfalg.expressions import Expression


class Kernel(Family, Expression):
    """A probability density that users can compute with. `Family` says what a subclass states."""


def ahead(xp: Arithmetic, x: Values, value: Values) -> Values:
    """`value` right of 0, and 0 left of it. -r counts as left even at 0: values are limits."""
    behind = xp.exact and x.is_nonpositive and not x.is_zero
    return sp.S.Zero if behind else xp.where(x >= 0, value, 0)
