"""Double precision, on NumPy arrays."""

import math
from functools import cached_property
from operator import attrgetter
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.arithmetic import bessel, mixtures
from pcfalg.arithmetic.interface import Array, Values


class Double:
    exact = False
    digits = 16
    eps = 2.0**-52
    pi, i, inf = math.pi, 1j, math.inf
    number = float
    exp, expm1, log, log1p = np.exp, np.expm1, np.log, np.log1p
    sqrt, sin, cos = np.sqrt, np.sin, np.cos
    real, where = attrgetter("real"), staticmethod(np.where)
    wave, wave_drop = staticmethod(bessel.wave), staticmethod(bessel.wave_drop)
    hankel, matern = staticmethod(bessel.hankel), staticmethod(bessel.matern)
    damped_wave = staticmethod(bessel.damped_wave)
    rising = staticmethod(bessel.rising)
    hankel_outer = staticmethod(bessel.hankel_outer)
    matern_drop = staticmethod(mixtures.matern_drop)
    lomax, lomax_drop = staticmethod(mixtures.lomax), staticmethod(mixtures.lomax_drop)

    @cached_property
    def special(self) -> ModuleType:
        return bessel.scipy_special()

    def array(self, values: ArrayLike) -> Array:
        return np.asarray(values, float)

    def correlate(self, long: Array, short: Array) -> Array:
        return np.correlate(long, short)

    def harmonics(self, terms: Array, angles: Array) -> Array:
        """With n = side·i + j, the sum over j is a matrix product, and few sines are needed."""
        side = math.isqrt(len(terms)) + 1
        square = np.append(terms, np.zeros(side * side - len(terms))).reshape(side, side)
        fine, coarse = np.empty((2, side, len(angles)), complex)
        fine[0], fine[1:] = np.exp(0.5j * angles), np.exp(1j * angles)
        coarse[0], coarse[1:] = 1, np.exp(1j * side * angles)
        return (square @ fine.cumprod(0) * coarse.cumprod(0)).real.sum(0)

    def half(self, n: Values) -> float:
        return float(n / 2)

    def gamma(self, x: Values) -> Values:
        return math.gamma(x) if np.ndim(x) == 0 and x < 170 else self.special.gamma(x)

    def loggamma(self, x: Values) -> Values:
        return self.special.loggamma(x)

    def erfc(self, x: Values) -> Values:
        return self.special.erfc(x)

    def erf(self, x: Values) -> Values:
        return self.special.erf(x)

    def power1p(self, x: Values, exponent: Values) -> Values:
        return np.exp(exponent * np.log1p(x))

    def ball_volume(self, dim: int) -> float:
        return math.exp(dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1))

    def gammainc(self, a: float, x: Values) -> Values:
        return -np.expm1(-x) if np.all(a == 1) else self.special.gammainc(a, x)

    def betainc(self, a: Values, b: Values, x: Values, rest: Values) -> Values:
        direct, mirrored = self.special.betainc(a, b, x), self.special.betainc(b, a, rest)
        return np.where((x > 0.5) & (mirrored < 0.9), 1 - mirrored, direct)

    def cap(self, dim: int, height: Values) -> Values:
        h, a = np.clip(height, 0, 1), (dim + 1) / 2
        if dim in (1, 3):
            return h if dim == 1 else h * h * (3 - 2 * h)
        if dim != 2 or not np.ndim(h):
            return self.special.betainc(a, a, h)
        cosine = 1 - 2 * h
        share = (np.arccos(cosine) - 2 * cosine * np.sqrt(h * (1 - h))) / math.pi
        thin = (h > 0) & (h < 0.1)  # there the difference cancels
        share[thin] = self.special.betainc(a, a, h[thin])
        return share


DOUBLE = Double()
