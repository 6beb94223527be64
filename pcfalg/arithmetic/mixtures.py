"""Transforms in double precision, as means over a gamma variable. No term of them cancels."""

import math
from functools import lru_cache

import numpy as np

from pcfalg.arithmetic import bessel
from pcfalg.arithmetic.interface import Array

_FOLDS = 38
_TINY = 1e-280


def _gamma_rule(shape: float, smallest: float) -> tuple[Array, Array]:
    """Trapezoids in log T, for a function that levels off below T = `smallest`."""
    step = 1 / math.sqrt(17 + 2.5 * shape)
    low = math.log(min(smallest / shape, 1)) - _FOLDS / (1 + shape) - 4
    if shape > 3:  # even the mean of 1 / T² gains nothing further down
        low = max(low, -_FOLDS / (shape - 2) - math.sqrt(2 * _FOLDS / shape))
    high = math.log1p(math.sqrt(2 * _FOLDS / shape) + _FOLDS / shape)
    u = step * np.arange(low // step, high // step + 2)
    weights = np.exp(shape * (u - np.expm1(u)))
    weights[0] /= -math.expm1(-shape * step)  # the first node stands for all before it
    return shape * np.exp(u), weights / weights.sum()


def matern_drop(order: float, x: Array) -> Array:
    """1 - matern(order, x), which is E[1 - exp(-x² / 4T)]."""
    drop = np.where(x == 0, 0, 1 - bessel.matern(order, x))
    if (near := (drop < 0.2) & (x * x > _TINY)).any():
        z = x[near] ** 2 / 4
        t, weights = _gamma_rule(order, z.min())
        drop[near] = -np.expm1(np.outer(z, -1 / t)) @ weights
    return drop


def lomax(order: float, x: Array) -> Array:
    """E[T / (T - ix)]."""
    even, odd, _ = _lomax_parts(order, abs(x).tobytes()).reshape(3, *x.shape)
    return even + odd * np.sign(x) * 1j


def lomax_drop(order: float, x: Array) -> Array:
    _, odd, lost = _lomax_parts(order, abs(x).tobytes()).reshape(3, *x.shape)
    return lost - odd * np.sign(x) * 1j


@lru_cache(maxsize=2)
def _lomax_parts(order: float, sizes: bytes) -> Array:
    """The real part, the imaginary, and 1 - the real. A kernel and its reflection share them."""
    x = np.frombuffer(sizes)
    y = np.clip(x, _TINY, 1 / _TINY)
    t, weights = _gamma_rule(order, y.min(initial=1, where=x != 0))
    with np.errstate(over="ignore"):
        bumps = np.array([1 / t, t]).T @ np.array([y, 1 / y])
    even, odd, lost = (weights * np.array([t, t**0, 1 / t])) @ np.reciprocal(bumps, out=bumps)
    return np.where(x == 0, [[1], [0], [0]], [even / y, odd, lost * y])
