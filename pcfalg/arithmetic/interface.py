"""What a formula may use, so that it is written once for SymPy, NumPy and mpmath."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike, NDArray

Values: TypeAlias = Any
"""What a formula for every arithmetic works on: a SymPy expression, a number or an array.

SymPy has no types, so this can be no narrower. Numeric code says `Real` or `Array` instead.
"""

Real: TypeAlias = float
"""One number of a `Numeric`: a float, or an mpmath number, which has the same operators."""

Array: TypeAlias = NDArray[Any]
"""An array of a `Numeric`: of floats or complex numbers, or of mpmath numbers as objects."""

Elementwise: TypeAlias = Callable[[Values], Values]


class Arithmetic(Protocol):
    """The functions of `EXACT`, `DOUBLE` and `multi(digits)`. Operators come with the values."""

    @property
    def exact(self) -> bool:
        """Whether values are SymPy expressions."""

    @property
    def pi(self) -> Values: ...

    @property
    def i(self) -> Values: ...

    @property
    def exp(self) -> Elementwise: ...

    @property
    def expm1(self) -> Elementwise: ...

    @property
    def log(self) -> Elementwise: ...

    @property
    def log1p(self) -> Elementwise: ...

    @property
    def sqrt(self) -> Elementwise: ...

    @property
    def gamma(self) -> Elementwise: ...

    @property
    def erf(self) -> Elementwise: ...

    def half(self, n: Values, /) -> Values:
        """n / 2, without rounding."""

    def where(self, condition: Values, a: Values, b: Values, /) -> Values: ...

    def power1p(self, x: Values, exponent: Values, /) -> Values:
        """(1 + x)**exponent."""

    def rising(self, x: Values, s: Values, /) -> Values:
        """Γ(x + s) / Γ(x)."""

    def ball_volume(self, dim: Values, /) -> Values: ...

    def gammainc(self, a: Values, x: Values, /) -> Values:
        """The regularised lower incomplete gamma function."""

    def betainc(self, a: Values, b: Values, x: Values, rest: Values, /) -> Values:
        """The regularised incomplete beta function I_x(a, b), where rest = 1 - x."""

    def cap(self, dim: Values, height: Values, /) -> Values:
        """The share of a ball's volume in a cap of this height, in diameters."""

    def wave(self, order: Values, x: Values, /) -> Values:
        """Γ(order + 1) (2/x)**order J_order(x): the mean of cos(x·u) over a sphere or a ball."""

    def damped_wave(self, order: Values, x: Values, /) -> Values:
        """exp(-x) wave(order, ix)."""

    def matern(self, order: Values, x: Values, shift: Values = 0, /) -> Values:
        """2**(1 - order) x**order K_order(x) / Γ(order + shift)."""

    def lomax(self, order: Values, x: Values, /) -> Values:
        """The mean of exp(ixt) under the density order · (1 + t)**(-order - 1) on t ≥ 0."""


class Numeric(Arithmetic, Protocol):
    """What floats and mpmath have beyond that."""

    def __hash__(self) -> int:
        """Nodes and weights are cached for each arithmetic."""

    @property
    def digits(self) -> int: ...

    @property
    def eps(self) -> Real:
        """The gap between 1 and the next number."""

    @property
    def inf(self) -> Real: ...

    @property
    def sin(self) -> Elementwise: ...

    @property
    def cos(self) -> Elementwise: ...

    @property
    def erfc(self) -> Elementwise: ...

    @property
    def loggamma(self) -> Elementwise: ...

    @property
    def real(self) -> Elementwise: ...

    @property
    def number(self) -> Callable[[Values], Real]:
        """Converts a number of Python, of SymPy or of another arithmetic."""

    def array(self, values: ArrayLike, /) -> Array: ...

    def correlate(self, long: Array, short: Array, /) -> Array:
        """The dot product of `short` with each stretch of `long`."""

    def wave_drop(self, order: Real, x: Array, /) -> Array:
        """1 - wave(order, x), without cancellation."""

    def matern_drop(self, order: Real, x: Array, /) -> Array:
        """1 - matern(order, x), likewise."""

    def lomax_drop(self, order: Real, x: Array, /) -> Array:
        """1 - lomax(order, x), likewise."""

    def harmonics(self, terms: Array, angles: Array, /) -> Array:
        """Re Σ terms[n] exp(i (n + 1/2) angle) at each angle, for terms of at most about 1."""

    def hankel(self, order: Real, x: Array, /) -> Array:
        """The slowly varying amplitude a for which wave(order, x) = Re(a exp(ix))."""

    def hankel_outer(self, order: Real, r: Array, k: Array, /) -> Array:
        """`hankel` at every product of an r and an ascending k."""
