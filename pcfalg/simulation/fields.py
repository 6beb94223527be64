"""The log-Gaussian Cox process: a Gaussian field, and points by thinning.

The low frequencies of the field lie on a lattice, and an FFT turns them into a quintic spline. The
lattice is shifted at random, which makes the mean covariance exact on any box. The high
frequencies, which no grid could hold for a rough field, are a few waves drawn from the spectrum.
Given the frequencies the field is Gaussian, so g errs by half the variance of its covariance.
"""

import math
from collections.abc import Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.laws.draws import Values
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.processes.log_gaussian import LogGaussianCox
from pcfalg.simulation.ancestors import CorrelatedRoot, Draw
from pcfalg.simulation.scene import Region, Scene, pilot
from pcfalg.tape.tape import evaluate

_PAD = 3
"""The nodes that a quintic spline reads on each side."""
_ADVICE = "use a larger tol, a smaller window or a smaller variance"


class Split(NamedTuple):
    """One way to share the spectrum between the lattice and the waves, and what it takes."""

    step: Floats
    """The spacing of the grid along each axis."""
    limits: Floats
    """The largest index of a mode along each axis."""
    draws: int
    """The number of frequencies to draw. Those beyond the lattice become waves."""
    headroom: float
    """How far the field may rise above the spline at the centre of a cell."""
    nodes: float
    candidates: float
    work: float


class LogGaussianRoot(CorrelatedRoot):
    def __init__(self, process: LogGaussianCox, values: Values, scene: Scene) -> None:
        super().__init__(process, values, scene)
        self.variance = float(evaluate(process.variance, values))

    def _excess(self, r: Floats) -> Floats:
        return abs(np.exp(self.variance * (self.correlation(r) - 1)) - math.exp(-self.variance))

    def on(self, region: Region) -> Draw:
        room = self.scene.max_points
        split = min(self._splits(region), key=lambda x: (max(4 * x.nodes, room), x.work))
        self.scene.hold(4 * split.nodes, "values of a Gaussian field, margin included", _ADVICE)
        self.scene.spend(split.work, _ADVICE)
        return partial(self._draw, region, split)

    def _splits(self, region: Region) -> Iterator[Split]:
        """From coarse grids with many candidates to fine ones with few."""
        v, tol, n = self.variance, self.scene.tol, 4096
        period = region.sides + self._margin(min(tol / v / v, 0.1))
        trial = self.frequencies(pilot(), n)
        quantile = -float(DOUBLE.special.ndtri(tol / 10))
        for count in 4 * 1.25 ** np.arange(80):
            limits = np.ceil(count * period / period.min())
            step = period / (4 * limits + 4)
            beyond = (abs(trial) * period > 2 * np.pi * (limits + 0.5)).any(axis=1)
            high = v * (beyond.sum() + 2 * beyond.sum() ** 0.5 + 3) / n
            drift = v * ((trial[~beyond] * np.minimum(step, region.sides) / 2) ** 2).sum() / n
            # A pair of points raises the field around it by twice the covariance.
            headroom = 2 * high + drift + quantile * math.sqrt(high + drift)
            covered = np.ceil(region.sides / step) * np.minimum(step, region.sides)
            candidates = self.intensity * math.prod(covered.tolist())
            candidates *= math.exp(min(headroom - high / 2, 700))
            draws, nodes = math.ceil(v * high / tol) + 64, math.prod((4 * limits + 4).tolist())
            work = 2 * nodes + draws + candidates * (6**self.dim / 4 + 2 + draws * high / v / 8)
            if high * math.sqrt(0.1 / tol) <= count:  # or the rim of the lattice would show
                yield Split(step, limits, draws, headroom, nodes, candidates, work)

    def _draw(self, region: Region, split: Split, rng: Generator) -> Floats:
        from scipy import ndimage

        cells = np.ceil(region.sides / split.step).astype(int)
        spline, variance = self._spline(rng, split, cells)
        waves = self.frequencies(rng, split.draws) * split.step / (2 * np.pi)
        waves = waves[(abs(waves) * (4 * split.limits + 4) > split.limits + 0.5).any(axis=1)]
        amplitudes = np.sqrt(2 * rng.exponential(self.variance / split.draws, len(waves)))
        phases = rng.random(len(waves))
        variance += self.variance * len(waves) / split.draws

        centres = spline
        for axis in range(self.dim):
            centres = ndimage.correlate1d(centres, np.array([1, 26, 66, 26, 1]) / 120, axis)
        ceilings = centres[(slice(_PAD, -_PAD),) * self.dim].ravel() + split.headroom
        width = np.minimum(split.step, region.sides)
        means = np.exp(ceilings - variance / 2) * (self.intensity * math.prod(width.tolist()))
        self.scene.hold(means.sum() * math.exp(-split.headroom), "points in this pattern")
        self.scene.spend(means.sum() / split.candidates * split.work / 10, _ADVICE)
        ends, count = np.cumsum(means), rng.poisson(means.sum())
        found, size = [np.empty((0, self.dim))], 1 + 2**20 // (16 + len(waves))
        for start in range(0, count, size):
            cell = np.searchsorted(ends, rng.random(min(size, count - start)) * ends[-1])
            corners = np.column_stack(np.unravel_index(cell, cells))
            places = corners + (rng.random(corners.shape) - 0.5) * (width / split.step)
            field = ndimage.map_coordinates(spline, places.T + _PAD, order=5, prefilter=False)
            turns = places @ waves.T + phases
            turns -= np.rint(turns)  # after which single precision, far faster, is enough
            field += np.cos(2 * np.pi * turns.astype(np.float32)) @ amplitudes
            kept = places[ceilings[cell] - rng.standard_exponential(len(cell)) < field]
            found.append(region.lower + width / 2 + kept * split.step)
        points = np.concatenate(found)
        return points[region.holds(points)]

    def _spline(self, rng: Generator, split: Split, cells: Indices) -> tuple[Floats, float]:
        """The coefficients of the low frequencies around the cells, and their variance."""
        sizes, shifts = (4 * split.limits + 4).astype(int), rng.uniform(-0.5, 0.5, self.dim)
        axes = list(zip(split.limits, shifts, sizes, strict=True))
        turns = [(np.arange(-limit, limit + 1) + shift) / size for limit, shift, size in axes]
        squares = [(2 * np.pi * x / step) ** 2 for x, step in zip(turns, split.step, strict=True)]
        variances = self.spectrum(np.sqrt(reduce(np.add.outer, squares)))
        variances *= self.variance / math.prod((sizes * split.step).tolist())
        field = rng.standard_normal((*variances.shape, 2)).view(complex)[..., 0]
        field *= np.sqrt(variances)
        for turn, size, count in zip(turns[::-1], sizes[::-1], cells[::-1], strict=True):
            nodes = np.arange(-_PAD, count + _PAD)
            field = np.fft.ifft(field / np.sinc(turn) ** 6, size, norm="forward")[..., nodes % size]
            field = np.moveaxis(field * np.exp(2j * np.pi * turn[0] * nodes), -1, 0)
        return np.ascontiguousarray(field.real), float(variances.sum())
