"""The measurements that every kind of window states."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.patches import Patches

Shares = Callable[[Indices, Floats], Floats]


class Band(NamedTuple):
    """The frequency below which a spectrum is a parabola or has no weight, and that of its end."""

    unit: float
    cutoff: float


class Shape:
    """A closed region, and whatever has been worked out about it. `geometry` documents the rest.

    A measurement never depends on what was asked before, so that workers agree to the last bit.
    """

    costly = True  # Whether an edge weight costs more than it does to discard a pair.
    breadth_name = "breadth"

    def __init__(self, lower: Sequence[float], upper: Sequence[float], volume: float) -> None:
        self.lower, self.upper, self.volume = np.array(lower), np.array(upper), volume
        self.sides = self.upper - self.lower
        self.slack = boundary_slack(lower, upper)

    @property
    def boundary_density(self) -> float:
        raise NotImplementedError

    @property
    def breadth(self) -> float:
        raise NotImplementedError

    def holds(self, points: Floats) -> Flags:
        """Whether each of these (n, d) points is inside, or on the boundary."""
        raise NotImplementedError

    def segments(self) -> Floats:
        """The edges, of shape (m, 2, d): enough to draw the region."""
        raise NotImplementedError

    def overlap(self, lags: Sequence[Floats]) -> Floats:
        raise NotImplementedError

    def circles(self, centres: Floats, reach: float) -> Shares:
        raise NotImplementedError

    def clearance(self, points: Floats, reach: float) -> Floats:
        raise NotImplementedError

    def spread(self, shares: Floats) -> Floats:
        raise NotImplementedError

    def quadrature(self, edges: Sequence[Floats]) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def boundary_pairs(self) -> Iterator[Patches]:
        """Minus the Laplacian of `overlap`, as far as a function of the distance can tell.

        That is the lag between any two places of the boundary, weighted by the cosine between
        their normals. A box has no need of it, as its overlap has a mean over directions.
        """
        raise NotImplementedError

    def frequency_rule(self, axis: int, band: Band, step: float) -> tuple[Floats, Floats]:
        """Nodes and weights along one axis, for the mean of a spectrum that `powers` weights.

        They come in pairs ±k, and crowd about 0. Further out they follow the window's waves.
        """
        wave = 6 * np.pi / self.sides[axis]
        ratio = min(band.unit / wave, 1)
        t = step * (np.arange(self.frequency_count(axis, band, step)) + 0.5)
        early = np.minimum(t, 200)  # From there on, k is linear in t.
        k = wave * (np.arcsinh(ratio * np.sinh(early)) + t - early)
        weights = wave * step * ratio * np.cosh(early) / np.hypot(1, ratio * np.sinh(early))
        return np.concatenate([-k[::-1], k]), np.concatenate([weights[::-1], weights]) / (2 * np.pi)

    def frequency_count(self, axis: int, band: Band, step: float) -> int:
        """How many of those nodes are positive."""
        wave = 6 * np.pi / self.sides[axis]
        early = min(end := band.cutoff / wave, 200)
        return math.ceil(
            (math.asinh(math.sinh(early) / min(band.unit / wave, 1)) + end - early) / step
        )

    def powers(self, axes: Sequence[Floats]) -> Iterable[Floats | float]:
        """The transform of `overlap` over the volume on a grid, for each node of the first axis."""
        raise NotImplementedError

    def _without_slivers(self, shared: Floats) -> Floats:
        """An overlap that rounding of the coordinates could have made is none."""
        shared[shared < self.slack * self.boundary_density * self.volume / 8] = 0
        return shared


def boundary_slack(lower: Sequence[float], upper: Sequence[float]) -> float:
    """How far a point of the boundary may seem to lie from it, once both are given to 15 digits."""
    return 32 * np.finfo(float).eps.item() * max(map(abs, (*lower, *upper)))


def runs(starts: Indices, stops: Indices) -> tuple[Indices, Indices]:
    """The pairs (i, j) with starts[i] <= j < stops[i], as an array of i and one of j."""
    lengths = stops - starts
    rows = np.arange(len(lengths)).repeat(lengths)
    return rows, np.arange(len(rows)) + (stops - np.cumsum(lengths)).repeat(lengths)


def slices(count: int, size: float) -> Iterator[slice]:
    """Consecutive parts of so many items, each of this size but not empty."""
    step = max(int(size), 1)
    return (slice(start, start + step) for start in range(0, count, step))


def grid_points(axes: Sequence[Floats]) -> Floats:
    """All combinations of these coordinates, of shape (n, d). The last varies fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
