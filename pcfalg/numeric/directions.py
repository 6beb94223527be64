"""Means over directions, for kernels with anisotropy or drift.

Those kernels are Gaussian, so the terms that hold one vanish beyond a known frequency.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pcfalg.arithmetic.rules import half_sphere, polar_angle
from pcfalg.arithmetic.window import window
from pcfalg.errors import AccuracyError
from pcfalg.numeric.grid import Estimate, Grid
from pcfalg.numeric.program import Transform

Integrand = Callable[[list[Any], Any], Any]
"""Takes the coordinates and the weights of some directions; gives their weighted sum."""


def _directional(transform: Transform) -> list[Any]:
    return [x for x in transform.kernels + transform.random_kernels if not x._isotropic]


def cutoff(transform: Transform) -> float:
    """The frequency beyond which every kernel that depends on the direction is nil."""
    shortest = min((min(kernel._lengths()) for kernel in _directional(transform)), default=1)
    return math.sqrt(5 * transform.xp.digits + 8 * transform.dim) / float(shortest)


def _axis(transform: Transform) -> list[Any] | None:
    """The axis of symmetry, if all the anisotropy is drift along one line."""
    kernels = [getattr(kernel, "kernel", kernel) for kernel in _directional(transform)]
    if not kernels or not all(kernel._spherical for kernel in kernels):
        return None
    axis = max((kernel.mean for kernel in kernels), key=lambda mean: max(map(abs, mean)))
    pairs = [(i, j) for i in range(len(axis)) for j in range(i)]
    if any(x.mean[i] * axis[j] != x.mean[j] * axis[i] for x in kernels for i, j in pairs):
        return None
    norm = transform.xp.sqrt(sum(x * x for x in axis))
    return [x / norm for x in axis] if norm else None


class _Sphere:
    """Rules of growing order. Each mean starts from the order that the last one needed."""

    def __init__(self, transform: Transform, axis: list[Any] | None) -> None:
        self.xp, self.dim, self.axis, self.n = transform.xp, transform.dim, axis, 6

    def _rule(self, n: int) -> tuple[list[Any], Any]:
        if n ** (1 if self.axis else self.dim - 1) > 2**19 or n > 2**13:
            raise AccuracyError(
                "The mean over directions needs too many nodes: the drift or the lag is too many "
                "standard deviations long, or the covariance is too far from round."
            )
        if self.axis is None:
            return half_sphere(self.xp, self.dim, n)
        cosine, sine, weights = polar_angle(self.xp, self.dim, n)
        least = min(range(self.dim), key=lambda i: abs(self.axis[i]))  # type: ignore[index]
        across = [int(i == least) - x * self.axis[least] for i, x in enumerate(self.axis)]
        norm = self.xp.sqrt(sum(x * x for x in across))
        return [
            cosine * a + sine * (b / norm) for a, b in zip(self.axis, across, strict=True)
        ], weights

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
    sphere, values = _Sphere(transform, _axis(transform)), []
    slack = transform.goal / 30 / k**transform.dim if slack is None else slack + 0 * k
    for span in _chunks(len(k), 32):

        def integrand(directions: list[Any], weights: Any, part: Any = k[span]) -> Any:
            return _remainder(transform, part, directions) @ weights

        values.append(sphere.mean(integrand, slack[span], 1024))
    return np.concatenate(values)


def at_lags(transform: Transform, lags: Any, resolution: int) -> Estimate:
    """The inverse, at vectors, of the terms that depend on the direction."""
    xp, dim = transform.xp, transform.dim
    grid, cut = Grid(xp, dim, resolution, transform.goal), window(xp)
    distances = xp.sqrt((lags * lags).sum(1))
    cap = min(cutoff(transform), cut.end * resolution / max(float(distances.min()), 1e-300))
    first, terms, _ = grid.sample(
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

            def integrand(directions: list[Any], weights: Any) -> Any:
                along = lags[rows][active] @ np.array(directions)  # noqa: B023
                spectrum = _remainder(transform, part, directions) * weights  # noqa: B023
                waves = xp.cos(part[:, None, None] * along) @ spectrum[:, :, None]  # noqa: B023
                return (waves[:, :, 0] * steps[:, active]).sum(0)  # noqa: B023

            if len(active):
                slack = transform.goal / 30 + 100 * xp.eps * abs(terms[low:][span]).sum()
                value[rows][active] += sphere.mean(integrand, slack, 4096 // len(active) + 16)
    return Estimate(value, (16 + transform.ulps) * xp.eps * abs(terms).sum() + 0 * value)
