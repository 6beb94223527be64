"""The measurements of a polygon."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.base import Shape, Shares, grid_points, runs, slices
from pcfalg.patterns.shapes.covariogram import Covariogram
from pcfalg.patterns.shapes.outline import Outline
from pcfalg.patterns.shapes.patches import BATCH, Patches

_PREPARED = threading.Lock()  # GEOS builds the index of a prepared geometry as it is used.


class PolygonShape(Shape):
    """That of a valid shapely geometry in normal form, whose rings have the inside on the right."""

    def __init__(self, region: Any) -> None:
        import shapely

        super().__init__(region.bounds[:2], region.bounds[2:], region.area)
        shapely.prepare(region)
        rings = shapely.get_rings(shapely.get_parts(region))
        vertices, ring = shapely.get_coordinates(rings, return_index=True)
        self._region, self._perimeter = region, region.length
        self._edges = np.stack([vertices[1:], vertices[:-1]], axis=1)[ring[1:] == ring[:-1]]

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self._edges, self.slack)

    @cached_property
    def _covariogram(self) -> Covariogram:
        return Covariogram((self._edges - self.lower) / self.sides)

    @property
    def boundary_density(self) -> float:
        return self._perimeter / self.volume

    @cached_property
    def breadth(self) -> float:
        """Grids of shifts close in on the nearest one that leaves no overlap."""
        best, previous = float(self.sides.min()), np.inf
        least = 1e-7 * self.volume / self.sides.prod()
        while best < 0.7 * previous:
            x, y = np.linspace(0, best, 49), np.linspace(-best, best, 1025)
            shared, _ = self._covariogram.sweep.columns(x / self.sides[0], y / self.sides[1])
            best, previous = np.hypot(x[:, None], y)[shared < least].min(initial=best), best
        return float(best)

    def holds(self, points: Floats) -> Flags:
        import shapely

        near = ((self.lower - self.slack <= points) & (points <= self.upper + self.slack)).all(1)
        inside = np.zeros(len(points), bool)
        with _PREPARED:
            inside[near] = shapely.intersects_xy(self._region, points[near])
        if len(rest := np.flatnonzero(near & ~inside)):
            inside[rest] = self.clearance(points[rest], self.slack) <= self.slack
        return inside

    def segments(self) -> Floats:
        return self._edges

    def overlap(self, lags: Sequence[Floats]) -> Floats:
        shares = self._covariogram(lags[0] / self.sides[0], lags[1] / self.sides[1])
        return self._without_slivers(shares * self.sides.prod())

    def circles(self, centres: Floats, reach: float) -> Shares:
        return self._outline.circles(centres, reach)

    def clearance(self, points: Floats, reach: float) -> Floats:
        return self._outline.clearance(points, reach)

    def spread(self, shares: Floats) -> Floats:
        """One share is that of the area to the left, and one that of the section below."""
        order, sweep = np.argsort(shares[:, 0]), self._covariogram.sweep
        cuts = np.union1d(sweep.left, sweep.right)
        widths = np.diff(cuts)
        # Between cuts, the length of the section is linear in x.
        strips, bottoms, tops = sweep.sections(
            (cuts[:-1, None] + np.outer(widths, [0.25, 0.75])).ravel()
        )
        early, late = np.bincount(strips, tops - bottoms, 2 * len(widths)).reshape(-1, 2).T
        strip, share = _pick((early + late) * widths, shares[order, 0])
        tilt = (2 * (late - early)[strip] / (late + early)[strip]).clip(-1, 1)
        root = 1 - tilt + np.sqrt(np.maximum((1 - tilt) ** 2 + 4 * tilt * share, 1e-300))
        x = cuts[strip] + widths[strip] * 2 * share / root
        x = np.maximum.accumulate(np.minimum(x, np.nextafter(cuts[strip + 1], 0)))
        owners, bottoms, tops = sweep.sections(x)
        lengths = np.maximum(tops - bottoms, 1e-9 * (tops - bottoms).max(initial=0)) + 1e-300
        portions = lengths / np.bincount(owners, lengths)[owners]
        part, share = _pick(
            portions, (np.arange(len(x)) + shares[order, 1].clip(1e-6, 1 - 1e-6)) / max(len(x), 1)
        )
        points = np.empty_like(shares)
        points[order] = np.column_stack([x, bottoms[part] + share * (tops - bottoms)[part]])
        return self.lower + points * self.sides

    def quadrature(self, edges: Sequence[Floats]) -> tuple[Floats, Floats]:
        import shapely

        lower, upper = grid_points([x[:-1] for x in edges]), grid_points([x[1:] for x in edges])
        sites, weights = (lower + upper) / 2, (upper - lower).prod(axis=1)
        cells = shapely.box(*lower.T, *upper.T)
        with _PREPARED:
            cut = np.flatnonzero(shapely.intersects(self._boundary, cells))
            weights *= shapely.intersects_xy(self._region, sites)
            parts = shapely.intersection(cells[cut], self._region)
        areas = shapely.area(parts)
        solid = areas > self.slack * shapely.length(parts)
        weights[cut] = np.where(solid, areas, 0)
        parts = parts[solid]
        centres = shapely.centroid(parts)
        astray = ~shapely.contains(parts, centres)
        centres[astray] = shapely.point_on_surface(parts[astray])
        sites[cut[solid]] = shapely.get_coordinates(centres)
        return sites[weights > 0], weights[weights > 0]

    def boundary_pairs(self) -> Iterator[Patches]:
        starts, steps = self._edges[:, 0], self._edges[:, 1] - self._edges[:, 0]
        yield Patches(0 * starts, steps[:, None], np.outer((steps**2).sum(axis=1), [2, 0]))
        for part in slices(len(starts), BATCH / len(starts)):
            stops = np.arange(len(starts))[part]
            i, j = runs(0 * stops, stops)
            i = stops[i]
            weights = np.outer((steps[i] * steps[j]).sum(axis=1), [2] * 4)
            yield Patches(starts[i] - starts[j], np.stack([steps[i], -steps[j]], axis=1), weights)

    def powers(self, axes: Sequence[Floats]) -> Floats:
        """By Green's theorem, the transform is that of the rows from x = 0 to the boundary."""
        starts = self._edges[:, 0] - (self.lower + self.upper) / 2
        steps = self._edges[:, 1] - self._edges[:, 0]
        starts, steps = starts[steps[:, 1] != 0], steps[steps[:, 1] != 0]
        phases = abs(steps) @ [abs(k).max() for k in axes]
        counts = (phases // 20).astype(np.intp) + 1
        edges, pieces = runs(0 * counts, counts)
        t, w = np.polynomial.legendre.leggauss(min(16, 5 + int(phases.max())))
        shares = (pieces[:, None] + (1 + t) / 2) / counts[edges, None]
        x, y = (starts[edges, None] + shares[..., None] * steps[edges, None]).reshape(-1, 2).T
        areas = x * np.outer((steps[:, 1] / counts)[edges], w / 2).ravel()
        transform = np.zeros([len(k) for k in axes], complex)
        for part in slices(len(x), 512):
            half = np.outer(axes[0], x[part] / 2)
            rows = np.exp(1j * half) * (np.sinc(half / np.pi) * areas[part])
            transform += rows @ np.exp(1j * np.outer(y[part], axes[1]))
        return abs(transform) ** 2 / self.volume

    @cached_property
    def _boundary(self) -> Any:
        import shapely

        shapely.prepare(boundary := self._region.boundary)
        return boundary


def _pick(sizes: Floats, shares: Floats) -> tuple[Indices, Floats]:
    """With parts of these sizes laid end to end: in which each share ends, and how far into it."""
    ends = np.concatenate([[0], np.cumsum(sizes)])
    places = np.minimum(shares * ends[-1], np.nextafter(ends[-1], 0))
    part = ends.searchsorted(places, "right") - 1
    return part, (places - ends[part]) / np.diff(ends)[part]
