"""Edge-corrected sums over the pairs of a pattern, before any division by the intensity.

The weight of an ordered pair makes up for those like it that the window hides. It is per unit
volume, so that the weights within r add up to an estimate of ρ²K(r). Given `others`, the pairs lead
from a point of the pattern to one of those, and the estimate is of ρ₁ρ₂K₁₂(r). Given
`weights`, one for each point of the pattern and then of the others, each pair is also multiplied by
those of its points. If they are one over the intensity, the estimate is of K itself.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from pcfalg.errors import InputError
from pcfalg.estimators.pairs import Pairs, close_pairs, cross_pairs
from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.base import shape_of
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.patterns.geometry import overlap, rounding_of, visible_shares

_Weigh = Callable[[Pairs, Sequence[Indices]], Floats]  # of pairs, and the ends they are seen from

_TABLE_SIZE = 1 << 16
_TABLE_PAYS_FROM = 300  # points


def pair_sums(
    pattern: PointPattern,
    r: Floats,
    correction: str = "translation",
    others: PointPattern | None = None,
    *,
    weights: Floats | None = None,
) -> Floats:
    """The unbiased estimate of ρ²K(r), in the shape of `r`. It is 0 for fewer than two points.

    `r` must be an array of finite distances; it is not checked here.
    """
    bins = _Bins(r + rounding_of(pattern.window), len(pattern))
    totals = np.zeros(bins.count)
    for distances, terms in _weighted_pairs(pattern, others, bins.reach, correction, weights):
        totals += np.bincount(bins.find(distances), terms, bins.count)
    return bins.cumulate(totals)


def smoothed_pair_sums(
    pattern: PointPattern,
    r: Floats,
    bandwidth: float,
    correction: str,
    others: PointPattern | None = None,
    *,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The sum over pairs of their weight times max(0, 1 - ((distance - r) / bandwidth)²).

    The same pairs give `pair_sums`, which is returned second.

    The kernel is a parabola, so the sum follows exactly from three moments of the distances
    under it, and a pair costs the same however many values of `r` it reaches. In units of the
    kernel's full width, moments are taken about the next integer, which keeps them from
    cancelling. Each kernel covers one integer, and is summed on either side of it.
    """
    width = 2 * bandwidth
    centres = r / width
    integers = np.floor(centres + 0.5)
    plain = (r + rounding_of(pattern.window)) / width
    bins = _Bins(np.array([centres - 0.5, integers, centres + 0.5, plain]), len(pattern))
    totals = np.zeros((3, bins.count))
    for lengths, terms in _weighted_pairs(pattern, others, bins.reach * width, correction, weights):
        distances = lengths / width
        found, residues = bins.find(distances), distances - np.ceil(distances)
        for power, total in enumerate(totals):
            if power:
                terms *= residues
            total += np.bincount(found, terms, bins.count)
    sums = np.array([bins.cumulate(total) for total in totals])
    mass, first, second = np.diff(sums[:, :3], axis=1)
    offsets = np.array([integers, integers + 1]) - centres
    halves = mass - 4 * (second + 2 * offsets * first + offsets**2 * mass)
    return np.maximum(halves.sum(axis=0), 0), sums[0, 3]


def _weighted_pairs(
    pattern: PointPattern,
    others: PointPattern | None,
    reach: float,
    correction: str,
    weights: Floats | None,
) -> Iterator[tuple[Floats, Floats]]:
    """Batches of distances and weights. A pair within one pattern stands for both its orders."""
    window, prepare = pattern.window, _edge_correction(correction, pattern.window.dim)
    if others is None:
        batches = close_pairs(pattern.points, window, reach)
    else:
        batches = cross_pairs(pattern.points, others.points, window, reach)
    weigh, limit = None, reach * (1 + 1e-12)
    for pairs in batches:
        if weigh is None:  # The order of the points is the same in every batch.
            weigh = prepare(window, pairs.coordinates, limit)
            weights = None if weights is None else weights[pairs.rows]
        if shape_of(window).costly:
            pairs = pairs.only(np.flatnonzero(pairs.distances <= limit))
        terms = weigh(pairs, (pairs.first, pairs.second) if others is None else (pairs.first,))
        if weights is not None:
            terms *= weights.take(pairs.first) * weights.take(pairs.second)
        yield pairs.distances, terms


def _edge_correction(name: str, dim: int) -> Callable[[Window, Floats, float], _Weigh]:
    if name == "translation":
        return _translation
    if name != "isotropic":
        raise InputError(f"correction must be 'translation' or 'isotropic'; got {name!r}.")
    if dim != 2:
        raise InputError(
            f"correction='isotropic' needs a pattern in the plane; got dimension {dim}. "
            "Use correction='translation'."
        )
    return _isotropic


def _translation(window: Window, coordinates: Floats, reach: float) -> _Weigh:
    """One over the volume that the window shares with its shift by the pair's lag."""

    def weigh(pairs: Pairs, origins: Sequence[Indices]) -> Floats:
        shared = _without_zeros(overlap(window, pairs.lags), window.volume)
        return np.divide(len(origins), shared, out=shared)

    return weigh


def _isotropic(window: Window, coordinates: Floats, reach: float) -> _Weigh:
    """Ripley's: one over the visible share of the circle about one point through the other."""
    shares = visible_shares(window, coordinates, reach)

    def weigh(pairs: Pairs, origins: Sequence[Indices]) -> Floats:
        radii = np.maximum(pairs.distances, np.finfo(float).tiny)
        weights = np.zeros_like(radii)
        for centres in origins:
            weights += 1 / _without_zeros(shares(centres, radii), 1)
        return weights / window.volume

    return weigh


def _without_zeros(visible: Floats, whole: float) -> Floats:
    """A pair that spans the window has probability 0, and gets no weight instead of infinity."""
    if visible.min(initial=whole) < 1e-12 * whole:
        visible[visible < 1e-12 * whole] = np.inf
    return visible


class _Bins:
    """The intervals (a, b] between some limits, and a last one for all that lies beyond."""

    def __init__(self, limits: Floats, n_points: int) -> None:
        self._limits = limits
        self._edges = np.unique(limits)
        self.count = len(self._edges) + 1
        self.reach = float(limits.max(initial=0))
        self.find: Callable[[Floats], Indices] = self._edges.searchsorted
        if n_points >= _TABLE_PAYS_FROM and self.reach > 1e-150:
            self.find = _tabulated_search(self._edges.tobytes())

    def cumulate(self, totals: Floats) -> Floats:
        """From the total in each bin, the total up to each limit."""
        return np.cumsum(totals)[self._edges.searchsorted(self._limits)]


@lru_cache(maxsize=4)  # Replicates share their distances.
def _tabulated_search(packed: bytes) -> Callable[[Floats], Indices]:
    """`searchsorted` in these edges, by equal cells. Only a cell with an edge needs a search."""
    edges = np.frombuffer(packed)
    scale = _TABLE_SIZE / edges[-1]

    def cells(values: Floats) -> Indices:
        scaled = values * scale
        return scaled.clip(0, _TABLE_SIZE + 1, out=scaled).astype(np.intp)

    occupancy = np.bincount(cells(edges), minlength=_TABLE_SIZE + 2)
    # The narrowest type keeps the table in the processor's cache.
    table = np.where(occupancy, -1, np.cumsum(occupancy)).astype(
        np.min_scalar_type(-1 - len(edges))
    )

    def search(values: Floats) -> Indices:
        found = table.take(cells(values), mode="clip")
        unsure = (found < 0).nonzero()
        found[unsure] = edges.searchsorted(values[unsure])
        return found.astype(np.intp)

    return search
