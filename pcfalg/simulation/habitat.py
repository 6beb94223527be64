"""The centres of a shot-noise process, as a window sees them."""

import numpy as np
from numpy.random import Generator

from pcfalg import kernels
from pcfalg.algebra.atoms import Atom
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.patterns import Box
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.simulation.scene import Region, Scene, pilot
from pcfalg.simulation.shots import ShotNoisePrior, Shots
from pcfalg.simulation.trends import Thinning
from pcfalg.tape.tape import evaluate

_TRIALS = 2**16


class Habitat:
    """What the prior and the window settle, whatever the points: where centres lie and are seen."""

    def __init__(self, prior: ShotNoisePrior, scene: Scene, trend: Thinning | None = None) -> None:
        self.prior, self.scene, self._trend = prior, scene, trend
        window, rng, kernel = scene.window, pilot(), prior.kernel
        self._sigma = None
        """That of a plain Gaussian kernel, whose mass in a box has a formula."""
        if isinstance(kernel, Atom) and isinstance(kernel.kernel, kernels.Gaussian) and kernel.even:
            self._sigma = kernel.kernel.sigma if isinstance(window, Box) and not trend else None

        box = Region(np.array(window.lower), window.sides)
        trial = prior.parents(rng, typical := box.uniform(rng, _TRIALS))
        shifts, gaps = typical - trial.places, box.gap(trial.places)
        longest = float(np.linalg.norm(shifts, axis=1).max())
        self.reach, self._shifts = 1.4 * longest, shifts[:4096]
        others, order = trial.places + prior.shifts(rng, trial), np.argsort(-gaps)
        # Centres beyond the region seldom have two points in the window, and count as background.
        lost = np.cumsum((trial.means * box.holds(others))[order])
        cheap = min(longest, box.sides.min() / 4)
        pad = gaps[order][lost > scene.tol * _TRIALS].max(initial=cheap)
        self.region = box.padded(pad + 3 * prior.radius)
        seen, siblings = self._seen(typical) + 1e-9, trial.means * self._seen(others)
        self.eagerness = 2 / (1 + np.average(siblings, weights=seen))
        """The mean number of candidates that each point proposes."""
        peak = np.median(trial.means * prior.dispersal.density(shifts, trial.marks))
        self.quantum = max(peak, prior.intensity, prior.background) * 2.0**-34
        """Each term of Z is a whole number of these, so that a death undoes a birth exactly."""

    def background(self, points: Floats) -> Floats:
        """The part of Z that no centre in the region accounts for."""
        far = [
            (~self.region.holds(x - self._shifts)).mean() if gap > -self.reach else 0
            for x, gap in zip(points, self.region.gap(points), strict=True)
        ]
        return self.prior.background + self.prior.unblocked * self.prior.intensity * np.array(far)

    def exposures(self, rng: Generator, shots: Shots) -> Floats:
        """γ times the kernel's mass m in the window, or a stand-in for which E exp(-·) is exact.

        For a guess g and any L > 1, take a Poisson(γL) number of offspring, each of which is seen
        or not. Then exp(-γg) Π (1 - (seen - g)/L) has the mean exp(-γm). A centre keeps its value
        for life, so the chain keeps the posterior: the pseudo-marginal method.
        """
        window, means = self.scene.window, shots.means
        if self._sigma is not None:
            sigma = np.reshape(evaluate(self._sigma, shots.marks), (-1, 1))
            corners = np.array([[window.lower], [window.upper]])
            ends = DOUBLE.special.ndtr((corners - shots.places) / sigma)
            return means * (ends[1] - ends[0]).prod(axis=1)

        def offspring(sizes: Indices) -> tuple[Indices, Floats]:
            owners = np.arange(len(means)).repeat(sizes)
            return owners, self._seen(shots.places[owners] + self.prior.shifts(rng, shots, sizes))

        trials = 8 + means.astype(int)
        guess = np.bincount(*offspring(trials), len(means)) / trials
        effort = 2 + 2 * np.minimum(means * guess * (1 - guess), 64)
        owners, seen = offspring(rng.poisson(means * effort))
        logs = np.log1p((guess[owners] - seen) / effort[owners])
        return means * guess - np.bincount(owners, logs, len(means))

    def _seen(self, points: Floats) -> Floats:
        """The chance that an offspring at each place is in the pattern."""
        seen = (inside := self.scene.window.contains(points)).astype(float)
        if self._trend:
            seen[inside] = self._trend.chances(points[inside])
        return seen
