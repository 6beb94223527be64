"""The exponential-power density, whose transform is an inverse Mellin transform."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import atom
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.exact import plain
from pcfalg.arithmetic.interface import Arithmetic, Array, Numeric, Real, Values
from pcfalg.errors import AccuracyError
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.gaussian import Gaussian
from pcfalg.kernels.sampling import at_distance, far_at_most
from pcfalg.kernels.variance_gamma import VarianceGamma
from pcfalg.records.conditions import positive
from pcfalg.records.scalars import Scalar, scalar


class ExponentialPower(Kernel):
    """The density proportional to exp(-(r/scale)**shape).

    Its tail is fat for a shape below 1. Shape 2 is a Gaussian, and a large shape is nearly a ball.

    >>> kernels.ExponentialPower(1, shape=4).closed_form(2)
    2*exp(-r**4)/pi**(3/2)
    """

    scale: Values
    shape: Values
    _ulps = 8

    def __init__(self, scale: Scalar, shape: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"), shape=scalar(shape, "shape"))
        self._require(*positive("scale", self.scale), *positive("shape", self.shape))
        self._set(_smooth=bool((2 - self.shape).is_nonnegative))

    def _special(self) -> Kernel:
        if plain(self.shape) == 1:
            return VarianceGamma(self.scale, sp.S.Half)
        return Gaussian(self.scale / sp.sqrt(2)) if plain(self.shape) == 2 else self

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        shape = plain(self.shape) if xp.exact else self.shape
        volume = xp.ball_volume(dim) * self.scale**dim
        return xp.exp(-((r / self.scale) ** shape)) / (volume * xp.gamma(dim / shape + 1))

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        shape, x = plain(self.shape) if xp.exact else self.shape, r / self.scale
        mass = xp.gammainc(dim / shape, power := x**shape)
        if xp is not DOUBLE:
            return mass
        return xp.where(power < 1e-20, x**dim / xp.gamma(dim / shape + 1), mass)  # it may underflow

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        if not xp.exact:
            return self._numbers(cast(Numeric, xp), k, dim)[0]
        if (special := self._special()) is not self:
            return atom(special).transform(xp, k, dim)
        t, shape = sp.Dummy("t", positive=True), plain(self.shape)
        wave = xp.wave(xp.half(dim) - 1, k * self.scale * t)
        area = sp.Integral(t ** (dim - 1) * xp.exp(-(t**shape)) * wave, (t, 0, sp.oo))
        return shape / xp.gamma(dim / shape) * area

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return self._numbers(xp, k, dim)[1]

    def _numbers(self, xp: Numeric, k: Array, dim: int) -> Array:
        return _both(xp, self.shape, dim, tuple((k * self.scale).flat)).reshape(2, *k.shape).copy()

    def _lengths(self) -> Sequence[Values]:
        return [self.scale, self.scale * (1 + 2 / self.shape) ** (1 / self.shape)]

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        # A ball of random radius, since a gamma variable of a small shape would underflow.
        folds = np.log(rng.gamma(dim / self.shape + 1, size=n)) / self.shape
        folds += np.log(self.scale) - rng.exponential(1 / dim, n)
        return at_distance(rng, np.exp(far_at_most(rng, folds)), dim)


class _Mellin:
    """The transform at scale 1, as ∫ x**-s M(s) ds / 2πi up a vertical line, by trapezoids.

    M has poles at 0, -2, -4, ... and at d + shape, d + 2·shape, ... Each x takes the line on which
    the integrand is least, with the residues that this passes, and so keeps its relative accuracy.
    """

    def __init__(self, xp: Numeric, shape: Real, dim: int) -> None:
        self.xp, self.shape, self.dim = xp, shape, dim
        rough = min(float(shape), 2)
        if not 0.03 <= shape <= 1000:
            raise AccuracyError(
                f"The transform of ExponentialPower needs a shape from 0.03 to 1000; got {shape}. "
                "The limit of large shapes is kernels.Ball."
            )
        count = math.ceil((dim + rough) / min(1, 1.5 * rough**0.5))
        gap = (dim + rough) / count
        self.lines = [_Line(self, -3, 1), _Line(self, -1, 1)]
        self.lines += [_Line(self, j * gap, min(j, count - j) * gap) for j in range(1, count)]
        self.lines += [_Line(self, dim + 1.5 * rough, rough / 2)] if shape < 2 else []

    def log(self, xp: Numeric, s: Array) -> Array:
        """log M(s)."""
        shape, half, log = xp.number(self.shape), xp.half(self.dim), xp.loggamma
        wave = (s - 1) * xp.log(xp.number(2)) + log(half) + log(s / 2) - log(-s / 2 + half)
        return wave + log((-s + self.dim) / shape) - log(self.dim / shape)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The transform and its drop."""
        xp, shape, dim = self.xp, self.shape, self.dim
        u = xp.log(np.where(x == 0, xp.number(1e-300), abs(x)))
        best = np.argmin([line.size - line.place * u.astype(float) for line in self.lines], axis=0)
        value, drop, mass = 0 * u, 0 * u, xp.loggamma(dim / shape)
        for number in np.unique(best):
            line, v = self.lines[number], u[rows := best == number]
            part = line(v)
            if line.place < -2:
                part -= xp.exp(2 * v + (xp.loggamma((dim + 2) / shape) - mass)) / (2 * dim)
            if line.place > dim + shape:
                top = xp.gamma(xp.half(dim)) * xp.gamma((dim + shape) / 2) * shape**2 / 4
                power = xp.exp((v - xp.log(xp.number(2))) * -(dim + shape) - mass)
                part += power * (top / xp.gamma(1 - shape / 2))
            value[rows], drop[rows] = (1 + part, -part) if line.place < 0 else (part, 1 - part)
        return value, drop


_mellin = lru_cache(maxsize=32)(_Mellin)


@lru_cache(maxsize=1)
def _both(xp: Numeric, shape: Real, dim: int, x: tuple[Real, ...]) -> Array:
    """A series asks for the transform and then for the drop."""
    return np.array(_mellin(xp, shape, dim)(xp.array(x)))


class _Line:
    """The integral up Re s = `place`, which is `clearance` from the nearest pole."""

    def __init__(self, mellin: _Mellin, place: float, clearance: float) -> None:
        self.mellin, self.place = mellin, place
        folds = mellin.xp.digits * math.log(10) + 2
        self.step = mellin.xp.number(2 * math.pi * clearance / folds)
        t = np.geomspace(0.1, 4 * (folds + 2 * mellin.dim) * (1 + float(mellin.shape)), 48)
        sizes = mellin.log(DOUBLE, place + 1j * t).real + np.log(t)
        self.size = sizes.max()
        """The logarithm of the integral of the modulus at x = 1, roughly."""
        self.count = int(t[sizes > self.size - folds].max() * t[1] / t[0] / self.step) + 1

    @cached_property
    def _terms(self) -> Array:
        xp = self.mellin.xp
        s = xp.array(np.arange(self.count) + 0.5) * (self.step * xp.i) + self.place
        return xp.exp(self.mellin.log(xp, s) - self.size) * (self.step / xp.pi)

    def __call__(self, u: Array) -> Array:
        """At x = exp(u)."""
        xp = self.mellin.xp
        return xp.harmonics(self._terms, u * -self.step) * xp.exp(u * -self.place + self.size)
