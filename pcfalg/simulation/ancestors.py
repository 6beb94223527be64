"""The processes from which all others descend: Poisson, permanental and determinantal."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.random import Generator
from numpy.typing import ArrayLike

from pcfalg import correlations, kernels
from pcfalg.algebra.atoms import atom
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.correlations.base import correlation_at, frequencies, normalised, unit_integral
from pcfalg.laws.draws import Values
from pcfalg.patterns.floats import Flags, Floats
from pcfalg.processes.log_gaussian import LogGaussianCox
from pcfalg.processes.weighted import Determinantal, Permanental
from pcfalg.simulation.projection import sample_projection
from pcfalg.simulation.scene import Region, Scene
from pcfalg.tape.tape import evaluate, instance

Draw = Callable[[Generator], Floats]


class PoissonRoot:
    def __init__(self, intensity: float) -> None:
        self.intensity = intensity

    def on(self, region: Region) -> Draw:
        """The sampler for a region."""
        return lambda rng: region.uniform(rng, rng.poisson(self.intensity * region.volume))


class CorrelatedRoot:
    """A process that is built on a correlation function R."""

    def __init__(
        self, process: Determinantal | Permanental | LogGaussianCox, values: Values, scene: Scene
    ) -> None:
        self.scene, self.dim, correlation = scene, scene.window.dim, process.correlation
        self.intensity = float(evaluate(process.intensity, values))
        self._twin = instance(correlation, values)
        self._shape = instance(normalised(correlation), values)
        unit = evaluate(unit_integral(correlation, sp.Integer(self.dim)), values)
        self._integral = float(unit * self._twin.scale**self.dim)
        self._oscillates = isinstance(correlation, correlations.Bessel)
        wide = atom(kernels.Cauchy(correlation.scale))
        self.lags = instance(wide, values) if self._oscillates else self._shape
        """A density that covers the lags at which points are correlated."""

    def correlation(self, r: ArrayLike) -> Floats:
        return correlation_at(self._twin, DOUBLE, np.asarray(r, float), self.dim)

    def frequencies(self, rng: Generator, n: int) -> Floats:
        """Draws from the spectral density of R, in angular frequency."""
        return frequencies(self._twin, rng, n, self.dim)

    def spectrum(self, k: Floats) -> Floats:
        """The transform of R."""
        return self._integral * self._shape.transform(DOUBLE, k, self.dim)

    def share(self, r: Floats, floor: float) -> Floats:
        """|g - 1|, up to a factor, over `floor` plus the density of `lags`."""
        return self._excess(r) / (self.lags.density(DOUBLE, r, self.dim) + floor)

    def present(self, rng: Generator, n: int) -> Flags:
        """Which of n typical roots are real, where `intensity` is only a bound."""
        return np.ones(n, bool)

    def _excess(self, r: Floats) -> Floats:
        return self.correlation(r) ** 2

    def _margin(self, allowed: float) -> float:
        """A distance beyond which R² sums to at most `allowed` over a lattice of that spacing."""
        scale = self._twin.scale
        crest = np.linspace(0, 2.5 * scale if self._oscillates else 0, 16)  # half a period
        steps = np.arange(1, 17)[:, None]
        images = (2 * steps + 1) ** self.dim - (2 * steps - 1) ** self.dim

        def total(r: float) -> float:
            squares = self.correlation(r * steps + crest) ** 2
            return float((squares.max(axis=1, keepdims=True) * images).sum())

        return first(lambda r: total(r) <= allowed, scale / 64)

    def on(self, region: Region) -> Draw:
        raise NotImplementedError


class PermanentalRoot(CorrelatedRoot):
    """A Cox process, driven by the sum of the squares of 2α fields of correlation R.

    Each field is a sum of M waves with random frequencies and phases. Its mean and correlation
    are exact, and its fourth moments put g within 3 / (4αM) of that for Gaussian fields.
    """

    def __init__(self, process: Permanental, values: Values, scene: Scene) -> None:
        super().__init__(process, values, scene)
        self.alpha = float(evaluate(process.alpha, values))

    def on(self, region: Region) -> Draw:
        fields, tol = round(2 * self.alpha), self.scene.tol
        waves = max(64, math.ceil(0.75 / (self.alpha * tol)))
        # The sum of squares is χ²; a typical point sees it with two more degrees of freedom.
        ceiling = float(DOUBLE.special.chdtri(fields + 2, tol / 10))
        candidates = self.intensity * region.volume * ceiling / fields
        self.scene.hold(candidates, "candidates for the points of a permanental process")
        precision = np.float32 if region.sides.max() < 1e4 * self._twin.scale else np.float64

        def draw(rng: Generator) -> Floats:
            points = region.uniform(rng, rng.poisson(candidates))
            places = np.column_stack([points - region.lower, np.ones(len(points))])
            blocks = np.array_split(places.astype(precision), 1 + len(points) * waves // 2**16)
            squares = np.zeros(len(points))
            for _ in range(fields):
                phases = rng.uniform(0, 2 * np.pi, waves)
                modes = np.vstack([self.frequencies(rng, waves).T, phases]).astype(precision)
                squares += np.concatenate([np.cos(x @ modes).sum(axis=1) for x in blocks]) ** 2
            return points[rng.random(len(points)) * ceiling < squares * (2 / waves)]

        return draw


class DeterminantalRoot(CorrelatedRoot):
    """The union of α determinantal processes, each by the spectral method on a torus.

    A mode of the torus takes part with the probability that the transform of the kernel gives it.
    Those with a chance below `tol` are too many to list, and are drawn from the spectral density.

    The periodic images of an oscillating R fall too slowly for any torus. So the spectrum is
    shifted at random against the modes, after which only the squares of the images count.
    """

    def __init__(self, process: Determinantal, values: Values, scene: Scene) -> None:
        super().__init__(process, values, scene)
        self.alpha = float(evaluate(process.alpha, values))

    def on(self, region: Region) -> Draw:
        sides, intensity = self._torus(region.sides), self.intensity / self.alpha
        mean = intensity * math.prod(sides.tolist())
        self.scene.hold(
            mean**2,
            f"matrix entries for a determinantal pattern of {mean:.3g} points, margin included",
            "use a smaller window or a larger tol",
        )

        def chance(k: Floats) -> Floats:
            return intensity * self.spectrum(k)

        spacing = 2 * np.pi / sides
        cutoff = first(lambda k: chance(np.array([k]))[0] <= self.scene.tol, spacing.min())
        limits = np.floor(cutoff / spacing).astype(int) + self._oscillates
        self.scene.hold(np.prod(2.0 * limits + 1), "Fourier modes", "use a larger tol")
        lattice = np.indices(2 * limits + 1).reshape(self.dim, -1).T - limits
        centred = chance(np.linalg.norm(lattice * spacing, axis=1))

        def one(rng: Generator) -> Floats:
            chances = centred
            if self._oscillates:
                shifted = lattice + rng.uniform(-0.5, 0.5, self.dim)
                chances = chance(np.linalg.norm(shifted * spacing, axis=1))
                chances = (chances + chances[::-1]) / 2  # the same for k and -k
            rare = np.rint(self.frequencies(rng, rng.poisson(mean)) / spacing)
            rare = np.unique(rare[(np.abs(rare) > limits).any(axis=1)], axis=0)
            modes = np.concatenate([lattice[rng.random(len(chances)) < chances], rare])
            points = region.lower + sample_projection(rng, modes) * sides
            return points[region.holds(points)]

        return lambda rng: np.concatenate([one(rng) for _ in range(round(self.alpha))])

    def _torus(self, sides: Floats) -> Floats:
        """Sides so long that the periodic images of R change g by no more than about `tol`."""
        tol, dim, scale = self.scene.tol, self.dim, self._twin.scale
        if self._oscillates:
            return sides + self._margin(tol)
        logs, width = np.linspace(0, 200 / dim, 2000, retstep=True)
        shells = dim * DOUBLE.ball_volume(dim) * np.exp(dim * logs) * width

        def images(period: float) -> float:
            values = self.correlation(period * np.exp(logs))
            return float(2 * dim * values[0] + values @ shells)

        margin = first(lambda r: self.correlation([r])[0] ** 2 <= tol / 4, scale)
        return np.maximum(sides + margin, first(lambda period: images(period) <= tol, scale))


def first(holds: Callable[[float], bool], start: float) -> float:
    """To within 5%, the least value from `start` on at which a monotone test holds."""
    for factor in (2, 1.05):
        while not holds(start * factor):
            start *= factor
    return start * 1.05
