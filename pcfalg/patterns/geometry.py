"""The measurements of a window that depend on its shape. Each kind states its own in `shapes`."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.patterns.base import Window, shape_of
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.shapes.base import Shares


def overlap(window: Window, lags: Sequence[Floats]) -> Floats:
    """The volume that it shares with its shifts. `lags` has their signed sizes along each axis.

    It is exact for a box or a mask, and within a relative error of 1e-3 for a polygon.
    """
    return shape_of(window).overlap(lags)


def visible_shares(window: Window, centres: Floats, reach: float) -> Shares:
    """How much of a circle lies in a planar window, as a function of its centre and its radius.

    A centre is given as a position among `centres`, of shape (2, n). No radius exceeds `reach`.
    """
    return shape_of(window).circles(centres, reach)


def clearance(window: Window, points: Floats, reach: float = math.inf) -> Floats:
    """The distance from each point to the boundary. Beyond `reach` it may be given as infinite."""
    return shape_of(window).clearance(points, reach)


def boundary_density(window: Window) -> float:
    """The size of the boundary, over the volume."""
    return shape_of(window).boundary_density


def breadth(window: Window) -> float:
    """The distance beyond which pairs in some directions cannot be seen: a box's shortest side.

    It is that of the nearest shifts that leave no overlap, to about 1% for a polygon.
    """
    return shape_of(window).breadth


def breadth_in_words(window: Window) -> str:
    return f"the {shape_of(window).breadth_name} of the window, {breadth(window):g}"


def exceeds_breadth(window: Window, r: float) -> bool:
    """A shift by r loses at most r times half the boundary, which mostly settles the matter."""
    return r * boundary_density(window) > 1.99 and r > breadth(window)


def spread(window: Window, shares: Floats) -> Floats:
    """Points of the unit cube, of shape (n, d), mapped into the window so that uniform stays so."""
    return shape_of(window).spread(shares)


def even_sites(window: Window, count: int) -> Floats:
    """A Kronecker sequence. Unlike a grid, it suits any window and resonates with no plantation."""
    turns = np.outer(np.arange(count) + 0.5, [1 / count, *golden_steps(window.dim - 1)])
    return spread(window, turns - np.floor(turns))


def even_edges(window: Window, cells: float) -> list[Floats]:
    """The edges along each axis of about so many equal cells, near cubes, in the enclosing box."""
    sides = np.sort(window.sides)
    # An axis that is shorter than a cell has one cell, which leaves more for the others.
    width = max((sides[i:].prod() / cells) ** (1 / (len(sides) - i)) for i in range(len(sides)))
    counts = np.maximum(np.round(window.sides / width), 1).astype(int)
    return list(map(np.linspace, window.lower, window.upper, counts + 1))


def quadrature(window: Window, edges: Sequence[ArrayLike]) -> tuple[Floats, Floats]:
    """Sites, of shape (n, d), and weights, for the cells between ascending `edges` on each axis.

    Each cell that meets the window has the volume of its part in the window, and a site in that
    part: the centroid, unless that lies outside. Parts as thin as rounding errors are left out.
    """
    return shape_of(window).quadrature([np.asarray(x, float) for x in edges])


def golden_steps(dim: int) -> Floats:
    """The vector whose multiples, modulo 1, fill the unit cube evenly."""
    ratio = 2.0
    for _ in range(30):  # Converges to the root of x^(dim + 1) = x + 1, a generalised golden ratio.
        ratio = (1 + ratio) ** (1 / (dim + 1))
    return ratio ** -np.arange(1.0, dim + 1)


def usual_reach(window: Window, intensity: float, neighbours: float) -> float:
    """A quarter of the shortest side; less in a narrow window, or if that holds so many points."""
    volume = neighbours / intensity if intensity else math.inf
    radius = (volume / DOUBLE.ball_volume(window.dim)) ** (1 / window.dim)
    reach = float(min(radius, window.sides.min() / 4))
    return breadth(window) / 2.5 if exceeds_breadth(window, 2.5 * reach) else reach


def rounding_of(window: Window) -> float:
    """How far rounding of the coordinates can move a distance.

    Recorded coordinates lie on a grid, so distances often equal r. Allowing for this much makes
    such ties count whatever the unit and the origin.
    """
    return 4 * np.finfo(float).eps.item() * max(map(abs, window.lower + window.upper))
