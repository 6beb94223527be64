"""The base of every kernel family."""

from pcfalg.algebra.atoms import Family
from pcfalg.expressions import Expression


class Kernel(Family, Expression):
    """A probability density that users can compute with. `Family` says what a subclass states."""
