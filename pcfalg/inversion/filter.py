"""Radial inversion of a transform that is smooth in log k.

On a logarithmic grid of distances the trapezoid rule is a correlation with one fixed filter,
wave(x) times the window. The result is as smooth in log r, so a short stencil interpolates it.
"""

import math
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Estimate
from pcfalg.inversion.grid import FourierGrid, Samples, exponentials

_BLOCK = 64


@lru_cache(maxsize=20_000)
def _block(xp: Numeric, order: float, refinement: int, number: int) -> Array:
    cut = window(xp)
    density, index = cut.density * refinement, np.arange(number * _BLOCK, (number + 1) * _BLOCK)
    if index[-1] < -1.2 * xp.digits * density:
        return xp.array(np.ones(_BLOCK))
    x = exponentials(xp, index, density)
    waves = xp.wave(xp.number(order), x)
    if xp is DOUBLE and refinement == 1 and x[-1] > 4:  # rounding x would cost two digits
        wide = multi(20)
        waves = wide.wave(order, exponentials(wide, index, density)).astype(float)
    return waves * cut(x / refinement)


@lru_cache(maxsize=64)
def _blocks(xp: Numeric, order: float, refinement: int, first: int, last: int) -> Array:
    return np.concatenate([_block(xp, order, refinement, n) for n in range(first, last + 1)])


