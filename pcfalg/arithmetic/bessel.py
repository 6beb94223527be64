"""Normalised Bessel functions in double precision, where SciPy's overflow, cancel or give NaN."""

import math
from functools import cache, lru_cache
from types import ModuleType

import numpy as np
from numpy.polynomial.polynomial import polyval

from pcfalg.arithmetic.interface import Array, Values


def scipy_special() -> ModuleType:
    """Imported on first use: it would be a third of the import time of the whole package."""
    from scipy import special

    return special


def rising(x: Values, s: Values) -> Values:
    """Γ(x + s) / Γ(x). SciPy's `poch` loses three digits for x in the thousands."""
    if np.ndim(x) or x < 100 or abs(s) > x / 4:
        return scipy_special().poch(x, s)

    def stirling(z: float) -> float:
        return (1 / 12 - (1 / 360 - 1 / (1260 * z * z)) / (z * z)) / z

    rest = (x + s - 0.5) * math.log1p(s / x) - s + stirling(x + s) - stirling(x)
    return x**s * math.exp(rest)


@lru_cache(maxsize=64)
def _taylor(order: float) -> list[float]:
    """The coefficients of `_series` that matter, in x² / 4(order + 1), from the last."""
    j = np.arange(1, 19)
    terms = -np.cumprod(-(order + 1) / (j * (order + j)))
    return list(terms[abs(terms) > 1e-18][::-1].tolist())


def _series(order: float, quarter: Array) -> Array:
    """1 - wave(order, x) for x² / 4 = quarter ≤ order + 1."""
    total, x = np.zeros_like(quarter, float), quarter / (order + 1)
    for coefficient in _taylor(float(order)) if total.size else ():
        total += coefficient
        total *= x
    return total


def wave(order: float, x: Array) -> Array:
    """Γ(order + 1) (2/x)**order J_order(x), which is 1 at 0."""
    if np.ndim(order):
        return np.vectorize(wave, otypes=[float])(order, x)
    x = np.abs(x)
    if order in (-0.5, 0):
        return scipy_special().j0(x) if order == 0 else np.cos(x)
    if order in (0.5, 1):
        x = np.maximum(x, 1e-100)
        return (np.sin(x) if order == 0.5 else 2 * scipy_special().j1(x)) / x
    if order > 150:
        return _wave_of_large_order(order, x)
    near = x * x <= 4 * (order + 1)
    values, far = np.empty(np.shape(x)), x[~near]
    values[near] = 1 - _series(order, x[near] ** 2 / 4)
    if order == 2:
        values[~near] = 8 * (wave(1, far) - wave(0, far)) / far**2
    elif order == 1.5:
        values[~near] = 3 * (np.sin(far) / far - np.cos(far)) / far**2
    else:
        values[~near] = _front(order, far) * scipy_special().jv(order, far)
    return values


def _wave_of_large_order(order: float, x: Array) -> Array:
    """Poisson's integral by trapezoids, as J underflows. It falls like exp(-x² / 4 order)."""
    t = np.arange(-7, 7, 0.2) / math.sqrt(order)
    weights = np.exp((order - 0.5) * np.log1p(-t * t))
    near = np.minimum(x, limit := 14 * math.sqrt(order))
    return np.where(x > limit, 0, np.cos(np.multiply.outer(near, t)) @ weights / weights.sum())


def _front(order: float, x: Array) -> Array:
    return np.exp(math.lgamma(order + 1) + order * np.log(2 / x))


def wave_drop(order: float, x: Array) -> Array:
    """1 - wave(order, x)."""
    if np.ndim(order):
        return np.vectorize(wave_drop, otypes=[float])(order, x)
    x = np.asarray(x)
    near = x * x <= 4 * (order + 1)
    values = np.empty(np.shape(x))
    values[near], values[~near] = _series(order, x[near] ** 2 / 4), 1 - wave(order, x[~near])
    return values


def damped_wave(order: float, x: Array) -> Array:
    """exp(-x) wave(order, ix)."""
    near = x * x <= 4 * (order + 1)
    far = np.where(near, 1.0, x)
    asymptotic = (1 - (4 * order**2 - 1) / (8 * far)) / np.sqrt(2 * np.pi * far)
    scaled = np.where(far > 1e9, asymptotic, scipy_special().ive(order, far))
    series = np.exp(-x) * (1 - _series(order, -(np.where(near, x, 0) ** 2) / 4))
    return np.where(near, series, _front(order, far) * scaled)


