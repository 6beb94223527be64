"""Numbers and arrays that carry their derivatives along, through NumPy's own functions."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from pcfalg.arithmetic import bessel
from pcfalg.arithmetic.bessel import scipy_special
from pcfalg.arithmetic.double import Double
from pcfalg.arithmetic.interface import Array, Values
from pcfalg.arithmetic.mixtures import matern_drop


class Dual:
    """A value, a number or a 1-d array, and a row of slopes for each parameter. With one
    parameter, the value may have any shape, and the slopes broadcast with it.

    What has no rule here raises `TypeError`, so that no derivative is lost in silence.
    """

    __slots__ = ("slopes", "value")

    def __init__(self, value: Values, slopes: Array) -> None:
        self.value, self.slopes = value, slopes

    def __add__(self, other: Values) -> "Dual":
        if type(other) is Dual:
            return Dual(self.value + other.value, self.slopes + other.slopes)
        return Dual(self.value + other, self.slopes)

    def __mul__(self, other: Values) -> "Dual":
        if type(other) is Dual:
            slopes = self.slopes * other.value + other.slopes * self.value
            return Dual(self.value * other.value, slopes)
        return Dual(self.value * other, self.slopes * other)

    def __truediv__(self, other: Values) -> "Dual":
        if type(other) is Dual:
            value = self.value / other.value
            return Dual(value, (self.slopes - other.slopes * value) / other.value)
        return Dual(self.value / other, self.slopes / other)

    def __rtruediv__(self, other: Values) -> "Dual":
        inverse = 1 / self.value
        return Dual(value := inverse * other, self.slopes * (inverse * -value))

    def __pow__(self, n: Values) -> Values:
        if type(n) is Dual:
            return np.exp(n * np.log(self))
        return Dual(self.value**n, self.slopes * (n * self.value ** (n - 1) if n else 0))

    def __rpow__(self, base: Values) -> "Dual":
        return np.exp(self * np.log(base))

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slopes)

    def __sub__(self, other: Values) -> "Dual":
        if type(other) is Dual:
            return Dual(self.value - other.value, self.slopes - other.slopes)
        return Dual(self.value - other, self.slopes)

    def __rsub__(self, other: Values) -> "Dual":
        return Dual(other - self.value, -self.slopes)

    def __abs__(self) -> "Dual":
        return Dual(abs(self.value), self.slopes * np.sign(self.value))

    __radd__, __rmul__ = __add__, __mul__

    def __lt__(self, other: Values) -> Values:
        return self.value < plain(other)

    def __le__(self, other: Values) -> Values:
        return self.value <= plain(other)

    def __gt__(self, other: Values) -> Values:
        return self.value > plain(other)

    def __ge__(self, other: Values) -> Values:
        return self.value >= plain(other)

    def __array__(self, *_: object, **__: object) -> Array:
        raise TypeError("An array cannot hold derivatives.")

    @property
    def real(self) -> "Self | Dual":
        return Dual(self.value.real, self.slopes.real) if np.iscomplexobj(self.slopes) else self

    def __getitem__(self, index: slice) -> "Dual":
        """For one parameter, as is `sum`."""
        return Dual(*(x[index] for x in self._alike()))

    def sum(self, axis: int | None = None) -> "Dual":
        return Dual(*(x.sum(axis) for x in self._alike()))

    def _alike(self) -> tuple[Array, Array]:
        return self.value, np.broadcast_to(self.slopes, self.value.shape)

    def rows(self, count: int) -> Array:
        """The value above the slopes."""
        found = np.empty((1 + len(self.slopes), count))
        found[0], found[1:] = self.value, self.slopes
        return found

    def __array_ufunc__(
        self, function: np.ufunc, method: str, *given: Values, **options: object
    ) -> Values:
        name = function.__name__
        if method != "__call__" or options:
            return NotImplemented
        if name in _REFLECTED:
            first = given[0] is self
            return getattr(self, f"__{_REFLECTED[name][not first]}__")(given[first])
        *fixed, x = given
        if name not in _SLOPES or any(type(y) is Dual for y in fixed):
            return NotImplemented
        value = function(*fixed, x.value)
        return Dual(value, x.slopes * _SLOPES[name](value, x.value, *fixed))

    def __array_function__(
        self, function: object, types: object, given: tuple[Values, ...], options: object
    ) -> Values:
        if function is np.ndim:
            return np.ndim(self.value)
        if function is not np.where:
            return NotImplemented
        case, a, b = given
        slopes: Values = np.where(case, slope(a), slope(b))
        return Dual(np.where(case, plain(a), plain(b)), slopes)


def plain(x: Values) -> Values:
    return x.value if type(x) is Dual else x


def slope(x: Values) -> Values:
    return x.slopes if type(x) is Dual else 0.0


_REFLECTED = {
    "add": ("add", "radd"),
    "subtract": ("sub", "rsub"),
    "multiply": ("mul", "rmul"),
    "divide": ("truediv", "rtruediv"),
    "power": ("pow", "rpow"),
    "less": ("lt", "gt"),
    "less_equal": ("le", "ge"),
    "greater": ("gt", "lt"),
    "greater_equal": ("ge", "le"),
}
_SLOPES: dict[str, Callable[..., Values]] = {  # from the value, the last argument, and the others
    "exp": lambda y, x: y,
    "expm1": lambda y, x: y + 1,
    "log": lambda y, x: 1 / x,
    "log1p": lambda y, x: 1 / (1 + x),
    "sqrt": lambda y, x: 0.5 / y,
    "sin": lambda y, x: np.cos(x),
    "cos": lambda y, x: -np.sin(x),
    "erf": lambda y, x: np.exp(-x * x) * (2 / math.sqrt(math.pi)),
    "gamma": lambda y, x: y * scipy_special().digamma(x),
    "betainc": lambda y, x, a, b: np.where(
        (x > 0) & (x < 1), x ** (a - 1) * (1 - x) ** (b - 1) / scipy_special().beta(a, b), 0
    ),
    "gammainc": lambda y, x, a: np.where(x > 0, x ** (a - 1) * np.exp(-x - math.lgamma(a)), 0),
}


def _special(
    function: Callable[..., Values], rate: Callable[..., Values], smooth_order: bool = False
) -> Values:
    """A function of an order and of x, with its `rate` of change in x, given its value.

    No formula gives the slope in the order. Where the function is smooth in log(order), a central
    difference of the function itself is good to ten digits.
    """

    def with_slopes(order: Values, x: Values, *fixed: Values) -> Values:
        nu, at = plain(order), plain(x)
        value, slopes = function(nu, at, *fixed), None
        if type(x) is Dual:
            slopes = x.slopes * rate(value, nu, at, *fixed)
        if type(order) is Dual:
            if not smooth_order or any(fixed) or not nu > 0:
                raise TypeError("There is no rule for this order.")
            h = nu / 2048
            near, far = (function(nu + d, at) - function(nu - d, at) for d in (h, 2 * h))
            more = order.slopes * ((8 * near - far) / (12 * h))
            slopes = more if slopes is None else slopes + more
        return value if slopes is None else Dual(value, slopes)

    return staticmethod(with_slopes)


def _rise(function: Callable[[float, Array], Array], order: float, x: Array) -> Array:
    """The recurrence of normalised Bessel functions: -d/dx of one is this multiple of the next."""
    return function(order + 1, x) * (x / (2 * order + 2))


def _matern_fall(order: float, x: Array, shift: float = 0) -> Array:
    """-d/dx of `matern`. At 0 it may be infinite, but there x has no slope."""
    return np.where(x == 0, 0, bessel.matern(order - 1, x, shift + 1) * (x / 2))


class Broad(Double):
    """Double precision for scalars that are columns of values, or carry their derivatives."""

    wave = _special(bessel.wave, lambda y, nu, x: -_rise(bessel.wave, nu, x))
    wave_drop = _special(bessel.wave_drop, lambda y, nu, x: _rise(bessel.wave, nu, x))
    hankel = _special(bessel.hankel, lambda y, nu, x: -_rise(bessel.hankel, nu, x) - 1j * y)
    damped_wave = _special(
        bessel.damped_wave, lambda y, nu, x: _rise(bessel.damped_wave, nu, x) - y
    )
    matern = _special(bessel.matern, lambda y, *given: -_matern_fall(*given), smooth_order=True)
    matern_drop = _special(matern_drop, lambda y, *given: _matern_fall(*given), smooth_order=True)
    rising = _special(bessel.rising, lambda y, x, s: y * scipy_special().digamma(x + s), True)

    @staticmethod
    def number(x: Values) -> Values:  # type: ignore[override]
        return x if type(x) in (Dual, np.ndarray) else float(x)

    def gamma(self, x: Values) -> Values:
        return self.special.gamma(x)

    def half(self, n: Values) -> Values:
        return n / 2

    def cap(self, dim: int, height: Values) -> Values:
        value, a = super().cap(dim, h := np.clip(plain(height), 0, 1)), (dim + 1) / 2
        if type(height) is not Dual:
            return value
        slope = np.where((h > 0) & (h < 1), (h - h * h) ** (a - 1) / self.special.beta(a, a), 0)
        return Dual(value, height.slopes * slope)


BROAD = Broad()
NOT_BROAD = ArithmeticError, AttributeError, IndexError, TypeError, ValueError
"""What code raises that branches on a scalar, or calls a function that has no rule here."""
