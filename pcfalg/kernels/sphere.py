"""The uniform law on a sphere, and the sum of two such steps."""

from collections.abc import Mapping, Sequence
from typing import Self, cast

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Closed, Edged, Factor, Overlapping, Shell, Singular
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.sampling import at_distance
from pcfalg.records.conditions import positive
from pcfalg.records.scalars import Scalar, scalar


class Sphere(Kernel, Closed, Edged, Overlapping, Singular):
    """A step of a fixed length in a uniform direction: rings, vesicles, pairs at one distance.

    It has no density, so a PCF that holds it alone has no value at the radius, where K jumps.

    >>> (kernels.Sphere(1) ** 2).closed_form(3)
    Piecewise((1/(8*pi*r), r <= 2), (0, True))
    """

    radius: Values

    def __init__(self, radius: Scalar) -> None:
        self._init(radius=scalar(radius, "radius"))
        self._require(*positive("radius", self.radius))

    def _shells(self, xp: Arithmetic, dim: Values) -> Sequence[Shell]:
        return [Shell(self.radius, 1)]

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.where(r < self.radius, 0, 0)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.where(r < self.radius, 0, 1)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return xp.wave(xp.half(dim) - 1, k * self.radius)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return xp.wave_drop(xp.half(dim) - 1, k * self.radius)

    def _within(self, xp: Numeric, c: Values, r: Values, dim: int) -> Values:
        return _chord_mass(xp, r, c, self.radius, dim)

    def _waves(self, xp: Numeric, k: Values, dim: int) -> Mapping[Values, Values]:
        if dim == 1:  # a series has hundreds of waves, which numbers multiply faster than arrays
            return {self.radius: xp.number(1)}
        return {self.radius: xp.hankel(xp.half(dim) - 1, k * self.radius)}

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> Kernel | None:
        if [power for _, power, _ in factors] not in ([1], [2], [1, 1]):
            return None
        first, last = factors[0], factors[-1]
        lone = len(factors) == first.power == 1
        return first.kernel if lone else Chord(first.kernel.radius, last.kernel.radius)

    def _edges(self) -> Sequence[Values]:
        return [self.radius]

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return at_distance(rng, self.radius * np.ones(n), dim)


class Chord(Kernel, Edged, Singular):
    """Sphere(a) * Sphere(b). The haversine of the angle between the steps has a beta law."""

    a: Values
    b: Values
    _equal: bool

    def __init__(self, a: sp.Expr, b: sp.Expr) -> None:
        self._init(a=a, b=b)
        self._set(_equal=a == b)

    def _shells(self, xp: Arithmetic, dim: Values) -> Sequence[Shell]:
        ends = (abs(self.a - self.b), self.a + self.b) if dim == 1 else ()
        return [Shell(end, xp.half(1)) for end in ends]

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        a, b, gap, power = self.a, self.b, abs(self.a - self.b), xp.half(dim - 3)
        if dim == 1:
            return xp.where(r < gap, 0, 0)
        front = xp.gamma(dim - 1) / xp.gamma(power + 1) ** 2 * 2 / (dim * xp.ball_volume(dim))
        if xp.exact:
            inner = 1 / r if self._equal else (r**2 - (a - b) ** 2) ** power / r ** (dim - 2)
            value = front * inner * ((a + b) ** 2 - r**2) ** power / (4 * a * b) ** (dim - 2)
            return xp.where(r <= a + b if self._equal else (r > gap) & (r <= a + b), value, 0)
        past, short = _margins(xp, r, a, b)
        safe, inf = xp.where(r > 0, r, a), cast(Numeric, xp).inf
        height = xp.where(r > 0, past / safe * (r + gap) / safe, 1) * short * (a + b + r) / (a * b)
        value = xp.where(height > 0, height / 16, 1) ** power * front / (4 * a * b * safe)
        value = value / (a * b) ** power
        rim = inf if dim == 2 else xp.where(short == 0, value, 0) if dim == 3 else 0
        inside = xp.where(r == 0, inf, xp.where(height > 0, value, rim))
        return xp.where((past >= 0) & (short >= 0), inside, 0)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        a, b, gap = self.a, self.b, abs(self.a - self.b)
        if not xp.exact:
            return _chord_mass(xp, r, a, b, dim)
        x, half = (r**2 - (a - b) ** 2) / (4 * a * b), xp.half(dim - 1)
        mass = xp.half(1) if dim == 1 else xp.betainc(half, half, x, 1 - x)
        if self._equal:
            return xp.where(r < a + b, mass, 1)
        return xp.where((r >= gap) & (r < a + b), mass, 0) + xp.where(r >= a + b, 1, 0)

    def _edges(self) -> Sequence[Values]:
        return [self.a + self.b] if self._equal else [self.a + self.b, abs(self.a - self.b)]


def _margins(xp: Arithmetic, r: Values, a: Values, b: Values) -> tuple[Values, Values]:
    """r - |a - b| and a + b - r, with no rounding where they are small."""
    large, small = xp.where(a > b, a, b), xp.where(a > b, b, a)
    past = xp.where(2 * small > large, r - (large - small), (r - large) + small)
    return past, (large - r) + small


def _chord_mass(xp: Arithmetic, r: Values, a: Values, b: Values, dim: int) -> Values:
    """The chance that steps of lengths a and b end within r of the start."""
    if dim == 1:
        return xp.where(r < abs(a - b), 0, xp.where(r < a + b, xp.half(1), 1))
    (past, short), half = _margins(xp, r, a, b), xp.half(dim - 1)
    x, rest = past / a * (r + abs(a - b)) / (4 * b), short / a * (a + b + r) / (4 * b)
    return xp.betainc(half, half, np.clip(x, 0, 1), np.clip(rest, 0, 1))
