"""The trapezoid rule on a fine grid, at many distances at once, by the fast Fourier transform.

As in `filter.py`, the rule is a correlation in log k, and a stencil interpolates it. Edges need
grids so fine, and so many correlations, that plain sums would take most of the time.
"""

import math
from functools import lru_cache

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Estimate
from pcfalg.inversion.filter import filtered
from pcfalg.inversion.grid import FourierGrid, Samples, exponentials

FEW = 12
"""Up to so many distances, plain sums are quicker."""

WIDTH = 16
_STENCIL = np.arange(WIDTH)
_DIFFERENCE = np.array([(-1.0) ** n * math.comb(WIDTH - 1, n) for n in range(WIDTH)])


class Sweep:
    """Σ_n terms[n] f(k_n x) window(k_n x) at the positive x, for `count` nodes from `first` on.

    Its rounding error is relative to all the terms, even those that the window shuts out.
    """

    def __init__(self, grid: FourierGrid, first: int, count: int, x: Array) -> None:
        position = np.log(x) * grid.density
        cells = np.floor(position)
        starts = cells.astype(np.intp) + (first - WIDTH // 2 + 1)
        begin = int(starts.min())
        self.count = max(min(count, grid.closed - begin), 1)
        """The number of terms that the window lets through at the least x."""
        begin -= begin % (grid.density // 2)  # nearby parameter values share their taps
        self._places = (starts - begin)[:, None] + _STENCIL
        least = self.count + int(starts.max()) - begin + WIDTH
        unit = 1 << (least.bit_length() - 3)
        self.size = next(n * unit for n in (4, 5, 6, 8) if n * unit >= least)
        self._key = grid.refinement, begin, self.size
        # The barycentric formula; a place on a node is moved off it by next to nothing.
        gaps = (position - cells)[:, None] - (_STENCIL - (WIDTH // 2 - 1))
        gaps[gaps == 0] = 1e-30
        self._weights = _DIFFERENCE / gaps
        self._weights /= self._weights.sum(1, keepdims=True)

    def bessel(self, order: float, terms: Array) -> Estimate:
        """For f = wave(order, ·). The error is that of the interpolation."""
        spectrum = self._spectrum(terms) * self._taps(order)
        return self.interpolated(np.fft.irfft(spectrum, self.size).take(self._places))

    def turning(self, terms: Array, rows: Array, backwards: Array) -> Array:
        """The real part for f = exp(i·), or exp(-i·) where `backwards`, around each x: what
        `interpolated` takes. Each x has one of the `rows` of terms."""
        even, odd = self._spectrum(np.array([terms.real, terms.imag]))
        even *= self._taps(-0.5)
        odd *= self._taps(None)
        values = np.fft.irfft(np.array([even - odd, even + odd]), self.size)
        return values.take(self._places + ((backwards * len(terms) + rows) * self.size)[:, None])

    def interpolated(self, around: Array) -> Estimate:
        value = np.einsum("ij,ij->i", around, self._weights)
        return Estimate(value, abs(around @ _DIFFERENCE) / 2**WIDTH)

    def _spectrum(self, terms: Array) -> Array:
        return np.fft.rfft(terms[..., : self.count], self.size).conj()

    def _taps(self, order: float | None) -> Array:
        return (_remembered if self.size <= 2**16 else _taps)(order, *self._key)


def _taps(order: float | None, refinement: int, begin: int, size: int) -> Array:
    """The spectrum of wave(order, x), or without an order of sin x, times the window."""
    cut = window(DOUBLE)
    density, taps = cut.density * refinement, np.zeros(size)
    stop = min(begin + size, math.ceil(math.log(cut.end * refinement) * density) + 2)
    x = exponentials(DOUBLE, np.arange(begin, stop), density)
    taps[: len(x)] = (np.sin(x) if order is None else DOUBLE.wave(order, x)) * cut(x / refinement)
    return np.fft.rfft(taps)


_remembered = lru_cache(maxsize=96)(_taps)


def swept(grid: FourierGrid, samples: Samples, r: Array, order: float, ulps: float) -> Estimate:
    """`filtered`, by a sweep where that is quicker and its rounding does no harm."""
    first, terms, _, size = samples
    noise = (8 + ulps) * grid.xp.eps * size
    if grid.xp is not DOUBLE or len(r) <= FEW or not noise < grid.goal:
        return filtered(grid, samples, r, order, ulps)
    lowest, highest = (math.exp(n / grid.density) for n in (first, first + len(terms)))
    flat = r < 1e-8 / highest
    value, error = np.where(flat, terms.sum(), 0), np.full(len(r), noise)
    if (inside := ~flat & (r < grid.reach / lowest)).any():
        found = Sweep(grid, first, len(terms), r[inside]).bessel(order, terms)
        value[inside], error[inside] = found.value, found.error + noise
    return Estimate(value, error)
