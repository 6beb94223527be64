"""Distances to the boundary of a planar region, and the arcs of circles that it cuts off."""

import numpy as np

from pcfalg.patterns.floats import Floats, Indices
from pcfalg.patterns.shapes.base import Shares, runs, slices

_BATCH = 1 << 20  # The most pairs of a point and an edge that are held at a time.


class Outline:
    """Edges of shape (m, 2, 2), each with the inside on its left, in any order."""

    def __init__(self, edges: Floats, slack: float) -> None:
        import shapely

        self._tree, self._slack = shapely.STRtree(shapely.linestrings(edges)), slack
        self._starts, steps = edges[:, 0].T, (edges[:, 1] - edges[:, 0]).T
        self._lengths = np.hypot(*steps)
        self._directions = steps / self._lengths

    def clearance(self, points: Floats, reach: float) -> Floats:
        import shapely

        found, limit = np.full(len(points), np.inf), reach + self._slack if reach < np.inf else None
        for part in slices(len(points), 1 << 14):
            (near, _), distances = self._tree.query_nearest(
                shapely.points(points[part]), limit, return_distance=True, all_matches=False
            )
            found[part][near] = distances
        return found

    def circles(self, centres: Floats, reach: float) -> Shares:
        """Seen from a centre, the boundary makes one turn. What of it is in the disc hides an arc.

        An edge that is seen from behind counts against the turn, and so gives an arc back.
        """
        least = 1000 * self._slack  # A smaller circle could not tell which side its centre is on.
        clearances = self.clearance(centres.T, max(reach, least))
        turns, rim = np.ones(len(clearances)), np.flatnonzero(clearances <= 2 * self._slack)
        every = np.arange(len(self._lengths))
        for part in slices(len(rim), _BATCH / len(every)):
            seen = self._seen(centres[:, rim[part], None], every[None])
            turns[rim[part]] = _turn(*seen).sum(axis=1)

        def shares(which: Indices, radii: Floats) -> Floats:
            radii, share = np.maximum(radii, least), np.ones_like(radii)
            cut = np.flatnonzero(clearances.take(which) < radii)
            cut = cut[np.argsort(which[cut] + 1j * radii[cut])]
            visible = turns[which[cut]] - self._hidden(centres, which[cut], radii[cut])
            share[cut] = np.where(visible > 1e-11 + self._slack / radii[cut] / 100, visible, 0)
            return share

        return shares

    def _seen(self, points: Floats, edges: Indices) -> tuple[Floats, Floats, Floats]:
        """How far left of each edge's line a point is, and where along it the edge has its ends."""
        (x, y), (cos, sin) = self._starts[:, edges] - points, self._directions[:, edges]
        first = x * cos + y * sin
        return x * sin - y * cos, first, first + self._lengths[edges]

    def _hidden(self, centres: Floats, which: Indices, radii: Floats) -> Floats:
        """The turn that the boundary makes in each disc. They are sorted by centre, then radius."""
        import shapely

        keys, hidden = which + 1j * radii, np.zeros(len(radii))
        bounds = np.flatnonzero(np.diff(which, prepend=-1, append=-1))
        for part in slices(len(bounds) - 1, _BATCH / 4 / len(self._lengths)):
            starts, stops = bounds[:-1][part], bounds[1:][part]
            points, largest = centres[:, which[starts]], radii[stops - 1]
            owners, edges = self._tree.query(shapely.box(*(points - largest), *(points + largest)))
            height, first, last = self._seen(points[:, owners], edges)
            # A disc meets an edge from one radius on, and holds all of it from another.
            extremes = np.hypot(height, [np.clip(0, first, last), np.maximum(-first, last)])
            meets, holds = keys.searchsorted(which[starts][owners] + 1j * extremes)
            whole, size = _turn(height, first, last), len(radii) + 1
            steps = np.bincount(holds, whole, size) - np.bincount(stops[owners], whole, size)
            hidden += np.cumsum(steps)[:-1]
            for some in slices(
                len(meets), _BATCH / max((holds - meets).mean(), 1) if len(meets) else 1
            ):
                rows, discs = runs(meets[some], holds[some])
                h, a, b = (x[some][rows] for x in (height, first, last))
                chord = np.sqrt(np.maximum((radii[discs] - h) * (radii[discs] + h), 0))
                arcs = _turn(h, a.clip(-chord, chord), b.clip(-chord, chord))
                hidden += np.bincount(discs, arcs, len(radii))
        return hidden


def _turn(height: Floats, first: Floats, last: Floats) -> Floats:
    """The signed share of a full turn that a part of a line takes up, seen from this height."""
    size = abs(height)
    return np.sign(height) * np.arctan2(size * (last - first), size**2 + first * last) / (2 * np.pi)