@cache
def hankel_series(order: float) -> Array:
    """The coefficients of x**(-order - 1/2 - j) in `hankel`. They end for odd 2·order."""
    j = np.arange(1, 1 + (int(order + 0.5) if order % 1 else 24))
    front = math.gamma(order + 1) * 2**order * math.sqrt(2 / math.pi) * (-1j) ** (order + 0.5)
    return front * np.cumprod(np.append(1, 1j * (4 * order**2 - (2 * j - 1) ** 2) / (8 * j)))


def _mended(order: float, x: Array, values: Array) -> Array:
    """Asymptotic values, replaced where x is too small for them."""
    if order % 1 == 0 and (near := np.abs(x) < 20 + order**2).any():
        z, special = x[near], scipy_special()
        if order > 1 or np.iscomplexobj(z):
            scaled = special.hankel1e(order, z)
        else:
            first, second = (special.j1, special.y1) if order else (special.j0, special.y0)
            scaled = (first(z) + 1j * second(z)) * np.exp(-1j * z)
        values[near] = scaled * (math.gamma(order + 1) * (2 / z) ** order)
    return values


def hankel(order: float, x: Array) -> Array:
    """The slowly varying amplitude a for which wave(order, x) = Re(a exp(ix))."""
    coefficients, inverse = hankel_series(order), 1 / x
    series, near = polyval(inverse, coefficients[:4]) + 0 * x, np.abs(x) < 1e5 * (1 + order**2)
    series[near] = polyval(inverse[near], coefficients)
    return _mended(order, x, series * x ** (-order - 0.5))


def hankel_outer(order: float, r: Array, k: Array) -> Array:
    """`hankel` at every product of an r and an ascending k: its series is a matrix product."""
    coefficients = hankel_series(order)
    powers = -order - 0.5 - np.arange(len(coefficients))
    columns = np.vander(k[0] / k, len(powers), True).T * (k / k[0]) ** powers[0]
    columns = np.ascontiguousarray(columns) * coefficients[:, None]
    smallest = 1e-6 if order % 1 == 0 else 0  # keeps the rows that will be mended from overflowing
    values = np.maximum(r * k[0], smallest)[:, None] ** powers @ columns.view(float)
    values, x = values.view(complex), np.outer(r, k)
    if (tiny := r * k[0] < smallest).any():
        values[tiny] = hankel(order, x[tiny])
    return _mended(order, x, values)


def matern(order: float, x: Array, shift: float = 0) -> Array:
    """2**(1 - order) x**order K_order(x) / Γ(order + shift): the Matérn correlation for shift 0."""
    if np.ndim(order):
        return np.vectorize(matern)(order, x, shift)
    x = np.asarray(x, float)
    if order >= 20:
        return _gamma_mixture(order, x) / _gamma_mixture(order, np.zeros(())) / rising(order, shift)
    special = scipy_special()
    at_zero = 1 / special.poch(order, shift) if order > 0 else np.inf
    inner = np.clip(x, 1e-290, 2e3)
    with np.errstate(over="ignore", invalid="ignore"):
        bessel = special.kve(order, inner)
        values = bessel * (inner / 2) ** order * np.exp(-inner) * (2 / math.gamma(order + shift))
    if order < 0.1:  # so rough that even the smallest floats differ from 0
        values = np.where(x < 1e-290, _near_zero(order, x) / math.gamma(order + shift), values)
    return np.where((x == 0) | ((order > 0) & (bessel > 1e290)), at_zero, values)


def _near_zero(order: float, x: Array) -> Array:
    logarithm = np.log(np.clip(x, 5e-324, 1)) - math.log(2)
    if abs(order) < 1e-14:
        return -2 * (logarithm + np.euler_gamma)
    if order <= -1:
        return math.gamma(-order) * np.exp(2 * order * logarithm)
    tilt = math.lgamma(1 - order) - math.lgamma(1 + order)
    return -math.gamma(order) * np.expm1(2 * order * logarithm + tilt)


def _gamma_mixture(order: float, x: Array) -> Array:
    """E exp(-x² / 4T) for a gamma variable T, up to a factor, by trapezoids around the saddle."""
    ratio = np.minimum(x / order, 1e100)[..., None]
    root = np.hypot(1, ratio)
    width = 1 / np.sqrt(order * root)
    u = np.log((1 + root) / 2) + width * np.arange(-14, 10, 0.5)
    return (width * np.exp(order * (u - np.expm1(u) - ratio**2 / 4 * np.exp(-u)))).sum(-1)
