"""Edge-corrected sums over the pairs of a pattern, before any division by the intensity."""

from collections.abc import Callable

import numpy as np

from pcfalg.estimators.corrections import Correction, translation
from pcfalg.estimators.pairs import close_pairs
from pcfalg.patterns.arrays import Floats, Indices
from pcfalg.patterns.box import Box
from pcfalg.patterns.pattern import PointPattern

_TABLE_SIZE = 1 << 14
_TABLE_PAYS_FROM = 300  # points


def pair_sums(pattern: PointPattern, r: Floats, correction: Correction = translation) -> Floats:
    """The unbiased estimate of ρ²K(r), in the shape of `r`. It is 0 for fewer than two points.

    `r` must be an array of finite distances; it is not checked here.
    """
    window = pattern.window
    bins = _Bins(r + rounding_of(window), len(pattern))
    totals = np.zeros(bins.count)
    for pairs in close_pairs(pattern.points, window, bins.reach):
        totals += np.bincount(bins.find(pairs.distances), correction(pairs, window), bins.count)
    return bins.cumulate(totals)


def smoothed_pair_sums(
    pattern: PointPattern, r: Floats, bandwidth: float, correction: Correction
) -> Floats:
    """The sum over pairs of their weight times max(0, 1 - ((distance - r) / bandwidth)²).

    The kernel is a parabola, so the sum follows exactly from three moments of the distances
    under it, and a pair costs the same however many values of `r` it reaches. In units of the
    kernel's full width, moments are taken about the next integer, which keeps them from
    cancelling. Each kernel covers one integer, and is summed on either side of it.
    """
    width = 2 * bandwidth
    centres = r / width
    integers = np.floor(centres + 0.5)
    bins = _Bins(np.array([centres - 0.5, integers, centres + 0.5]), len(pattern))
    totals = np.zeros((3, bins.count))
    for pairs in close_pairs(pattern.points, pattern.window, bins.reach * width):
        distances = pairs.distances / width
        found, residues = bins.find(distances), distances - np.ceil(distances)
        terms = correction(pairs, pattern.window)
        for total in totals:
            total += np.bincount(found, terms, bins.count)
            terms *= residues
    mass, first, second = (np.diff(bins.cumulate(total), axis=0) for total in totals)
    offsets = np.array([integers, integers + 1]) - centres
    halves = mass - 4 * (second + 2 * offsets * first + offsets**2 * mass)
    return np.maximum(halves.sum(axis=0), 0)


def rounding_of(window: Box) -> float:
    """How far rounding of the coordinates can move a distance.

    Recorded coordinates lie on a grid, so distances often equal r. Allowing for this much makes
    such ties count whatever the unit and the origin.
    """
    return 4 * np.finfo(float).eps.item() * max(map(abs, window.lower + window.upper))


class _Bins:
    """The intervals (a, b] between some limits, and a last one for all that lies beyond."""

    def __init__(self, limits: Floats, n_points: int) -> None:
        self._limits = limits
        self._edges = np.unique(limits)
        self.count = len(self._edges) + 1
        self.reach = float(limits.max(initial=0))
        self.find: Callable[[Floats], Indices] = self._edges.searchsorted
        if n_points >= _TABLE_PAYS_FROM and self.reach > 1e-150:
            self.find = _tabulated_search(self._edges)

    def cumulate(self, totals: Floats) -> Floats:
        """From the total in each bin, the total up to each limit."""
        return np.cumsum(totals)[self._edges.searchsorted(self._limits)]


def _tabulated_search(edges: Floats) -> Callable[[Floats], Indices]:
    """`edges.searchsorted`, by looking up equal cells. Only a cell with an edge needs a search."""
    scale = _TABLE_SIZE / edges[-1]

    def cells(values: Floats) -> Indices:
        return np.clip(values * scale, 0, _TABLE_SIZE + 1).astype(np.intp)

    occupancy = np.bincount(cells(edges), minlength=_TABLE_SIZE + 2)
    table = np.where(occupancy, -1, np.cumsum(occupancy))

    def search(values: Floats) -> Indices:
        found = table.take(cells(values))
        unsure = np.flatnonzero(found < 0)
        found[unsure] = edges.searchsorted(values[unsure])
        return found

    return search
