"""From sums over pairs to estimates: what they are divided by."""

import functools

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.estimators.pair_sums import pair_sums, smoothed_pair_sums
from pcfalg.patterns import PointPattern
from pcfalg.patterns.floats import Floats

_gauss_rule = functools.cache(np.polynomial.legendre.leggauss)


def K_estimate(
    pattern: PointPattern,
    r: Floats,
    correction: str,
    others: PointPattern | None = None,
    weights: Floats | None = None,
) -> Floats:
    """The arguments are those of `pair_sums`, and are taken to be valid."""
    sums = pair_sums(pattern, r, correction, others, weights=weights)
    return np.asarray(sums / squared_intensity(pattern, others) if weights is None else sums)


def pcf_and_K(
    pattern: PointPattern,
    r: Floats,
    bandwidth: float,
    correction: str,
    others: PointPattern | None = None,
    *,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Both estimates from one search for pairs. The arguments are taken to be valid."""
    # No pair is further apart than this, and the sums do not change from there on.
    r = np.minimum(r, pattern.window.sides.sum() + 2 * bandwidth)
    smoothed, plain = smoothed_pair_sums(pattern, r, bandwidth, correction, others, weights=weights)
    square = squared_intensity(pattern, others) if weights is None else 1
    mass = _kernel_mass(r, bandwidth, pattern.window.dim)
    return np.asarray(smoothed / square / mass), np.asarray(plain / square)


def squared_intensity(pattern: PointPattern, others: PointPattern | None) -> float:
    partners = len(pattern) - 1 if others is None else len(others)
    return pattern.intensity * partners / pattern.window.volume


def stoyan_bandwidth(intensity: float, dim: int) -> float:
    return 0.15 * intensity ** (-1 / dim)


def _kernel_mass(r: Floats, bandwidth: float, dim: int) -> Floats:
    """The integral over all space of max(0, 1 - ((|x| - r) / bandwidth)²)."""
    nodes, weights = _gauss_rule((dim + 3) // 2)  # exact for this polynomial
    r = r[..., np.newaxis]
    half = (1 + np.minimum(r / bandwidth, 1)) / 2  # The kernel is cut off at |x| = 0.
    t = 1 + half * (nodes - 1)
    spheres = dim * DOUBLE.ball_volume(dim) * (r + bandwidth * t) ** (dim - 1)
    return (bandwidth * half * (1 - t**2) * spheres) @ weights
