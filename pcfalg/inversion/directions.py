"""Means over directions, for kernels with anisotropy or drift.

Those kernels are Gaussian, so the terms that hold one vanish beyond a known frequency.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.rules import half_sphere, polar_angle, quadratic_form
from pcfalg.arithmetic.window import window
from pcfalg.errors import AccuracyError
from pcfalg.evaluation.program import Transform
from pcfalg.inversion.grid import Estimate, grid_for

Directions = tuple[list[Any], Any]
"""Coordinates and weights."""

Integrand = Callable[[list[Any], Any], Any]
"""Takes the coordinates and the weights of some directions; gives their weighted sum."""


def _directional(transform: Transform) -> list[Any]:
    return [x for x in transform.kernels + transform.random_kernels if not x.isotropic]


def cutoff(transform: Transform) -> float:
    """The frequency beyond which every kernel that depends on the direction is nil."""
    shortest = min((min(kernel.lengths()) for kernel in _directional(transform)), default=1)
    return math.sqrt(5 * transform.xp.digits + 8 * transform.dim) / float(shortest)


def _symmetric_rule(transform: Transform) -> Callable[[int], Directions] | None:
    """A rule along one arc, if the anisotropy is one line of drift or one shape of ellipsoid."""
    xp, dim = transform.xp, transform.dim
    if not _directional(transform):
        return None
    covariances, drifts = zip(*(x.geometry() for x in _directional(transform)), strict=True)
    if not any(covariances) and (axis := _common(xp, drifts)):
        least = min(range(dim), key=lambda i: abs(axis[i]))
        across = _unit(xp, [int(i == least) - x * axis[least] for i, x in enumerate(axis)])
        return lambda n: _arc(axis, across, *polar_angle(xp, dim, n))
    even = xp is DOUBLE and not any(drifts)
    if even and (shape := _common(xp, [sum(x, ()) for x in covariances])):
        variances, axes = np.linalg.eigh(np.reshape(shape, (dim, dim)))
        return lambda n: _arc(axes[:, -1], axes[:, 0], *quadratic_form(tuple(variances), n))
    return None


def _unit(xp: Any, vector: Sequence[Any]) -> list[Any]:
    norm = xp.sqrt(sum(x * x for x in vector))
    return [x / (norm or 1) for x in vector]


def _common(xp: Any, vectors: Sequence[Sequence[Any]]) -> list[Any] | None:
    """The unit vector to which all are parallel."""
    units = np.array([_unit(xp, vector) for vector in vectors if any(vector)])
    if not len(units) or (abs(units - np.outer(units @ units[0], units[0])) > 8 * xp.eps).any():
        return None
    return list(units[0])


def _arc(axis: Any, across: Any, cosine: Any, sine: Any, weights: Any) -> Directions:
    return [cosine * a + sine * b for a, b in zip(axis, across, strict=True)], weights


class _Sphere:
    """Rules of growing order. Each mean starts from the order that the last one needed."""

    def __init__(self, transform: Transform, arc: Callable[[int], Directions] | None) -> None:
        self.xp, self.dim, self.arc, self.n = transform.xp, transform.dim, arc, 6

    def _rule(self, n: int) -> Directions:
        if (
            n ** (1 if self.arc else self.dim - 1) > 2**20 / (1 if self.xp is DOUBLE else 2000)
            or n > 2**13
        ):
            raise AccuracyError(
                "The mean over directions needs too many nodes: the drift or the lag is too many "
                "standard deviations long, or the covariance is too far from round."
            )
        return self.arc(n) if self.arc else half_sphere(self.xp, self.dim, n)

    def _sum(self, integrand: Integrand, n: int, block: int) -> Any:
        coordinates, weights = self._rule(n)
        spans = (slice(start, start + block) for start in range(0, len(weights), block))
        return sum(integrand([x[span] for x in coordinates], weights[span]) for span in spans)

    def mean(self, integrand: Integrand, slack: Any, block: int) -> Any:
        value = self._sum(integrand, self.n, block)
        while True:
            n = self.n * 3 // 2
            finer = self._sum(integrand, n, block)
            if not np.any(abs(finer - value) > slack + 1000 * self.xp.eps * abs(finer)):
                return finer
            value, self.n = finer, n


def _chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _remainder(transform: Transform, k: Any, directions: list[Any]) -> Any:
    """The terms that depend on the direction: a row for each k, a column for each direction."""
    column = k[:, None]
    whole = transform.at(transform.directed(column, [column * x for x in directions]))
    return transform.xp.real(whole - transform.at(transform.radial(column))) + 0 * directions[0]


def anisotropic_part(transform: Transform, k: Any, slack: Any = None) -> Any:
    """The mean over directions of the terms that depend on them, for ascending k.

    Without a `slack`, it is as accurate as the inversion needs.
    """
    sphere, values = _Sphere(transform, _symmetric_rule(transform)), []
    slack = transform.goal / 30 / k**transform.dim if slack is None else slack + 0 * k
    for span in _chunks(len(k), 32):

        def integrand(directions: list[Any], weights: Any, part: Any = k[span]) -> Any:
            return _remainder(transform, part, directions) @ weights

        values.append(sphere.mean(integrand, slack[span], 1024))
    return np.concatenate(values)


def _beats(
    transform: Transform, k: Any, lags: Any, steps: Any, directions: list[Any], weights: Any
) -> Any:
    """For each lag, the sum of step × weight × transform × cos(k direction·lag)."""
    spectrum = _remainder(transform, k, directions) * weights
    waves = transform.xp.cos(k[:, None, None] * (lags @ np.array(directions)))
    return ((waves @ spectrum[:, :, None])[:, :, 0] * steps).sum(0)


def at_lags(transform: Transform, lags: Any, resolution: int) -> Estimate:
    """The inverse, at vectors, of the terms that depend on the direction."""
    xp, dim = transform.xp, transform.dim
    grid, cut = grid_for(xp, dim, resolution, transform.goal), window(xp)
    distances = xp.sqrt((lags * lags).sum(1))
    cap = min(cutoff(transform), cut.end * resolution / max(float(distances.min()), 1e-300))
    first, terms, _, size = grid.sample(
        lambda k: anisotropic_part(transform, k), transform.lengths(), cap
    )
    k = grid.nodes(first, first + len(terms))
    value = distances * 0
    # Where k is too low for any lag to tell directions apart, the mean over them is enough.
    low = int(
        np.searchsorted(np.cumsum(abs(terms) * (k * distances.max()) ** 2), transform.goal / 100)
    )
    for rows in _chunks(len(lags), 128):
        sphere = _Sphere(transform, None)
        value[rows] = terms[:low].sum()
        for span in _chunks(len(k) - low, 16):
            part = k[low:][span]
            steps = (part**dim * grid.step)[:, None] * cut(
                np.outer(part, distances[rows]) / resolution
            )
            active = np.flatnonzero(steps[0] > xp.eps * part[0] ** dim * grid.step)

            if len(active):
                integrand = partial(_beats, transform, part, lags[rows][active], steps[:, active])
                slack = transform.goal / 30 + 100 * xp.eps * abs(terms[low:][span]).sum()
                value[rows][active] += sphere.mean(integrand, slack, 4096 // len(active) + 16)
    return Estimate(value, (16 + transform.ulps) * xp.eps * size + 0 * value)