def _taps(grid: FourierGrid, order: float, begin: int, end: int) -> Array:
    """wave(x) times the window, at x = exp(n / density) for begin ≤ n < end."""
    taps = _blocks(grid.xp, order, grid.refinement, begin // _BLOCK, end // _BLOCK)
    return taps[begin % _BLOCK : begin % _BLOCK + end - begin]


@cache
def _stencil(xp: Numeric) -> Array:
    """From values at whole numbers to a short polynomial for [0, 1], and a last row that estimates
    the error of interpolation."""
    size = 16 if xp is DOUBLE else 2 * math.ceil(0.64 * xp.digits + 1)
    degree, odd, columns = size // 2, range(1 - size, size, 2), []
    for node in odd:
        # Lagrange's polynomial in 2t - 1, cut short about the middle of the cell.
        centred, divisor = [1] + [0] * degree, 1
        for other in odd:
            if other != node:
                centred = [b - other * a for a, b in zip(centred, [0, *centred], strict=False)]
                divisor *= node - other
        column = [
            Fraction(
                sum(c * math.comb(n, j) * (-1) ** (n + j) for n, c in enumerate(centred)) << j,
                divisor,
            )
            for j in range(degree + 1)
        ]
        place = (node + size) // 2
        column.append(Fraction((-1) ** place * math.comb(size - 1, place), 2**size))
        columns.append([xp.number(c.numerator) / xp.number(c.denominator) for c in column])
    return np.array(columns).T.copy()


class _Layout(NamedTuple):
    """Where some distances lie on the logarithmic grid."""

    origin: Array
    """The indices of the zeros."""
    runs: list[tuple[int, int]]
    rows: Array
    powers: Array
    """Those of each distance's place in its cell."""


def _lay_out(xp: Numeric, density: int, r: Array) -> _Layout:
    size, width = _stencil(xp).shape
    position = xp.log(np.where(r == 0, r.max() or xp.number(1), r)) * density
    cells = np.floor(position.astype(float, copy=False))
    rows, runs = _runs(cells.astype(np.intp), width)
    powers = np.ones((size - 1, len(r)), position.dtype)
    powers[1] = position - cells
    for n in range(2, size - 1):
        np.multiply(powers[n - 1], powers[1], out=powers[n])
    return _Layout((r == 0).nonzero()[0], runs, rows, powers)


@lru_cache(maxsize=8)
def _remembered(density: int, distances: bytes) -> _Layout:
    """A fit asks for the same distances again and again."""
    return _lay_out(DOUBLE, density, np.frombuffer(distances))


def filtered(grid: FourierGrid, samples: Samples, r: Array, order: float, ulps: float) -> Estimate:
    """Σ terms · wave(order, kr) · window(kr)."""
    xp, (first, terms, _, size), stencil = grid.xp, samples, _stencil(grid.xp)
    layout = (
        _remembered(grid.density, r.tobytes()) if xp is DOUBLE else _lay_out(xp, grid.density, r)
    )
    (origin, runs, rows, powers), width = layout, stencil.shape[1]

    values = _correlated(grid, order, terms, first, runs)
    count = len(values) - width + 1
    if xp is DOUBLE and count < 2 * len(rows):
        windows = np.ndarray((width, count), float, values, 0, values.strides * 2)
        coefficients = stencil.dot(windows).take(rows, axis=1, mode="clip")
    else:
        coefficients = stencil @ values[rows + np.arange(width)[:, None]]
    value, error = np.einsum("ij,ij->j", coefficients[:-1], powers), coefficients[-1]

    noise = bound = (4 + ulps) * xp.eps * size
    if not bound < grid.goal:  # follow the size of the terms at each r, and of the errors at each k
        sizes = abs(terms)
        spectrum = sizes / grid.nodes(first, first + len(terms)) ** grid.dim
        sizes = sizes * (4 + spectrum * (ulps / (spectrum.max() or 1)))
        noise = _correlated(grid, order, sizes, first, runs, absolute=True)[rows + width // 2 - 1]
        noise = (noise * grid.refinement**0.5 + size * xp.eps) * xp.eps
    error = abs(error)
    error += noise
    if len(origin):
        value[origin], error[origin] = np.add.reduce(terms), bound
    return Estimate(value, error)


def filtered_rows(grid: FourierGrid, first: int, terms: Array, r: Array, order: float) -> Estimate:
    """`filtered` for each row of terms, in floats, with only the error of the interpolation."""
    if r.ndim > 1:
        found = [
            filtered_rows(grid, first, x[None], y, order) for x, y in zip(terms, r, strict=True)
        ]
        return Estimate(*map(np.concatenate, zip(*found, strict=True)))
    (origin, runs, rows, powers), stencil = _remembered(grid.density, r.tobytes()), _stencil(DOUBLE)
    values = np.array([_correlated(grid, order, row, first, runs) for row in terms])
    width, count = stencil.shape[1], values.shape[1] - stencil.shape[1] + 1
    windows = np.ndarray((len(values), width, count), float, values, 0, (*values.strides, 8))
    coefficients = (stencil @ windows.copy()).take(rows, axis=2, mode="clip")
    value, error = np.einsum("rij,ij->rj", coefficients[:, :-1], powers), abs(coefficients[:, -1])
    if len(origin):
        value[:, origin], error[:, origin] = terms.sum(1, keepdims=True), 0
    return Estimate(value, error)


def _correlated(
    grid: FourierGrid,
    order: float,
    terms: Array,
    first: int,
    runs: list[tuple[int, int]],
    absolute: bool = False,
) -> Array:
    """Σ_n terms[n] · taps[first + n + cell], for the cells of all runs in a row."""
    pieces = []
    for start, stop in runs:
        used = min(len(terms), grid.closed - start - first)
        if used <= 0:
            pieces.append(grid.xp.array(np.zeros(stop - start)))
            continue
        taps = _taps(grid, order, start + first, stop + first + used - 1)
        pieces.append(grid.xp.correlate(abs(taps) if absolute else taps, terms[:used]))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _runs(cells: Array, width: int) -> tuple[Array, list[tuple[int, int]]]:
    """The stretches of the grid that the stencils cover, and where in them each stencil starts."""
    low, high, before = int(cells[cells.argmin()]), int(cells[cells.argmax()]), width // 2 - 1
    if high - low < max(width * len(cells) // 2, width):
        return cells - low, [(low - before, high - before + width)]
    needed = np.unique(np.unique(cells)[:, None] + np.arange(-before, width - before))
    stretches = np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1)
    return np.searchsorted(needed, cells - before), [(int(x[0]), int(x[-1]) + 1) for x in stretches]
