"""The Bessel correlation and its square as densities. Their transforms end at a frequency."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Banded, Family, Reading
from pcfalg.arithmetic.exact import plain
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel


def order_and_band(xp: Arithmetic, scale: Values, sigma: Values, dim: Values) -> Values:
    """The a and b for which R(r) = wave(a, br). The spectrum is 0 beyond b."""
    order = ((plain(sigma) if xp.exact else sigma) + dim) / 2
    return order, 2 * xp.sqrt(order) / scale


class NormalisedBessel(Family):
    """R / ∫R, which is negative in places."""

    scale: Values
    sigma: Values

    def __init__(self, scale: sp.Expr, sigma: sp.Expr) -> None:
        self._init(scale=scale, sigma=sigma)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        x = k / order_and_band(xp, self.scale, self.sigma, dim)[1]
        return xp.where(x < 1, abs(1 - x * x) ** xp.half(self.sigma), 0)


class SquaredBessel(Kernel, Banded):
    """The density proportional to the square of the Bessel correlation."""

    scale: Values
    sigma: Values
    _smooth = True

    def __init__(self, scale: sp.Expr, sigma: sp.Expr) -> None:
        self._init(scale=scale, sigma=sigma)

    def _computes(self, reading: Reading, dim: int) -> bool:
        return reading != "mean" or dim == 2

    def _bands(self, xp: Numeric, dim: int) -> Sequence[Values]:
        return [2 * order_and_band(xp, self.scale, self.sigma, dim)[1]]

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        a, b = order_and_band(xp, self.scale, self.sigma, dim)
        return xp.wave(a, r * b) ** 2 / squared_bessel_integral(xp, self.scale, self.sigma, dim)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        (a, b), half = order_and_band(xp, self.scale, self.sigma, dim), xp.half(dim)
        z = r * b
        if dim == 2:
            rest = (z / (2 * a) * xp.wave(a, z)) ** 2
            if xp.exact:
                return 1 - xp.wave(a - 1, z) ** 2 - rest
            drop = cast(Numeric, xp).wave_drop(a - 1, z)
            return drop * (2 - drop) - rest
        if dim == 1 and self.sigma == 0:
            return 2 * (sp.Si(2 * z) - sp.sin(z) ** 2 / z) / sp.pi
        mean = sp.hyper((a + xp.half(1), half), (a + 1, 2 * a + 1, half + 1), -(z**2))
        whole = squared_bessel_integral(xp, self.scale, self.sigma, dim)
        return xp.ball_volume(dim) * r**dim * mean / whole

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        """(1 - x²)^(σ + (d + 1)/2) E (1 + x²Y)^-(p + d/2), for Y of law BetaPrime(1/2, p)."""
        x = k / (2 * order_and_band(xp, self.scale, self.sigma, dim)[1])
        inside = x if xp.exact else xp.where(x < 1, x, 0 * x + 1)
        if np.all(self.sigma == 0):  # the overlap of two balls
            return xp.where(x < 1, 2 * xp.cap(dim, (1 - inside) / 2), 0)
        p, half = xp.half((plain(self.sigma) if xp.exact else self.sigma) + 1), xp.half(dim)
        c = 2 * p + half + xp.half(1)
        front = (1 - inside**2) ** (c - 1)
        if xp.exact:
            mean = sp.hyper((p + half, xp.half(1)), (c,), 1 - x**2)
            peak = xp.rising(c - xp.half(1), xp.half(1)) / xp.rising(p, xp.half(1))
            return xp.where(x < 1, front * mean / peak, 0)
        # Trapezoids in log Y, which spread out towards 0. SciPy's hyp2f1 loses digits near 1.
        folds = cast(Numeric, xp).digits * math.log(10)
        step, last = 8 / folds, folds / float(p) + math.log(folds * float(1 + p + half))
        t = cast(Numeric, xp).array(np.arange(-math.log(2 * folds) // step, last // step)) * step
        y = xp.exp(t - xp.exp(-t)) / (1 + p + half)
        weights = xp.sqrt(y) * xp.power1p(y, -p - xp.half(1)) * (1 + xp.exp(-t))
        values = 0 * x
        values[x < 1] = xp.power1p(np.outer(x[x < 1] ** 2, y), -p - half) @ weights
        return values * front / weights.sum()


def squared_bessel_integral(xp: Arithmetic, scale: Values, sigma: Values, dim: Values) -> Values:
    """∫R², by Parseval's theorem."""
    (a, _), half = order_and_band(xp, scale, sigma, dim), xp.half(dim)
    shape = xp.rising(sigma / 2 + 1, half) ** 2 / xp.rising(sigma + 1, half)
    return (xp.pi / a) ** half * scale**dim * shape
