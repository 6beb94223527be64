"""The area that a polygon shares with its shifts: exact, and from tables with error bounds.

A polygon is a signed sum of the regions below its edges. So at the shift (s, v) the shared area is
-Σ ±∫ (d - v)₊ dx, over the pairs of an edge and a shifted one that lie above the same x, with d the
height of the one over the other. For one s the pairs serve every v, and so a whole column of a
table costs little more than one value. Lengths are in units of the sides of the bounding box.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.base import runs, slices

_TOL = 8e-4
_EXTENTS = (1 / 32, 1 / 3, 1.001)  # A shift is looked up in the first table that holds it.
_USUAL_PAIRS = 3e5  # A table is as fine as pays for so many shifts.
_FINEST = 512
_BATCH = 1 << 15
_FLAT = 1e-8  # Over a smaller share of the range of v, a parabola would be lost to rounding.


class Sweep:
    """Edges of shape (m, 2, 2) in the unit square, as functions of the first coordinate."""

    def __init__(self, edges: Floats) -> None:
        x, y = _snapped(edges[..., 0]), edges[..., 1]
        kept = np.flatnonzero(x[:, 0] != x[:, 1])
        kept = kept[np.argsort(x[kept].min(axis=1), kind="stable")]
        (x0, x1), (y0, y1) = x[kept].T, y[kept].T
        self.left, self.right = np.minimum(x0, x1), np.maximum(x0, x1)
        self._signs, self._slopes = np.sign(x0 - x1), (y1 - y0) / (x1 - x0)
        self._heights = np.where(x0 < x1, y0, y1)
        # About the most pairs that one shift has.
        self.work = 2 * int(np.sum(self.left.searchsorted(self.right) - np.arange(len(kept))))

    def height(self, edges: Indices, x: Floats) -> Floats:
        return self._heights.take(edges) + self._slopes.take(edges) * (x - self.left.take(edges))

    def sections(self, x: Floats) -> tuple[Indices, Floats, Floats]:
        """The intervals inside above each of these ascending x: which x, the bottom and the top."""
        edges, owners = runs(x.searchsorted(self.left), x.searchsorted(self.right))
        y = self.height(edges, x[owners])
        order = np.lexsort((y, owners))
        return owners[order][::2], y[order][::2], y[order][1::2]

    def exact(self, s: Floats, v: Floats) -> Floats:
        shared = np.empty(len(s))
        for part, shifts, weights, low, high in self._pairs(s):
            level = v[part].take(shifts)
            low, high = low - level, np.maximum(high - level, 0)
            above = high / (high - np.minimum(low, -1e-300))
            areas = weights * above * (high + np.maximum(low, 0))
            shared[part] = np.bincount(shifts, areas, len(s[part])) / -2
        return shared

    def columns(self, s: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The areas for each s and each ascending v, and the errors of chords between the v.

        Such an error is at most a quarter of the step times the variation of the slope within it.
        Unlike differences of the areas, this shows a ridge that is thinner than a step.
        """
        shared, errors = np.empty((len(s), len(v))), np.empty((len(s), len(v) - 1))
        flat = _FLAT * abs(v).max()
        for part, shifts, weights, low, high in self._pairs(s, len(v)):
            shape, middle = (len(s[part]), len(v) + 1), (low + high) / 2
            wide = high - low > flat
            first, last = (v.searchsorted(np.where(wide, x, middle)) for x in (low, high))
            bent = np.flatnonzero(first < last)
            first += shifts * shape[1]
            last += shifts * shape[1]
            # Below `low` a pair gives a line in v, and from there to `high` a parabola.
            ends, top = np.concatenate([last[bent], first[bent]]), np.tile(high[bent], 2)
            curves = weights[bent] / (high - low)[bent]
            curves = np.concatenate([curves, -curves])
            line = _above(first, weights * middle, shape) - v * _above(first, weights, shape)
            a, b, c = (_above(ends, x, shape) for x in (curves * top**2, curves * top, curves))
            shared[part] = v * (b - v * c / 2) - a / 2 - line
            # The columns are laid end to end, each with the pairs that bend within its range.
            near, origins = np.flatnonzero((high >= v[0]) & (low <= v[-1])), 4 * np.arange(shape[0])
            offsets = origins[shifts[near]]
            turned = _variation(
                low[near] + offsets, high[near] + offsets, weights[near], origins[:, None] + v
            )
            noise = (flat + 1e-14) * np.bincount(shifts, abs(weights), shape[0])[:, None]
            errors[part] = np.diff(turned) * np.diff(v) / 4 + noise
        return shared, errors

    def _pairs(
        self, s: Floats, extra: int = 0
    ) -> Iterator[tuple[slice, Indices, Floats, Floats, Floats]]:
        """For some of the shifts: the shift of each pair, its signed width, and the range of d."""
        count = len(self.left)
        for part in slices(len(s), _BATCH / (self.work + extra)):
            steps = _snapped(s[part])
            # Either the shifted edge begins above the other, or the other begins above it.
            found = []
            for moved, side in ((-steps[:, None], "left"), (steps[:, None], "right")):
                starts = self.left.searchsorted((self.left + moved).ravel(), side)  # type: ignore[call-overload]
                rows, partners = runs(starts, self.left.searchsorted((self.right + moved).ravel()))
                shifts = rows // count
                found.append((shifts, rows - shifts * count, partners))
            shifts, fixed, shifted = map(
                np.concatenate, zip(found[0], (found[1][i] for i in (0, 2, 1)), strict=True)
            )
            step = steps.take(shifts)
            start = np.maximum(self.left.take(fixed), self.left.take(shifted) + step)
            width = np.minimum(self.right.take(fixed), self.right.take(shifted) + step) - start
            near = self.height(fixed, start) - self.height(shifted, start - step)
            far = near + width * (self._slopes.take(fixed) - self._slopes.take(shifted))
            width *= self._signs.take(fixed) * self._signs.take(shifted)
            yield part, shifts, width, np.minimum(near, far), np.maximum(near, far)


