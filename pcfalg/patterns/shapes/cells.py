"""Arrays whose entries are the cells of a grid. Places are in units of cells, from its corner."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcfalg.patterns.floats import Flags, Floats


def look_up(
    values: NDArray[Any], places: Floats, slack: Floats, lacking: Callable[[NDArray[Any]], Flags]
) -> NDArray[Any]:
    """The value at each of these (n, d) places.

    One within `slack` of several cells takes the last of them whose value is not `lacking`.
    """

    def at(places: Floats) -> NDArray[Any]:
        return values[tuple(places.clip(0, np.subtract(values.shape, 1)).astype(np.intp).T)]

    found = at(places + slack)
    unsure = np.flatnonzero(lacking(found))
    unsure = unsure[(abs(places[unsure] - places[unsure].round()) <= slack).any(axis=1)]
    for signs in itertools.product((1, -1), repeat=values.ndim):
        found[unsure] = at(places[unsure] + slack * signs)
        unsure = unsure[lacking(found[unsure])]
    return found


def creases(values: Flags) -> Floats:
    """The straight edges of the true cells' union, of shape (m, 2, d).

    In the plane they are its boundary, each with the inside on its left.
    """
    found = []
    for axis in range(values.ndim):
        turns = np.pad(values, 1).astype(np.int8)
        for other in set(range(values.ndim)) - {axis}:
            turns = np.diff(turns, axis=other)
        turns = np.moveaxis(turns, axis, -1)
        changes, inner = np.diff(turns) != 0, turns[..., 1:-1]
        firsts, lasts = (
            np.argwhere(x & (inner != 0)) for x in (changes[..., :-1], changes[..., 1:])
        )
        lasts[:, -1] += 1
        ends = np.stack([firsts, lasts], axis=1)
        backwards = (inner[tuple(firsts.T)] > 0) == (axis == 1)
        ends[backwards] = ends[backwards, ::-1]
        found.append(np.insert(ends[..., :-1], axis, ends[..., -1], axis=-1))
    return np.concatenate(found).astype(float)
