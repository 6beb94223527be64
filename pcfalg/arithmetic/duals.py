"""Numbers and arrays that carry their derivatives along, through NumPy's own functions."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from pcfalg.arithmetic.bessel import scipy_special
from pcfalg.arithmetic.double import Double
from pcfalg.arithmetic.interface import Array, Values


class Dual:
    """A value, a number or a 1-d array, and a row of slopes for each parameter.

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
        value = other / self.value
        return Dual(value, self.slopes * (-value / self.value))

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
        if function is not np.where:
            return NotImplemented
        case, a, b = given
        slopes = (x.slopes if type(x) is Dual else 0 for x in (a, b))
        return Dual(np.where(case, plain(a), plain(b)), np.where(case, *slopes))


def plain(x: Values) -> Values:
    return x.value if type(x) is Dual else x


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


class Broad(Double):
    """Double precision for scalars that are columns of values, or carry their derivatives."""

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