def _snapped(x: Floats) -> Floats:
    """As multiples of 2⁻⁵⁰, whose sums are exact, so that no pair is found twice or not at all."""
    return np.round(x * 2.0**50) / 2.0**50


def _variation(low: Floats, high: Floats, masses: Floats, places: Floats) -> Floats:
    """Up to each place, the integral of |f|, for the sum f of masses spread over intervals."""
    high = np.maximum(high, low + _FLAT)
    ends, densities = np.concatenate([low, high, [-2]]), masses / (high - low)
    order = np.argsort(ends)
    f = np.cumsum(np.concatenate([densities, -densities, [0]])[order])
    totals = np.concatenate([[0], np.cumsum(abs(f[:-1]) * np.diff(ends[order]))])
    return np.interp(places, ends[order], totals)


def _above(slots: Indices, terms: Floats, shape: tuple[int, int]) -> Floats:
    """For each slot of a row but the last, the sum of the terms in the later slots of that row."""
    sums = np.bincount(slots, terms, shape[0] * shape[1]).reshape(shape)
    return np.cumsum(sums[:, :0:-1], axis=1, dtype=float)[:, ::-1]


class _Table:
    """Areas at the shifts ±extent (i / size)², which crowd about the peak at 0.

    The first axis is for shifts whose two parts have the same sign, and opposite signs.
    """

    def __init__(self, across: Sweep, along: Sweep, extent: float, size: int) -> None:
        self._size, self._scale = size, size**2 / extent
        nodes = np.arange(size + 1) ** 2 / self._scale
        both = np.concatenate([-nodes[:0:-1], nodes])
        (values, vertical), (_, horizontal) = (x.columns(nodes, both) for x in (across, along))
        self._values = np.stack([values[:, size:], values[:, size::-1]])
        vertical, horizontal = (
            np.stack([x[:, size:], x[:, size - 1 :: -1]])
            for x in (np.maximum(x[1:], x[:-1]) for x in (vertical, horizontal))
        )
        least = np.minimum(self._values[:, 1:], self._values[:, :-1])
        least = np.minimum(least[..., 1:], least[..., :-1])
        areas = np.outer(np.diff(nodes), np.diff(nodes))  # A speck may hide between the lines.
        doubtful = vertical + horizontal.transpose(0, 2, 1) + areas / 4 > _TOL * least
        self._doubtful = np.pad(doubtful, [(0, 0), (0, 1), (0, 1)], constant_values=True)
        chances = abs(self._values[:, :-1, :-1]) * areas
        self.doubtful_share = chances[doubtful].sum() / max(chances.sum(), 1e-300)

    def __call__(self, s: Floats, v: Floats) -> tuple[Floats, Flags]:
        """Bilinear interpolation, and where it may miss the tolerance."""
        (i, x), (j, y), row = self._cell(s), self._cell(v), self._size + 1
        index = ((i + row * (s * v < 0)) * row + j).astype(np.intp)
        a, b, c, d = (
            self._values.ravel()[k:].take(index, mode="clip") for k in (0, 1, row, row + 1)
        )
        a += y * (b - a)
        c += y * (d - c)
        return a + x * (c - a), self._doubtful.take(index)

    def _cell(self, shifts: Floats) -> tuple[Floats, Floats]:
        squares = abs(shifts) * self._scale
        cells = np.floor(np.sqrt(squares))
        return cells, (squares - cells**2) / (2 * cells + 1)


class Covariogram:
    """The shared area as a function of the shift. Tables are made when they are first needed."""

    def __init__(self, edges: Floats) -> None:
        self._edges, self.sweep = edges, Sweep(edges)
        self._tables: dict[float, _Table] = {}

    def __call__(self, s: Floats, v: Floats) -> Floats:
        sizes, shared = np.maximum(abs(s), abs(v)), np.zeros(len(s))
        for inner, extent in zip((0, *_EXTENTS), _EXTENTS, strict=False):
            if len(held := np.flatnonzero((inner <= sizes) & (sizes < extent))):
                shared[held], doubtful = self._table(extent)(s[held], v[held])
                held = held[doubtful]
                shared[held] = self.sweep.exact(s[held], v[held])
        return shared

    @cached_property
    def _transposed(self) -> Sweep:
        return Sweep(self._edges[..., ::-1])

    def _table(self, extent: float) -> _Table:
        size, work = 16, self.sweep.work
        while extent not in self._tables:
            table = _Table(self.sweep, self._transposed, extent, size)
            size *= 2
            saved, cost = _USUAL_PAIRS * table.doubtful_share * work, 4 * size * (work + 2 * size)
            if size > _FINEST or saved < cost:
                self._tables[extent] = table
        return self._tables[extent]
