"""Radial inversion of a transform that is smooth in log k.

On a logarithmic grid of distances the trapezoid rule is a correlation with one fixed filter,
wave(x) times the window. The result is as smooth in log r, so a short stencil interpolates it.
"""

import math
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.window import window
from pcfalg.numeric.grid import Estimate, Grid, Samples


@lru_cache(maxsize=32)
def _filter(xp: Any, order: float, refinement: int) -> tuple[int, Any]:
    """The first index, and the taps: 1 before the first, and 0 at the last."""
    cut = window(xp)
    density = cut.density * refinement
    first = -math.ceil(density * xp.digits * 1.2)
    index = np.arange(first, math.ceil(math.log(cut.end * refinement) * density) + 1)
    x = xp.exp(xp.array(index) / density)
    waves = xp.wave(xp.number(order), x)
    if xp is DOUBLE and refinement == 1:  # rounding x would cost two digits at the far end
        wide, far = multi(20), x > 4
        waves[far] = wide.wave(order, wide.exp(wide.array(index[far]) / density))
    taps = waves * cut(x / refinement)
    taps[-1] *= 0
    return first, taps


@cache
def _stencil(xp: Any) -> Any:
    """From values at half-integers to the leading Taylor coefficients at 0, and a last row that
    estimates the error of interpolation."""
    size = 16 if xp is DOUBLE else 2 * math.ceil(0.64 * xp.digits + 1)
    odd = range(1 - size, size, 2)
    columns = []
    for node in odd:
        polynomial, divisor = [1] + [0] * (size // 2), 1
        for other in odd:
            if other != node:
                shifted = zip(polynomial, [0, *polynomial[:-1]], strict=True)
                polynomial, divisor = (
                    [2 * b - other * a for a, b in shifted],
                    divisor * (node - other),
                )
        difference = Fraction(
            (-1) ** (node // 2 % 2) * math.comb(size - 1, (node + size) // 2), 2**size
        )
        column = [*(Fraction(c, divisor) for c in polynomial), difference]
        columns.append([xp.number(c.numerator) / xp.number(c.denominator) for c in column])
    return np.array(columns).T.copy()


def invert(
    grid: Grid, samples: Samples, r: Any, order: float, ulps: float, goal: float
) -> Estimate:
    """Σ terms · wave(order, kr) · window(kr), at positive distances r."""
    xp, (first, terms, _) = grid.xp, samples
    stencil = _stencil(xp)
    width = stencil.shape[1]
    position = xp.log(r) * grid.density
    cells = np.floor(position if xp is DOUBLE else position.astype(float))
    offset = position - (cells + 0.5)
    rows, runs = _runs(cells.astype(np.intp), width)
    lowest, taps = _filter(xp, order, grid.refinement)

    def on_grid(taps: Any, terms: Any) -> Any:
        pieces = []
        for start, stop in runs:
            begin = start + first - lowest
            used = max(1, min(len(terms), len(taps) - begin))
            span = np.arange(begin, begin + stop - start + used - 1)
            pieces.append(xp.correlate(taps.take(span, mode="clip"), terms[:used]))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    values = on_grid(taps, terms)
    windows = (
        np.ndarray((width, len(values) - width + 1), values.dtype, values, 0, values.strides * 2)
        if xp is DOUBLE
        else None
    )
    if windows is not None and windows.shape[1] < 2 * len(rows):
        coefficients = (stencil @ windows.copy()).take(rows, axis=1)
    else:
        coefficients = stencil @ values[rows + np.arange(width)[:, None]]
    value = coefficients[-2] * offset
    for coefficient in coefficients[-3:0:-1]:
        value += coefficient
        value *= offset
    value += coefficients[0]

    sizes = abs(terms)
    noise = (4 + ulps) * xp.eps * sizes.sum()
    if not noise < goal:  # the plain bound is not enough: follow the size of the terms at each r
        spectrum = sizes / grid.nodes(first, first + len(terms)) ** grid.dim
        sizes = sizes * (4 + spectrum * (ulps / (spectrum.max() or 1)))
        noise = on_grid(abs(taps), sizes)[rows + width // 2 - 1] * (xp.eps * grid.refinement**0.5)
    return Estimate(value, abs(coefficients[-1]) + noise)


def _runs(cells: Any, width: int) -> tuple[Any, list[tuple[int, int]]]:
    """The stretches of the grid that the stencils cover, and where in them each stencil starts."""
    low, high, before = int(cells.min()), int(cells.max()), width // 2 - 1
    if high - low < max(width * len(cells) // 2, width):
        return cells - low, [(low - before, high - before + width)]
    needed = np.unique(np.unique(cells)[:, None] + np.arange(-before, width - before))
    stretches = np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1)
    return np.searchsorted(needed, cells - before), [(int(x[0]), int(x[-1]) + 1) for x in stretches]
