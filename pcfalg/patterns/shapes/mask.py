"""The measurements of a union of cells, all exact."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.base import Shape, Shares, grid_points, slices
from pcfalg.patterns.shapes.cells import creases, look_up
from pcfalg.patterns.shapes.outline import Outline
from pcfalg.patterns.shapes.patches import BATCH, Patches


class MaskShape(Shape):
    """That of the true cells, which reach every side of the box."""

    def __init__(
        self, cells: Flags, lower: Sequence[float], upper: Sequence[float], volume: float
    ) -> None:
        super().__init__(lower, upper, volume)
        self._cells, self._step = cells, self.sides / cells.shape
        self._counts = np.full([1] * cells.ndim, float(np.count_nonzero(cells)))

    @cached_property
    def boundary_density(self) -> float:
        padded = np.pad(self._cells, 1)
        faces = [np.count_nonzero(np.diff(padded, axis=axis)) for axis in range(padded.ndim)]
        return float(np.sum(faces / self._step) / np.count_nonzero(padded))

    @cached_property
    def breadth(self) -> float:
        """To the nearest cell of shifts that leave no overlap at any of its corners."""
        side = self.sides.min()
        reach = np.ceil(side / self._step).astype(np.intp)
        empty, squares = self._shared_cells(reach) == 0, np.zeros(())
        for axis, size in enumerate(empty.shape):
            empty = np.logical_and(*_neighbours(empty, axis))
            gaps = abs(np.arange(size - 1) - size // 2 + 0.5) - 0.5
            squares = np.add.outer(squares, (gaps * self._step[axis]) ** 2)
        return float(min(side, np.sqrt(squares.min(where=empty, initial=np.inf))))

    def holds(self, points: Floats) -> Flags:
        inside = ((self.lower - self.slack <= points) & (points <= self.upper + self.slack)).all(1)
        places = (points[inside] - self.lower) / self._step
        inside[inside] = look_up(self._cells, places, self.slack / self._step, np.logical_not)
        return inside

    def segments(self) -> Floats:
        return self.lower + creases(self._cells) * self._step

    def overlap(self, lags: Sequence[Floats]) -> Floats:
        """It is multilinear between the shifts by whole cells."""
        places = [
            (x / h).clip(-n, n) for x, h, n in zip(lags, self._step, self._cells.shape, strict=True)
        ]
        counts = self._shared_cells(np.array([int(abs(x).max(initial=0)) + 1 for x in places]))
        index, offsets, fractions = np.zeros(len(places[0])), [0], []
        for x, size in zip(places, counts.shape, strict=True):
            index = index * size + (whole := np.floor(x)) + size // 2
            offsets = [offset * size + step for offset in offsets for step in (0, 1)]
            fractions.append(x - whole)
        first = index.astype(np.intp)
        corners = [counts.ravel()[offset:].take(first) for offset in offsets]
        for x in reversed(fractions):
            corners = [a + x * (b - a) for a, b in zip(corners[::2], corners[1::2], strict=True)]
        return self._without_slivers(corners[0] * self._step.prod())

    def _shared_cells(self, reach: Indices) -> Floats:
        """The numbers of cells shared with shifts by -m to m cells, for some m ≥ `reach`."""
        from scipy import fft

        counts = self._counts
        if (reach > (known := np.array(counts.shape) // 2)).any():
            sizes = np.array(self._cells.shape)
            reach = np.maximum(np.minimum(reach * 3 // 2, sizes + 1), known).clip(sizes // 8 + 1)
            periods = [fft.next_fast_len(int(n), real=True) for n in sizes + reach]
            power = abs(fft.rfftn(self._cells.astype(float), periods)) ** 2
            shifts = np.ix_(*(np.arange(-m, m + 1) for m in reach))
            counts = self._counts = np.ascontiguousarray(fft.irfftn(power, periods)[shifts].round())
        return counts

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self.segments(), self.slack)

    def circles(self, centres: Floats, reach: float) -> Shares:
        return self._outline.circles(centres, reach)

    def clearance(self, points: Floats, reach: float) -> Floats:
        """The nearest boundary is on a grid plane of some axes, and level on the others."""
        places, found = (points - self.lower) / self._step, np.full(len(points), np.inf)
        layers = np.floor(places).clip(0, np.subtract(self._cells.shape, 1))
        for planes, scales, tree in self._rims:
            limit = min(reach + self.slack, self.sides.sum())
            distances, _ = tree.query(
                np.where(planes, places, layers) * scales, distance_upper_bound=limit
            )
            np.minimum(found, distances, out=found)
        return found

    @cached_property
    def _rims(self) -> list[tuple[Flags, Floats, Any]]:
        """For each set of axes, the boundary's faces in their planes, with layers far apart."""
        from scipy.spatial import KDTree

        rims = []
        for planes in np.array([*itertools.product((True, False), repeat=self._cells.ndim)][:-1]):
            some = every = np.pad(self._cells, [(int(x), int(x)) for x in planes])
            for axis in np.flatnonzero(planes).tolist():
                some = np.logical_or(*_neighbours(some, axis))
                every = np.logical_and(*_neighbours(every, axis))
            scales = np.where(planes, self._step, 2 * self.sides.sum())
            rims.append((planes, scales, KDTree(np.argwhere(some & ~every) * scales)))
        return rims

    def spread(self, shares: Floats) -> Floats:
        """Along each axis in turn, a share is that of the cells in the layer chosen so far."""
        cells, places = np.flatnonzero(self._cells), np.empty_like(shares)
        low, high = np.zeros(len(shares), np.intp), np.full(len(shares), len(cells))
        for axis, size in enumerate(self._cells.shape):
            stride = math.prod(self._cells.shape[axis + 1 :])
            rank = low + shares[:, axis] * (high - low)
            layer = cells[np.minimum(rank.astype(np.intp), high - 1)] // stride
            low, high = cells.searchsorted([layer * stride, (layer + 1) * stride])
            places[:, axis] = layer % size + (rank - low) / (high - low)
        return self.lower + places * self._step

    def quadrature(self, edges: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The two grids cut each other into pieces, each of which is wholly inside or outside."""
        inside, middles, widths, owners = self._cells, [], [], []
        for axis, given in enumerate(edges):
            own = np.linspace(self.lower[axis], self.upper[axis], inside.shape[axis] + 1)
            cuts = np.union1d(own, given)
            cuts = cuts[(max(own[0], given[0]) <= cuts) & (cuts <= min(own[-1], given[-1]))]
            starts, width = cuts[:-1], np.diff(cuts)
            starts, width = starts[width > 2 * self.slack], width[width > 2 * self.slack]
            inside = inside.take(own.searchsorted(starts, "right") - 1, axis)
            middles.append(starts + width / 2)
            widths.append(width)
            owners.append(given.searchsorted(starts, "right"))
        firsts = [np.flatnonzero(np.diff(x, prepend=-1)) for x in owners]

        def total(factors: Sequence[Floats]) -> Floats:
            sums: Any = inside
            for factor, first in zip(factors, firsts, strict=True):
                sums = np.add.reduceat(np.moveaxis(sums, 0, -1) * factor, first, axis=-1)
            return sums.ravel()

        weights = total(widths)
        kept = np.flatnonzero(weights)
        sites = grid_points([x[first] for x, first in zip(middles, firsts, strict=True)])[kept]
        for axis, (x, first) in enumerate(zip(middles, firsts, strict=True)):
            offsets = x - x[first].repeat(np.diff(first, append=len(x)))
            moments = total([*widths[:axis], widths[axis] * offsets, *widths[axis + 1 :]])
            sites[:, axis] += moments[kept] / weights[kept]
        # A centroid that is outside, or only just inside, gives way to the middle of some piece.
        corners = grid_points([np.array([-4, 4]) * self.slack] * len(edges))
        astray = ~np.all([self.holds(sites + corner) for corner in corners], axis=0)
        piece = np.arange(inside.size).reshape(inside.shape) * inside
        for axis, first in enumerate(firsts):
            piece = np.maximum.reduceat(piece, first, axis)
        for axis, index in enumerate(np.unravel_index(piece.ravel()[kept[astray]], inside.shape)):
            sites[astray, axis] = middles[axis][index]
        return sites, weights[kept]

    def boundary_pairs(self) -> Iterator[Patches]:
        """The overlap bends only on grid planes. Mirror images of a lag are taken together."""
        sizes, dim = self._cells.shape, self._cells.ndim
        counts = self._shared_cells(np.add(sizes, 1))
        for axis, step in enumerate(self._step):
            bends = -np.diff(counts, n=2, axis=axis) * (self._step.prod() / step) ** 2
            for other, size in enumerate(sizes):
                middle, lags = bends.shape[other] // 2, np.arange(size + 1)
                bends = bends.take(middle + lags, other) + bends.take(middle - lags, other)
            np.moveaxis(bends, axis, 0)[0] /= 2
            faces = sliding_window_view(bends, [1 + (i != axis) for i in range(dim)])
            places = np.argwhere(faces.any(axis=tuple(range(dim, 2 * dim))))
            spans = np.delete(np.diag(self._step), axis, axis=0)
            for part in slices(len(places), BATCH):
                weights = faces[tuple(places[part].T)].reshape(-1, 2 ** (dim - 1))
                yield Patches(
                    places[part] * self._step, np.tile(spans, (len(weights), 1, 1)), weights
                )

    def powers(self, axes: Sequence[Floats]) -> Iterator[Floats]:
        first, *others = (
            np.exp(1j * np.outer(k * h, np.arange(n))) * h * np.sinc(k * h / (2 * np.pi))[:, None]
            for k, h, n in zip(axes, self._step, self._cells.shape, strict=True)
        )
        for part in slices(len(first), 16):
            sheets = np.tensordot(first[part], self._cells, 1)
            for waves in others:
                sheets = np.tensordot(sheets, waves, (1, 1))
            yield from abs(sheets) ** 2 / self.volume


def _neighbours(cells: Flags, axis: int) -> tuple[Flags, Flags]:
    before = (slice(None),) * axis
    return cells[(*before, slice(None, -1))], cells[(*before, slice(1, None))]
