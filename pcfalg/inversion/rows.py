"""The inverses of many transforms at once: those of parameter sets, or of derivatives.

They share one grid. With the distances fixed, the inverse is then one matrix product.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Estimate, Radial, Transform
from pcfalg.inversion.filter import filtered_rows
from pcfalg.inversion.grid import FourierGrid, grid_for

_BLOCK = 1024
"""The distances of one matrix."""
_SQUARES = (1 + chebyshev.chebpts1(18)) / 2
"""Below the window, a Bessel function is a polynomial in k², to rounding. These are its nodes."""


def inverse_of_rows(
    rows: Radial, like: Transform, r: Array, goal: float, ball: bool, rough: bool = False
) -> Estimate:
    """As `Inverse`, for isotropic transforms without edges, a row for each.

    They have the lengths and the smoothness of `like`. `r` is one row of distances for all, or has
    one for each. An error is infinite where a row needs the care of `Inverse`. A `rough` inverse
    is one pass on a grid of twice the density, which owns to no error.
    """
    order = like.dim / 2 - (not ball)

    def at(refinement: int) -> Estimate:
        grid = grid_for(DOUBLE, like.dim, refinement, goal)
        first, terms, complete = _sample(grid, rows, like.lengths, r)
        if len(terms) > 1 and r.ndim == 1 and len(r) <= _BLOCK:
            value, error = _product(grid, order, first, terms, r), np.zeros(())
        else:
            value, error = filtered_rows(grid, first, terms, r, order)
        error = error + abs(terms).sum(1, keepdims=True) * ((16 + like.ulps) * DOUBLE.eps)
        if not complete.all() and r.min() == 0:
            tail, doubt = np.where(complete, 0, _tails(terms, 2 * grid.density))[:, :, None]
            value, error = value + np.where(r, 0, tail), error + np.where(r, 0, doubt)
        return Estimate(value, error)

    if rough:
        return Estimate(value := at(2).value, np.zeros_like(value))
    value, error = at(1)
    for refinement in () if like.smooth else (2, 4, 8):
        finer, noise = at(refinement)
        value, error = finer, noise + abs(finer - value)
        if error.max() <= goal:
            break
    return Estimate(value, error)


def _sample(
    grid: FourierGrid, rows: Radial, lengths: tuple[float, float], r: Array
) -> tuple[int, Array, Array]:
    """As `FourierGrid.sample`, in whole blocks, so that nearby parameters share their matrix."""
    density, small, farthest = grid.density, grid.negligible, float(r.max()) or lengths[0]
    nearest = float(r.min(initial=math.inf, where=r > 0))
    cap = max(1.5 * grid.reach / nearest, 1e8 / lengths[0] if r.min() == 0 else 0)
    first, last = grid.span(lengths, farthest)
    stop = max(grid.index(cap) + 2, first + 2 * density)
    last = min(stop, last - last % -16)
    terms, stretch = grid.terms(rows, first, last), 16 * grid.refinement
    while (grid.doubts(terms, first, farthest) > small).any():
        grid.require_floats(first)
        terms = np.hstack([grid.terms(rows, first - stretch, first), terms])
        first, stretch = first - stretch, 2 * stretch
    stretch = 2 * density
    while (open_ := abs(terms[:, -density // 8 :]).max(1) > small).any() and last < stop:
        grid.require_floats(last)
        terms = np.hstack([terms, grid.terms(rows, last, further := min(stop, last + stretch))])
        last, stretch = further, 2 * stretch
    terms[:, 0] *= grid.tail
    return first, terms, ~open_


def _tails(terms: Array, span: int) -> tuple[Array, Array]:
    """The sums beyond the last terms, if they follow a power of k, and their errors."""
    earliest, earlier, latest = terms[:, -2 * span - 1 :: span].T
    rates = np.log([earlier / latest, earliest / earlier]) / span
    tail, check = latest / np.expm1(rates)
    return tail, np.where(rates.min(0) * span > 0.1, 10 * abs(tail - check), math.inf)


def _product(grid: FourierGrid, order: float, first: int, terms: Array, r: Array) -> Array:
    """The rule as a matrix product. All the low frequencies are first folded onto a few."""
    last = first + terms.shape[1]
    end, plain = last - last % -64, window(DOUBLE).start / max(float(r.max()), 1e-100)
    top = min(max(grid.index(plain), first), end)
    low = terms[:, : top - first]
    folding = _folding(grid.density, (top - first) - (top - first) % -64)
    folding = folding[len(folding) + first - top :][: low.shape[1]]
    folded = np.hstack([low @ folding, terms[:, top - first :]])
    return folded @ _matrix(grid, order, top, end, r.tobytes())[: folded.shape[1]]


@lru_cache(maxsize=16)
def _folding(density: int, count: int) -> Array:
    """Lagrange's weights for the `count` frequencies below the top one."""
    squares, degree = np.exp(np.arange(-count, 0) * (2 / density)), len(_SQUARES) - 1
    at_nodes = chebyshev.chebvander(2 * _SQUARES - 1, degree)
    return chebyshev.chebvander(2 * squares - 1, degree) @ np.linalg.inv(at_nodes)


@lru_cache(maxsize=6)
def _matrix(grid: FourierGrid, order: float, top: int, last: int, distances: bytes) -> Array:
    nodes, r = grid.nodes(top, last + 1), np.frombuffer(distances)
    k = np.concatenate([nodes[0] * np.sqrt(_SQUARES), nodes])
    matrix = np.empty((len(k), len(r)))
    for start in range(0, len(k), 32):
        x = np.outer(k[start : start + 32], r)
        matrix[start : start + 32] = DOUBLE.wave(order, x) * window(DOUBLE)(x / grid.refinement)
    return matrix
