"""Means over directions, for factors with anisotropy or drift.

Those factors are Gaussian, so the terms that hold one vanish beyond a known frequency.
"""

import math
from functools import partial

import numpy as np

from pcfalg.arithmetic.interface import Array
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Estimate, Transform
from pcfalg.inversion.grid import grid_for
from pcfalg.inversion.spheres import SphereMean, chunks


def cutoff(transform: Transform) -> float:
    """The frequency beyond which every factor that depends on the direction is nil."""
    shortest = min((factor.shortest for factor in transform.anisotropic()), default=1)
    return math.sqrt(5 * transform.xp.digits + 8 * transform.dim) / float(shortest)


def _remainder(transform: Transform, k: Array, directions: list[Array]) -> Array:
    """The terms that depend on the direction: a row for each k, a column for each direction."""
    column = k[:, None]
    whole = transform.directed(column, [column * x for x in directions])
    return whole - transform.radial(column) + 0 * directions[0]


def mean(transform: Transform, k: Array, slack: Array) -> Array:
    """The mean over directions of the terms that depend on them, for ascending k, to `slack`."""
    sphere = SphereMean(transform.xp, transform.dim, transform.anisotropic())

    def integrand(k: Array, directions: list[Array], weights: Array) -> Array:
        return transform.xp.real(_remainder(transform, k, directions)) @ weights

    spans = chunks(len(k), 32)
    return np.concatenate([sphere(partial(integrand, k[x]), slack[x], 1024) for x in spans])


def mean_to_invert(transform: Transform, goal: float, k: Array) -> Array:
    """`mean`, as accurately as its inverse needs."""
    return mean(transform, k, goal / 30 / k**transform.dim)


def beats(
    transform: Transform,
    signed: bool,
    k: Array,
    lags: Array,
    steps: Array,
    directions: list[Array],
    weights: Array,
) -> Array:
    """For each lag, the real part of the sum of step × weight × transform × exp(-ik·lag)."""
    xp, spectrum = transform.xp, (_remainder(transform, k, directions) * weights)[:, :, None]
    phases = k[:, None, None] * (lags @ np.array(directions))
    sums = xp.cos(phases) @ xp.real(spectrum)
    if signed:
        sums = sums + xp.sin(phases) @ xp.real(spectrum * -1j)
    return (sums[:, :, 0] * steps).sum(0)


def at_lags(
    transform: Transform, lags: Array, resolution: int, goal: float, signed: bool
) -> Estimate:
    """The inverse, at vectors, of the terms that depend on the direction."""
    xp, dim = transform.xp, transform.dim
    grid, cut = grid_for(xp, dim, resolution, goal), window(xp)
    distances = xp.sqrt((lags * lags).sum(1))
    cap = min(cutoff(transform), grid.reach / max(float(distances.min()), 1e-300))
    first, terms, _, size = grid.sample(
        partial(mean_to_invert, transform, goal), transform.lengths, cap
    )
    k = grid.nodes(first, first + len(terms))
    value = distances * 0
    # Where k is too low for any lag to tell directions apart, the mean over them is enough.
    blur = np.cumsum(abs(terms) * (k * max(distances.max(), signed * transform.lengths[1])) ** 2)
    low = int(np.searchsorted(blur, goal / 100))
    for rows in chunks(len(lags), 128):
        sphere = SphereMean(xp, dim)
        value[rows] = terms[:low].sum()
        for span in chunks(len(k) - low, 16):
            part = k[low:][span]
            damping = cut(np.outer(part, distances[rows]) / resolution)
            steps = (part**dim * grid.step)[:, None] * damping
            active = np.flatnonzero(steps[0] > xp.eps * part[0] ** dim * grid.step)
            if len(active):
                integrand = partial(
                    beats, transform, signed, part, lags[rows][active], steps[:, active]
                )
                slack = goal / 30 + 100 * xp.eps * abs(terms[low:][span]).sum()
                value[rows][active] += sphere(integrand, slack, 4096 // len(active) + 16)
    return Estimate(value, (16 + transform.ulps) * xp.eps * size + 0 * value)
