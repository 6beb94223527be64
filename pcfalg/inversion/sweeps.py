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
_STENCIL = np.arange(WIDTH) - (WIDTH // 2 - 1)
_DIFFERENCE = np.array([(-1.0) ** n * math.comb(WIDTH - 1, n) for n in range(WIDTH)])
_ROUGHNESS = np.array([_DIFFERENCE, _DIFFERENCE * (2 * _STENCIL - 1) / (WIDTH - 1)]) / 2**WIDTH
"""An odd and an even difference. They bound the error of interpolation, whatever a wave's phase."""


class Sweep:
    """Σ_n terms[n] f(k_n x) window(k_n x) at the positive x, for `count` nodes from `first` on.

    Its rounding error is relative to all the terms, even those that the window shuts out.
    """

    def __init__(self, grid: FourierGrid, first: int, count: int, x: Array) -> None:
        cells, self._weights = _remembered_places(grid.density, x.tobytes())
        begin = int(cells.min()) + first
        self.count = max(min(count, grid.closed - begin), 1)
        """The number of terms that the window lets through at the least x."""
        begin -= begin % (grid.density // 2)  # nearby parameter values share their taps
        self._starts = cells + (first - begin)
        least = self.count + int(self._starts.max()) + WIDTH
        unit = 1 << (least.bit_length() - 3)
        self.size = next(n * unit for n in (4, 5, 6, 8) if n * unit >= least)
        self._key = grid.refinement, begin, self.size

    def bessel(self, order: float, terms: Array) -> Estimate:
        """For f = wave(order, ·). The error is that of the interpolation."""
        spectrum = self._spectrum(terms) * self._taps(order)
        return _interpolated(np.fft.irfft(spectrum, self.size), self._starts, self._weights)

    def turning(self, terms: Array, rows: Array, places: Array, backwards: Array) -> Estimate:
        """The real part for f = exp(i·), or exp(-i·) where `backwards`: for each of the `rows` of
        terms, at the x that has its place in `places`."""
        value, error = np.empty((2, len(rows)))
        count = max(2**14 // self.size, 1)  # Fresh memory costs as much as the transforms.
        blocks = rows // count
        for first in range(0, len(terms), count):
            block, own = terms[first : first + count], np.flatnonzero(blocks == first // count)
            even, odd = spectra = self._spectrum(np.array([block.real, block.imag]))
            even *= self._taps(-0.5)
            odd *= self._taps(None)
            even -= odd
            odd *= 2
            odd += even
            lines = backwards[own] * len(block) + rows[own] - first
            starts, weights = self._starts[places[own]], self._weights.take(places[own], 0)
            values = np.fft.irfft(spectra, self.size)
            value[own], error[own] = _interpolated(values, starts + lines * self.size, weights)
        return Estimate(value, error)

    def _spectrum(self, terms: Array) -> Array:
        spectrum = np.fft.rfft(terms[..., : self.count], self.size)
        return np.conjugate(spectrum, out=spectrum)

    def _taps(self, order: float | None) -> Array:
        return (_remembered if self.size <= 2**16 else _taps)(order, *self._key)


@lru_cache(maxsize=12)
def _remembered_places(density: int, distances: bytes) -> tuple[Array, Array]:
    """The first node of each stencil, and its weights. A fit repeats its distances."""
    position = np.log(np.frombuffer(distances)) * density
    cells = np.floor(position)
    # The barycentric formula; a place on a node is moved off it by next to nothing.
    within = np.clip(position - cells, 1e-30, 1 - 2**-53)
    weights = _DIFFERENCE[:, None] / (within - _STENCIL[:, None])
    return cells.astype(np.intp) + _STENCIL[0], (weights / weights.sum(0)).T.copy()


def _interpolated(values: Array, starts: Array, weights: Array) -> Estimate:
    around = np.ndarray((values.size - WIDTH + 1, WIDTH), float, values, 0, (8, 8))[starts]
    odd, even = abs(_ROUGHNESS @ around.T)
    return Estimate(np.einsum("ij,ij->i", around, weights), odd + even)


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


def unresolved(grid: FourierGrid, samples: Samples, order: float, tail: bool) -> float:
    """A bound on the error of the rule at any distance, from the spectrum of its terms in log k.

    A part of frequency ω there meets the Bessel function at kr = ω, and is lost if the window has
    begun to fall. A wave of the transform is a chirp, so even one that outruns the sampling rate
    shows in that band, to within a small factor. With a `tail`, the first term holds all those
    before it.
    """
    size = 1 << len(samples.terms).bit_length()
    losses, lump = _losses(grid, order, size)
    spectrum = np.fft.rfft(samples.terms, size)[1:]
    return float(abs(spectrum - lump * samples.terms[0] if tail else spectrum) @ losses)


@lru_cache(maxsize=32)
def _losses(grid: FourierGrid, order: float, size: int) -> tuple[Array, Array]:
    """The error that each frequency can cause, and the spectrum of lumping a tail into one term."""
    angles, cut = np.arange(1, size // 2 + 1) * (2 * math.pi / size), window(DOUBLE)
    frequencies = angles * grid.density
    # The modulus of the Mellin transform of `wave`, and a window that the chirp has blurred.
    gains = np.exp(math.lgamma(order + 1) + order * np.log(2 / frequencies)) / frequencies
    lost = cut.rest(cut.centre + (frequencies / grid.refinement - cut.centre) / 1.15)
    lump = 1 + 1 / (grid.tail * np.expm1(1j * angles - grid.dim / grid.density))
    return gains * lost * (2 * grid.density / size), lump
