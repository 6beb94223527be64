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


def _remainder(transform: Transform, k: Array, radial: Array, directions: list[Array]) -> Array:
    """The terms beyond the `radial` ones: a row for each direction, a column for each k."""
    remainder = transform.directed(k, [x[:, None] for x in directions], k) - radial
    return np.broadcast_to(remainder, (len(directions[0]), len(k)))


def _means(transform: Transform, k: Array, slack: Array) -> Array:
    """`mean`, for k that rise in small steps from where directions hardly differ."""
    xp = transform.xp
    radial = np.broadcast_to(transform.radial(k), k.shape)

    def integrand(span: slice, directions: list[Array], weights: Array) -> Array:
        return weights @ xp.real(_remainder(transform, k[span], radial[span], directions))

    sphere = SphereMean(xp, transform.dim, transform.anisotropic())
    return sphere.in_turn(lambda span: partial(integrand, span), slack)


def mean(transform: Transform, k: Array, slack: float) -> Array:
    """The mean over directions of the terms that depend on them, to `slack`."""
    # At a high k the terms live in a narrow band of directions, which lower k lead the rule to.
    lowest = 1 / transform.lengths[1]
    highest = float(k[k < cutoff(transform)].max(initial=lowest))
    rungs = lowest * 2 ** np.arange(1, math.log2(highest / lowest))
    whole = np.concatenate([k, transform.xp.array(rungs)])
    order = np.argsort(whole)
    return _means(transform, whole[order], 0 * whole + slack)[np.argsort(order)[: len(k)]]


def mean_to_invert(transform: Transform, goal: float, k: Array) -> Array:
    """`mean`, as accurately as its inverse needs."""
    return _means(transform, k, goal / 30 / k**transform.dim)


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
    xp, remainder = transform.xp, _remainder(transform, k, transform.radial(k), directions)
    spectrum = (remainder.T * weights)[:, :, None]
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
