"""The laws of the distance to the nearest point, from a point and from an arbitrary place."""

import numpy as np

from pcfalg.estimators.sums import rounding_of
from pcfalg.patterns.arrays import Floats
from pcfalg.patterns.box import Box
from pcfalg.patterns.pattern import PointPattern

_SITES_PER_POINT = 4
_FEWEST_SITES = 1024


def survivals(pattern: PointPattern, r: Floats) -> tuple[Floats, Floats]:
    """Kaplan–Meier estimates of 1 - G(r) and 1 - F(r), in the shape of `r`."""
    from scipy.spatial import KDTree

    points, window = pattern.points, pattern.window
    tree = KDTree(points)
    sites = _even_sites(window, max(_FEWEST_SITES, _SITES_PER_POINT * len(points)))
    to_neighbour = tree.query(points, k=[2])[0][:, 0]
    from_site = tree.query(sites)[0]
    return _survival(points, to_neighbour, window, r), _survival(sites, from_site, window, r)


def _survival(origins: Floats, distances: Floats, window: Box, r: Floats) -> Floats:
    """A distance is censored at the boundary, since a nearer point may lie just outside."""
    slack = rounding_of(window)
    clearances = np.minimum(origins - window.lower, window.upper - origins).min(axis=1) + slack
    observed = distances <= clearances
    times = np.minimum(distances, clearances)
    order = np.argsort(times)
    at_risk = np.arange(len(times), 0, -1)
    steps = np.concatenate([[1], np.cumprod(1 - observed[order] / at_risk)])
    return steps[np.searchsorted(times[order], r + slack, "right")]


def _even_sites(window: Box, count: int) -> Floats:
    """A Kronecker sequence. Unlike a grid, it suits any box and resonates with no plantation."""
    ratio = 2.0
    for _ in range(40):  # Converges to the root of x^dim = x + 1: the golden ratio in the plane.
        ratio = (1 + ratio) ** (1 / max(window.dim, 2))
    steps = np.array([1 / count, *ratio ** -np.arange(1, window.dim)])
    turns = np.outer(np.arange(count) + 0.5, steps)
    return window.lower + (turns - np.floor(turns)) * window.sides
