"""The laws of the distance to the nearest point, from a point and from an arbitrary place."""

import numpy as np

from pcfalg.patterns import PointPattern
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import clearance, even_sites, rounding_of
from pcfalg.patterns.progress import progress
from pcfalg.patterns.shapes.base import slices

_SITES_PER_POINT = 4
_FEWEST_SITES = 1024
_BATCH = 1 << 16


def survivals(pattern: PointPattern, r: Floats, laws: str = "GF") -> list[Floats]:
    """Kaplan–Meier estimates of 1 - G(r) and 1 - F(r), or of one of them, in the shape of `r`."""
    from scipy.spatial import KDTree

    points, window = pattern.points, pattern.window
    tree, count = KDTree(points), max(_FEWEST_SITES, _SITES_PER_POINT * len(points))
    searches = [
        (points[tree.indices], 2) if law == "G" else (even_sites(window, count), 1) for law in laws
    ]
    # It does not matter how far beyond the largest r a neighbour or the boundary lies.
    reach = 1.001 * (r.max(initial=0) + rounding_of(window))
    with progress(sum(len(origins) for origins, _ in searches), "Neighbours") as advance:

        def survival(origins: Floats, rank: int) -> Floats:
            distances, clearances = np.empty((2, len(origins)))
            for part in slices(len(origins), _BATCH):
                found = tree.query(origins[part], k=[rank], distance_upper_bound=reach)[0][:, 0]
                distances[part] = found
                clearances[part] = clearance(window, origins[part], min(reach, 1.001 * found.max()))
                advance(len(found))
            return _survival(distances, clearances, rounding_of(window), r)

        return [survival(origins, rank) for origins, rank in searches]


def _survival(distances: Floats, clearances: Floats, slack: float, r: Floats) -> Floats:
    """A distance is censored at the boundary, since a nearer point may lie just outside."""
    clearances = clearances + slack
    observed = distances <= clearances
    times = np.minimum(distances, clearances)
    early = np.flatnonzero(times <= r.max(initial=0) + slack)
    order = early[np.argsort(times[early])]
    at_risk = len(times) - np.arange(len(order))
    steps = np.concatenate([[1], np.cumprod(1 - observed[order] / at_risk)])
    return steps[np.searchsorted(times[order], r + slack, "right")]
