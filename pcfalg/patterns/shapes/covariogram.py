"""The area that a polygon shares with its shifts: exact, and from tables with error bounds.

A polygon is a signed sum of the regions below its edges. So at the shift (s, v) the shared area is
-Σ ±∫ (d - v)₊ dx, over the pairs of an edge and a shifted one that lie above the same x, with d the
height of the one over the other. For one s the pairs serve every v, and so a whole column of a
table costs little more than one value. Lengths are in units of the sides of the bounding box.
"""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.base import runs, slices

_TOL = 8e-4
_EXTENTS = (1 / 32, 1 / 3, 1.001)  # A shift is looked up in the first table that holds it.
_USUAL_PAIRS = 1e5  # A table is as fine as pays for so many shifts.
_FINEST = 512
_BATCH = 1 << 15
_FLAT = 1e-8  # Over a smaller share of the range of v, a parabola would be lost to rounding.


class _EdgePairs(NamedTuple):
    """Pairs of edges at `size` shifts: the shift of each, its signed width, and the range of d."""

    size: int
    shifts: Indices
    widths: Floats
    low: Floats
    high: Floats

    def areas(self, v: Floats) -> Floats:
        """At one v for each shift."""
        level = v.take(self.shifts)
        low, high = self.low - level, np.maximum(self.high - level, 0)
        above = high / (high - np.minimum(low, -1e-300))
        terms = self.widths * above * (high + np.maximum(low, 0))
        return np.bincount(self.shifts, terms, self.size) / -2

    def columns(self, v: Floats) -> Floats:
        """At each ascending v. Below `low` a pair gives a line, and up to `high` a parabola."""
        size, shifts, widths, low, high = self
        shape, middle = (size, len(v) + 1), (low + high) / 2
        wide = high - low > _FLAT * abs(v).max()
        first, last = (
            v.searchsorted(np.where(wide, x, middle)) + shifts * shape[1] for x in (low, high)
        )
        bent = np.flatnonzero(first < last)
        ends, top = np.concatenate([last[bent], first[bent]]), np.tile(high[bent], 2)
        curves = np.outer([1, -1], widths[bent] / (high - low)[bent]).ravel()
        line = _above(first, widths * middle, shape) - v * _above(first, widths, shape)
        a, b, c = (_above(ends, x, shape) for x in (curves * top**2, curves * top, curves))
        return v * (b - v * c / 2) - a / 2 - line

    def errors(self, v: Floats) -> Floats:
        """A chord is off by at most a quarter of its step times the variation of the slope in it.

        Unlike differences of the areas, this shows a ridge that is thinner than a step.
        """
        size, shifts, widths, low, high = self
        near = np.flatnonzero((high >= v[0]) & (low <= v[-1]))
        offsets, places = 4 * shifts[near], 4 * np.arange(size)[:, None] + v  # columns end to end
        variations = _variation(low[near] + offsets, high[near] + offsets, widths[near], places)
        noise = _FLAT * abs(v).max() * np.bincount(shifts, abs(widths), size)
        return np.diff(variations) * np.diff(v) / 4 + noise[:, None]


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
        for part, pairs in self._pairs(s):
            shared[part] = pairs.areas(v[part])
        return shared

    def columns(self, s: Floats, v: Floats) -> tuple[Floats, Floats]:
        """The areas for each s and each ascending v, and the `errors` of chords between the v."""
        shared, errors = np.empty((len(s), len(v))), np.empty((len(s), len(v) - 1))
        for part, pairs in self._pairs(s, len(v)):
            shared[part], errors[part] = pairs.columns(v), pairs.errors(v)
        return shared, errors

    def errors(self, s: Floats, v: Floats) -> Floats:
        return np.concatenate([pairs.errors(v) for _, pairs in self._pairs(s, len(v))])

    def _pairs(self, s: Floats, extra: int = 0) -> Iterator[tuple[slice, _EdgePairs]]:
        count = len(self.left)
        for part in slices(len(s), _BATCH / (self.work + extra)):
            steps = _snapped(s[part])
            # Either the shifted edge begins above the other, or the other begins above it.
            ahead, behind = (self.left + x for x in (steps[:, None], -steps[:, None]))
            rows, late = runs(self.left.searchsorted(behind).ravel(), self._ends(-steps))
            others, early = runs(self.left.searchsorted(ahead, "right").ravel(), self._ends(steps))
            shifts = np.concatenate([rows, others]) // count
            fixed = np.concatenate([rows - shifts[: len(rows)] * count, early])
            shifted = np.concatenate([late, others - shifts[len(rows) :] * count])
            step = steps.take(shifts)
            start = np.maximum(self.left.take(fixed), self.left.take(shifted) + step)
            width = np.minimum(self.right.take(fixed), self.right.take(shifted) + step) - start
            near = self.height(fixed, start) - self.height(shifted, start - step)
            far = near + width * (self._slopes.take(fixed) - self._slopes.take(shifted))
            width *= self._signs.take(fixed) * self._signs.take(shifted)
            low, high = np.minimum(near, far), np.maximum(near, far)
            yield part, _EdgePairs(len(steps), shifts, width, low, high)

    def _ends(self, steps: Floats) -> Indices:
        return self.left.searchsorted(self.right + steps[:, None]).ravel()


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
        (values, vertical), horizontal = across.columns(nodes, both), along.errors(nodes, both)
        self._values = np.stack([values[:, size:], values[:, size::-1]])
        vertical, horizontal = (
            np.stack([x[:, size:], x[:, size - 1 :: -1]])
            for x in (np.maximum(x[1:], x[:-1]) for x in (vertical, horizontal))
        )
        corners = sliding_window_view(self._values, (2, 2), (1, 2)).transpose(3, 4, 0, 1, 2)
        least, most = (reduce(x, [*corners[0], *corners[1]]) for x in (np.minimum, np.maximum))
        areas = np.outer(np.diff(nodes), np.diff(nodes))  # A speck may hide between the lines.
        errors = (vertical + horizontal.transpose(0, 2, 1) + areas / 4) / _TOL
        self._doubtful = np.pad(errors > least, [(0, 0), (0, 1), (0, 1)], constant_values=True)
        # The share of the pairs that are in doubt, and that may still be after each doubling.
        chances = abs(most) * areas / max(np.sum(abs(most) * areas), 1e-300)
        limits = [least, *(most * 4**i for i in range(1, (_FINEST // size).bit_length()))]
        self.doubts = np.array([chances[errors > limit].sum() for limit in limits])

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
            sizes = size << np.arange(len(table.doubts))
            building = 4 * sizes * (work + 2 * sizes) * (sizes > size)
            best = int(sizes[np.argmin(building + _USUAL_PAIRS * table.doubts * work)])
            if best == size:
                self._tables[extent] = table
            size = best
        return self._tables[extent]
