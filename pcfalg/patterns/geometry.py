"""The measurements of a window that depend on its shape, which is that of a box."""

import math
from collections.abc import Sequence

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.patterns.base import Window
from pcfalg.patterns.floats import Floats


def overlap(window: Window, lags: Sequence[Floats]) -> Floats:
    """The volume that it shares with its shifts. `lags` has their sizes along each axis."""
    sides = window.sides
    shared = sides[0] - lags[0]
    for side, lag in zip(sides[1:], lags[1:], strict=True):
        shared *= side - lag
    return shared


def visible_share(window: Window, x: Floats, y: Floats, radii: Floats) -> Floats:
    """How much of each circle lies in a planar window.

    Each side hides an arc, and the arcs of adjacent sides overlap beyond their corner.
    """
    (left, bottom), (right, top) = window.lower, window.upper
    clearances = np.array([x - left, y - bottom, right - x, top - y])
    cut = np.flatnonzero(clearances.min(axis=0) < radii)
    half_arcs = np.arccos(np.minimum(clearances[:, cut], radii[cut]) / radii[cut])
    overlaps = np.maximum(half_arcs + half_arcs[[1, 2, 3, 0]] - np.pi / 2, 0)
    share = np.ones_like(radii)
    share[cut] -= (2 * half_arcs - overlaps).sum(axis=0) / (2 * np.pi)
    return share


def clearance(window: Window, points: Floats) -> Floats:
    """The distance from each point to the boundary."""
    return np.minimum(points - window.lower, window.upper - points).min(axis=1)


def boundary_density(window: Window) -> float:
    """The size of the boundary, over the volume."""
    return float(np.sum(2 / window.sides))


def even_sites(window: Window, count: int) -> Floats:
    """A Kronecker sequence. Unlike a grid, it suits any box and resonates with no plantation."""
    turns = np.outer(np.arange(count) + 0.5, [1 / count, *golden_steps(window.dim - 1)])
    return window.lower + (turns - np.floor(turns)) * window.sides


def golden_steps(dim: int) -> Floats:
    """The vector whose multiples, modulo 1, fill the unit cube evenly."""
    ratio = 2.0
    for _ in range(30):  # Converges to the root of x^(dim + 1) = x + 1, a generalised golden ratio.
        ratio = (1 + ratio) ** (1 / (dim + 1))
    return ratio ** -np.arange(1.0, dim + 1)


def usual_reach(window: Window, intensity: float, neighbours: float) -> float:
    """A quarter of the shortest side or, if less, the radius that holds so many points."""
    volume = neighbours / intensity if intensity else math.inf
    radius = (volume / DOUBLE.ball_volume(window.dim)) ** (1 / window.dim)
    return float(min(window.sides.min() / 4, radius))


def rounding_of(window: Window) -> float:
    """How far rounding of the coordinates can move a distance.

    Recorded coordinates lie on a grid, so distances often equal r. Allowing for this much makes
    such ties count whatever the unit and the origin.
    """
    return 4 * np.finfo(float).eps.item() * max(map(abs, window.lower + window.upper))
