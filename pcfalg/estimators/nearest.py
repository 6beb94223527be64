"""The laws of the distance to the nearest point, from a point and from an arbitrary place."""

import numpy as np

from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import clearance, even_sites, rounding_of
from pcfalg.patterns.progress import progress

_SITES_PER_POINT = 4
_FEWEST_SITES = 1024
_BATCH = 1 << 16


def survivals(pattern: PointPattern, r: Floats) -> tuple[Floats, Floats]:
    """Kaplan–Meier estimates of 1 - G(r) and 1 - F(r), in the shape of `r`."""
    from scipy.spatial import KDTree

    points, window = pattern.points, pattern.window
    tree = KDTree(points)
    sites = even_sites(window, max(_FEWEST_SITES, _SITES_PER_POINT * len(points)))
    # It does not matter how far beyond the largest r a neighbour lies.
    reach = 1.001 * (r.max(initial=0) + rounding_of(window))
    with progress(len(points) + len(sites), "Neighbours") as advance:

        def survival(origins: Floats, rank: int) -> Floats:
            distances = np.empty(len(origins))
            for start in range(0, len(origins), _BATCH):
                batch = origins[start : start + _BATCH]
                found = tree.query(batch, k=[rank], distance_upper_bound=reach)[0]
                distances[start : start + _BATCH] = found[:, 0]
                advance(len(batch))
            return _survival(origins, distances, window, r)

        return survival(points[tree.indices], 2), survival(sites, 1)


def _survival(origins: Floats, distances: Floats, window: Window, r: Floats) -> Floats:
    """A distance is censored at the boundary, since a nearer point may lie just outside."""
    slack = rounding_of(window)
    clearances = clearance(window, origins, 1.001 * (r.max(initial=0) + slack)) + slack
    observed = distances <= clearances
    times = np.minimum(distances, clearances)
    early = np.flatnonzero(times <= r.max(initial=0) + slack)
    order = early[np.argsort(times[early])]
    at_risk = len(times) - np.arange(len(order))
    steps = np.concatenate([[1], np.cumprod(1 - observed[order] / at_risk)])
    return steps[np.searchsorted(times[order], r + slack, "right")]
