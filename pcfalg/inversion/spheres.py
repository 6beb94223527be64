"""Quadrature over directions, for even functions."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.errors import AccuracyError
from pcfalg.inversion.base import Anisotropic

Directions: TypeAlias = tuple[list[Array], Array]
"""Coordinates and weights."""

Integrand: TypeAlias = Callable[[list[Array], Array], Array]
"""Takes the coordinates and the weights of some directions; gives their weighted sum."""

_Family: TypeAlias = tuple[int, Callable[[int], Directions]]
"""The number of angles that matter, and the rule of each order."""

_CELLS = 8192
"""The values that are computed at a time, which then stay in the cache."""


class SphereMean:
    """Rules of growing order. Each mean starts from the order that the last one needed.

    If the integrand depends on the direction only through some `factors`, their symmetries may
    leave only an arc, or one orthant.
    """

    def __init__(self, xp: Numeric, dim: int, factors: Sequence[Anisotropic] = ()) -> None:
        self.xp, self.n = xp, 6
        whole: _Family = dim - 1, partial(half_sphere, xp, dim)
        reduced = _symmetric_rule(xp, dim, factors) if factors else None
        self._angles, self._directions = reduced or whole
        self._rules: dict[int, Directions] = {}

    def _rule(self, n: int) -> Directions:
        if n**self._angles > 2**20 / (1 if self.xp is DOUBLE else 2000) or n > 2**13:
            raise AccuracyError(
                "The mean over directions needs too many nodes: the drift or the lag is too many "
                "standard deviations long, or the covariance is too far from round."
            )
        if n not in self._rules:
            self._rules[n] = self._directions(n)
        return self._rules[n]

    def _sum(self, integrand: Integrand, n: int, block: int) -> Array:
        coordinates, weights = self._rule(n)
        spans = chunks(len(weights), block)
        first, *rest = (integrand([x[span] for x in coordinates], weights[span]) for span in spans)
        return sum(rest, first)

    def _differ(self, value: Array, finer: Array, slack: Array | Real) -> Array:
        return abs(finer - value) > slack + 1000 * self.xp.eps * abs(finer)

    def __call__(self, integrand: Integrand, slack: Array | Real, block: int) -> Array:
        value = self._sum(integrand, self.n, block)
        while True:
            n = self.n * 3 // 2
            finer = self._sum(integrand, n, block)
            if not np.any(self._differ(value, finer, slack)):
                return finer
            value, self.n = finer, n

    def in_turn(self, integrands: Callable[[slice], Integrand], slack: Array) -> Array:
        """The means of a row of ever rougher functions. None gets a lower order than one before
        it, since two coarse rules may agree by both missing a narrow peak."""

        def sums(n: int, start: int, stop: int) -> Array:
            return self._sum(integrands(slice(start, stop)), n, 2 * _CELLS // (stop - start))

        means, start, coarse = [], 0, slack[:0]
        while start < len(slack):
            n = self.n * 3 // 2
            width = _CELLS // len(self._rule(n)[1]) if self.xp is DOUBLE else 0
            stop = min(start + max(width, 16), len(slack))
            if start + len(coarse) < stop:
                coarse = np.concatenate([coarse, sums(self.n, start + len(coarse), stop)])
            finer = sums(n, start, stop)
            rough = np.flatnonzero(self._differ(coarse[: len(finer)], finer, slack[start:stop]))
            settled = rough[0] if len(rough) else len(finer)
            means.append(finer[:settled])
            start += settled
            self.n, coarse = (n, finer[settled:]) if len(rough) else (self.n, coarse[settled:])
        return np.concatenate(means)


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _symmetric_rule(xp: Numeric, dim: int, factors: Sequence[Anisotropic]) -> _Family | None:
    """One line of drift, or one shape of ellipsoid, needs only an arc. Ellipsoids with the same
    axes need only an orthant."""
    drifts = [x.drift for x in factors if x.drift]
    shapes = [
        [x for row in factor.covariance for x in row] for factor in factors if factor.covariance
    ]
    if not shapes and (axis := _common(xp, drifts)):
        least = min(range(dim), key=lambda i: abs(axis[i]))
        across = _unit(xp, [int(i == least) - x * axis[least] for i, x in enumerate(axis)])
        return 1, lambda n: _arc(axis, across, *_to_equator(xp, dim, n))
    if xp is not DOUBLE or drifts:
        return None
    if shape := _common(xp, shapes):
        variances, axes = np.linalg.eigh(np.reshape(shape, (dim, dim)))
        return 1, lambda n: _arc(
            list(axes[:, -1]), list(axes[:, 0]), *quadratic_form(tuple(variances), n)
        )
    matrices = np.reshape([_unit(xp, shape) for shape in shapes], (-1, dim, dim))
    axes = np.linalg.eigh(np.tensordot(np.sqrt(2 + np.arange(len(shapes))), matrices, 1))[1]
    if abs(np.triu(axes.T @ matrices @ axes, 1)).max() > 8 * xp.eps:
        return None

    def turned(n: int) -> Directions:
        coordinates, weights = _orthant(dim, n)
        return list(axes @ coordinates), weights

    return dim - 1, turned


def _unit(xp: Numeric, vector: Sequence[Real]) -> list[Real]:
    norm = xp.sqrt(sum(x * x for x in vector))
    return [x / (norm or 1) for x in vector]


def _common(xp: Numeric, vectors: Sequence[Sequence[Real]]) -> list[Real] | None:
    """The unit vector to which all are parallel."""
    units = np.array([_unit(xp, vector) for vector in vectors if any(vector)])
    if not len(units) or (abs(units - np.outer(units @ units[0], units[0])) > 8 * xp.eps).any():
        return None
    return list(units[0])


def _arc(
    axis: list[Real], across: list[Real], cosine: Array, sine: Array, weights: Array
) -> Directions:
    return [cosine * a + sine * b for a, b in zip(axis, across, strict=True)], weights


@lru_cache(maxsize=32)
def polar_angle(xp: Numeric, dim: int, n: int) -> tuple[Array, Array, Array]:
    """Cosines, sines and weights for the angle between a uniform direction and an axis."""
    angle = (xp.array(np.arange(n)) + 0.5) * (xp.pi / n)
    weights = xp.sin(angle) ** (dim - 2 - dim % 2)
    if dim % 2:  # Fejér's first rule
        series = (xp.cos(angle * (2 * j)) / (4 * j * j - 1) for j in range(1, n // 2 + 1))
        weights = weights * (1 - 2 * sum(series))
    return xp.cos(angle), xp.sin(angle), weights / weights.sum()


def _to_equator(xp: Numeric, dim: int, n: int) -> tuple[Array, Array, Array]:
    """`polar_angle`, for an even function of the cosine."""
    half = (n + 1) // 2
    cosine, sine, weights = (x[:half] for x in polar_angle(xp, dim, 2 * half))
    return cosine, sine, 2 * weights


def half_sphere(xp: Numeric, dim: int, n: int) -> Directions:
    """The coordinates and weights of n**(dim - 1) directions, for the mean of an even function."""
    cosine, sine, weights = polar_angle(xp, dim, n)
    if dim == 2:
        return [cosine, sine], weights
    return _product(cosine, sine, weights, *half_sphere(xp, dim - 1, n))


def _orthant(dim: int, n: int) -> Directions:
    """`half_sphere`, for a function that is even in each coordinate."""
    if dim == 1:
        return [np.ones(1)], np.ones(1)
    return _product(*_to_equator(DOUBLE, dim, n), *_orthant(dim - 1, n))


def _product(
    cosine: Array, sine: Array, weights: Array, below: list[Array], shares: Array
) -> Directions:
    """From a rule for the polar angle, and one for the directions of a dimension less."""
    coordinates = [np.repeat(cosine, len(shares)), *(np.outer(sine, x).ravel() for x in below)]
    return coordinates, np.outer(weights, shares).ravel()


@lru_cache(maxsize=32)
def quadratic_form(variances: tuple[float, ...], n: int) -> tuple[Array, Array, Array]:
    """A rule for functions of Σ variance·u² over uniform directions u, for ascending variances.

    Its nodes lie on the arc from the last axis to the first, given by cosines and sines. The
    coordinates come in one at a time, and each time the law is pressed back onto Chebyshev nodes.
    """
    levels = 2 * (np.array(variances) - variances[0]) / (variances[-1] - variances[0] or 1) - 1
    angle = (np.arange(n) + 0.5) * np.pi / n
    nodes, weights = levels[-1:], np.ones(1)
    for dim, level in enumerate(levels[-2::-1], 2):
        cosine, sine, shares = _to_equator(DOUBLE, dim, 2 * n)
        x, masses = np.outer(nodes, sine**2) + level * cosine**2, np.outer(weights, shares)
        if x.size * n > 2e9:
            raise AccuracyError("The covariance is too far from round for a mean over directions.")
        moments, previous, current = np.empty(n), x, np.ones_like(x)
        for j in range(n):
            moments[j] = np.vdot(masses, current)
            previous, current = current, 2 * x * current - previous
        nodes = np.cos(angle)
        weights = (2 * np.cos(np.outer(angle, np.arange(n))) @ moments - 1) / n
    return np.cos(angle / 2), np.sin(angle / 2), weights
