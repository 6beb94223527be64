"""The measurements that every kind of window states."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from pcfalg.patterns.floats import Flags, Floats, Indices

Shares = Callable[[Indices, Floats], Floats]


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
