"""The laws of the distance to the nearest point, from a point and from an arbitrary place."""

import numpy as np

from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import clearance, even_sites, rounding_of

_SITES_PER_POINT = 4
_FEWEST_SITES = 1024


def survivals(pattern: PointPattern, r: Floats) -> tuple[Floats, Floats]:
    """Kaplan–Meier estimates of 1 - G(r) and 1 - F(r), in the shape of `r`."""
    from scipy.spatial import KDTree

    points, window = pattern.points, pattern.window
    tree = KDTree(points)
    sites = even_sites(window, max(_FEWEST_SITES, _SITES_PER_POINT * len(points)))
    to_neighbour = tree.query(points, k=[2])[0][:, 0]
    from_site = tree.query(sites)[0]
    return _survival(points, to_neighbour, window, r), _survival(sites, from_site, window, r)


def _survival(origins: Floats, distances: Floats, window: Window, r: Floats) -> Floats:
    """A distance is censored at the boundary, since a nearer point may lie just outside."""
    slack = rounding_of(window)
    clearances = clearance(window, origins) + slack
    observed = distances <= clearances
    times = np.minimum(distances, clearances)
    order = np.argsort(times)
    at_risk = np.arange(len(times), 0, -1)
    steps = np.concatenate([[1], np.cumprod(1 - observed[order] / at_risk)])
    return steps[np.searchsorted(times[order], r + slack, "right")]
