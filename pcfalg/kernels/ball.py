"""The uniform density on a ball, and the lens in which two balls overlap."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Closed, Edged, Factor, Overlapping, Reading
from pcfalg.arithmetic.exact import EXACT
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.sampling import at_distance
from pcfalg.records.conditions import positive
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.records.tidying import factored_out, tidy

_X = sp.Dummy("x", positive=True)


class Ball(Kernel, Closed, Edged, Overlapping):
    """The uniform density on the closed ball of a radius: the kernel of Matérn's cluster process.

    >>> (kernels.Ball(1) ** 2).closed_form(1)
    Piecewise((1/2 - r/4, r < 2), (0, True))
    """

    radius: Values

    def __init__(self, radius: Scalar) -> None:
        self._init(radius=scalar(radius, "radius"))
        self._require(*positive("radius", self.radius))

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.where(r <= self.radius, 1 / (xp.ball_volume(dim) * self.radius**dim), 0)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.where(r <= self.radius, (r / self.radius) ** dim, 1)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return xp.wave(xp.half(dim), k * self.radius)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return xp.wave_drop(xp.half(dim), k * self.radius)

    def _within(self, xp: Numeric, c: Values, r: Values, dim: int) -> Values:
        return _overlap(xp, c, self.radius, r, dim) * xp.ball_volume(dim) * r**dim

    def _waves(self, xp: Numeric, k: Values, dim: int) -> Mapping[Values, Values]:
        return {self.radius: xp.hankel(xp.half(dim), k * self.radius)}

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> Kernel | None:
        if not all(power in (1, 2) for _, power, _ in factors):
            return None
        balls = [kernel for kernel, power, _ in factors for _ in range(power)]
        if len(balls) > 2:
            return None
        return balls[0] if len(balls) == 1 else Lens(balls[0].radius, balls[1].radius)

    def _edges(self) -> Sequence[Values]:
        return [self.radius]

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return at_distance(rng, self.radius * rng.random(n) ** (1 / dim), dim)


class Lens(Kernel, Edged):
    """Ball(a) * Ball(b): the volume that two balls share, over the product of their volumes."""

    a: Values
    b: Values
    _equal: bool

    def __init__(self, a: sp.Expr, b: sp.Expr) -> None:
        self._init(a=a, b=b)
        self._set(_equal=a == b)

    def _computes(self, reading: Reading, dim: int) -> bool:
        return reading != "mean" or self._equal

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        a, b, volume = self.a, self.b, xp.ball_volume(dim)
        if self._equal:
            return xp.where(
                r < 2 * a, xp.cap(dim, (2 * a - r) / (4 * a)) * (2 / (volume * a**dim)), 0
            )
        return _overlap(xp, r, a, b, dim)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values | None:
        if not self._equal:
            return None
        x = r / (2 * self.a)
        if xp.exact:
            return xp.where(r < 2 * self.a, _lens_polynomials(dim).xreplace({_X: x}), 1)
        return xp.where(x < 1, _lens_mass(xp, xp.where(x < 1, x, 1), dim), 1)

    def _edges(self) -> Sequence[Values]:
        return [self.a + self.b] if self._equal else [self.a + self.b, abs(self.a - self.b)]


def _lens_mass(xp: Arithmetic, x: Values, dim: Values) -> Values:
    """The chance that two points of a ball lie within x diameters of each other."""
    half = xp.half(dim + 1)
    return xp.cap(dim, (1 - x) / 2) * (2 * x) ** dim * 2 + xp.betainc(half, half, x**2, 1 - x**2)


def _lens_polynomials(dim: sp.Expr) -> sp.Expr:
    """That chance as a polynomial, or in even dimensions as two, before arccos and a root."""
    mass, root = _lens_mass(EXACT, _X, dim), sp.sqrt(1 - _X**2)
    if mass.has(sp.betainc):
        return mass
    if dim % 2:
        return factored_out(sp.expand(mass).args)
    angle, side = sp.Dummy(), sp.Dummy(positive=True)
    mass = mass.subs({sp.asin(_X): sp.pi / 2 - angle, sp.acos(_X): angle, 1 - _X**2: side**2})
    plain = sp.rem(sp.expand(sp.pi * (mass - 1)), side**2 + _X**2 - 1, side).expand()
    terms = [tidy(plain.coeff(angle)) * sp.acos(_X), sp.factor(plain.coeff(side)) * root]
    return 1 + factored_out(terms) / sp.pi


def _overlap(xp: Arithmetic, r: Values, a: Values, b: Values, dim: Values) -> Values:
    """The density of Lens(a, b): two caps, unless one ball lies within the other."""
    volume = xp.ball_volume(dim)
    nested, safe = r <= abs(a - b), r if xp.exact else xp.where(r > 0, r, a)
    caps = sum(
        xp.cap(dim, (a + b - safe) * (safe + (other - own)) / (4 * safe * own)) / other**dim
        for own, other in ((a, b), (b, a))
    )
    larger = sp.Max(a, b) if xp.exact else xp.where(a > b, a, b)
    return xp.where(nested, 1 / (volume * larger**dim), xp.where(r < a + b, caps / volume, 0))
