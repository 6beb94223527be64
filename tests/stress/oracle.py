"""Independent values of g and K, by methods that the package does not use."""

import math
from functools import cache, lru_cache

import numpy as np
from mpmath import mp, mpf
from scipy import special


class Multi:
    """mpmath, on a ray in the complex plane or on the real axis."""

    exp, sqrt, number = mp.exp, mp.sqrt, mp.mpf

    @staticmethod
    def size(k):
        """|k| on the real axis, continued analytically to the ray and to its mirror image."""
        return -k if mp.re(k) < 0 else k

    @staticmethod
    def wave(order, x):
        return mp.hyp0f1(order + 1, -x * x / 4)

    @staticmethod
    def overlap(dim, x):
        """The share of a ball that another covers, x diameters away."""
        return mp.betainc((dim + 1) / 2, 0.5, 0, 1 - x * x, regularized=True) if x < 1 else mpf(0)

    @staticmethod
    def erfcx(z):
        return mp.exp(z * z) * mp.erfc(z)

    @staticmethod
    @lru_cache(maxsize=16)
    def matern(order, x):
        return 2 * (x / 2) ** order * mp.besselk(order, x) / mp.gamma(order)

    @staticmethod
    @lru_cache(maxsize=16)
    def exponential_power(shape, dim, x):
        if shape < 2:
            return _of_exponentials(Multi, shape, dim, x)
        with mp.workdps(mp.dps + 60):  # the series of the moments, which is for the spectrum only
            x, half = min(x, mpf(80)), mpf(dim) / 2
            terms = (
                (-x * x / 4) ** j * mp.gamma((half + j) / 2) / mp.gamma(half + j) / mp.factorial(j)
                for j in range(600)
            )
            return mp.fsum(terms) * mp.gamma(half) / mp.gamma(half / 2)


def _of_exponentials(m, shape, dim, x):
    """exp(-r) has a rational power for its transform, and exp(-√r) is a mixture of its like."""
    scales = 4 * np.exp(np.arange(-24, 4.5, 0.25)) if shape == 0.5 else np.ones(1)
    weights = [m.number(w) for w in scales ** (dim + 0.5) * np.exp(-scales / 4)]
    terms = (
        w / m.sqrt(1 + (x * s) ** 2) ** (dim + 1)
        for w, s in zip(weights, scales.tolist(), strict=True)
    )
    return sum(terms) / sum(weights)


class Extended:
    """NumPy, with long doubles where the platform has them."""

    exp, sqrt, size = np.exp, np.sqrt, np.abs

    @staticmethod
    def number(x):
        return np.longdouble(float(x)) + float(mpf(x) - float(x))

    @staticmethod
    def wave(order, x):
        x = np.abs(x)
        series, far = 1, np.maximum(x, 2).astype(float)
        for j in range(20, 0, -1):
            series = 1 - series * np.minimum(x, 2) ** 2 / (4 * j * (order + j))
        return np.where(
            x < 2, series, math.gamma(order + 1) * (2 / far) ** order * special.jv(order, far)
        )

    @staticmethod
    def overlap(dim, x):
        return 1 - special.betainc(0.5, (dim + 1) / 2, np.minimum(x * x, 1).astype(float))

    @staticmethod
    def erfcx(z):
        return special.erfcx(z.astype(complex))

    @staticmethod
    def matern(order, x):
        x = x.astype(float)
        return 2 * (x / 2) ** order * special.kv(order, x) / math.gamma(order)

    @staticmethod
    def exponential_power(shape, dim, x):
        if shape < 2:
            return _of_exponentials(Extended, shape, dim, x)
        t, weights = np.polynomial.legendre.leggauss(120)
        t, value = 1.3 * (1 + t), 0 * x
        weights = (weights * t ** (dim - 1) * np.exp(-(t**shape))).astype(np.longdouble)
        value[x < 50] = Extended.wave(dim / 2 - 1, np.outer(x[x < 50], t)) @ weights / weights.sum()
        return value


def constant(dim):
    return 2 / ((4 * mp.pi) ** (mpf(dim) / 2) * mp.gamma(mpf(dim) / 2))


@cache
def _ray_node(dim, n):
    """A node x on the ray, and its weights for g and for K.

    The Bessel function Y is damped near 0 by a factor that is real on the real axis, which leaves
    the real part of the integral as it is.
    """
    x, weights = mp.exp(mp.mpc(mpf(n) / 20, mp.pi / 8)), []
    for order in (mpf(dim) / 2 - 1, mpf(dim) / 2):
        with mp.workdps(110 if n > 50 else 60):  # J and Y grow along the ray, and cancel
            nudged = order + mpf(10) ** -30  # spares mpmath a slow limit at whole orders
            value = mp.besselj(nudged, x) + 1j * mp.bessely(nudged, x) * (-mp.expm1(-x * x)) ** 3
        weights.append(value * mp.gamma(order + 1) * (2 / x) ** order * x**dim * constant(dim) / 20)
    return x, weights


def on_a_ray(transform, dim, r, longest):
    """h(r) and its mean over the ball, for a transform that is analytic in a sector."""
    totals, r = [0, 0], mpf(r)
    for n in range(102, -2400, -1):
        x, weights = _ray_node(dim, n)
        value = transform(Multi, x / r) / r**dim
        totals = [
            total + (value * weight).real for total, weight in zip(totals, weights, strict=True)
        ]
        if abs(x) < 1e-3 * min(1, r / longest) and abs(value * weights[0]) < 1e-15:
            break
    return totals


def on_the_axis(transform, dim, r, longest, top, kinks=()):
    """The same by Gauss panels up to the frequency `top`, with a smooth end."""
    width = 6 / (r + 3 * longest)
    ends = np.concatenate([width * 1.5 ** np.arange(-100.0, 0), np.arange(width, top, width)])
    graded = np.outer(kinks, 1 - np.append(0.5 ** np.arange(1, 30), 0))
    ends = np.union1d(ends, graded[graded < top])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half = np.diff(ends)[:, None] / 2
    k = (ends[:-1, None] + half * (1 + nodes)).ravel()
    terms = np.real(transform(Extended, k.astype(np.longdouble))) * (half * weights).ravel()
    terms = terms * k ** (dim - 1) * special.erfc(12 * k / top - 6) / 2 * float(constant(dim))
    size = float(np.abs(terms).sum())
    return [float(terms @ Extended.wave(dim / 2 - shift, k * r)) for shift in (1, 0)], size
