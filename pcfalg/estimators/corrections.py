"""Edge corrections: the weight of a pair makes up for those like it that the window hides.

Each function gives the weight of both orders of a pair together, per unit volume, so that the
weights of the pairs within r add up to an unbiased estimate of ρ²K(r).
"""

from collections.abc import Callable

import numpy as np

from pcfalg.errors import InputError
from pcfalg.estimators.pairs import Pairs
from pcfalg.patterns.arrays import Floats
from pcfalg.patterns.box import Box

Correction = Callable[[Pairs, Box], Floats]


def translation(pairs: Pairs, window: Box) -> Floats:
    """One over the volume that the window shares with its shift by the pair's lag."""
    sides = window.sides
    overlap = sides[0] - pairs.lags[0]
    for side, lag in zip(sides[1:], pairs.lags[1:], strict=True):
        overlap *= side - lag
    return 2 / _without_zeros(overlap, window.volume)


def isotropic(pairs: Pairs, window: Box) -> Floats:
    """Ripley's: one over the visible share of the circle about one point through the other."""
    radii = np.maximum(pairs.distances, np.finfo(float).tiny)
    weights = np.zeros_like(radii)
    for centres in (pairs.first, pairs.second):
        x, y = pairs.coordinates.take(centres, axis=1)
        weights += 1 / _without_zeros(_visible_share(x, y, radii, window), 1)
    return weights / window.volume


def edge_correction(name: str, dim: int) -> Correction:
    """The correction that the user named."""
    if name == "translation":
        return translation
    if name != "isotropic":
        raise InputError(f"correction must be 'translation' or 'isotropic'; got {name!r}.")
    if dim != 2:
        raise InputError(
            f"correction='isotropic' needs a pattern in the plane; got dimension {dim}. "
            "Use correction='translation'."
        )
    return isotropic


def _visible_share(x: Floats, y: Floats, radii: Floats, window: Box) -> Floats:
    """Each side hides an arc, and the arcs of adjacent sides overlap beyond their corner."""
    (left, bottom), (right, top) = window.lower, window.upper
    clearances = np.array([x - left, y - bottom, right - x, top - y])
    cut = np.flatnonzero(clearances.min(axis=0) < radii)
    half_arcs = np.arccos(np.minimum(clearances[:, cut], radii[cut]) / radii[cut])
    overlaps = np.maximum(half_arcs + half_arcs[[1, 2, 3, 0]] - np.pi / 2, 0)
    share = np.ones_like(radii)
    share[cut] -= (2 * half_arcs - overlaps).sum(axis=0) / (2 * np.pi)
    return share


def _without_zeros(visible: Floats, whole: float) -> Floats:
    """A pair that spans the window has probability 0, and gets no weight instead of infinity."""
    visible[visible < 1e-12 * whole] = np.inf
    return visible
