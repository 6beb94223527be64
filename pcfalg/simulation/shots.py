"""The prior of a shot-noise Cox process: its centres, each with marks and a mean size γ."""

from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.random import Generator

from pcfalg import counts
from pcfalg.algebra.atoms import atoms_in
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import ModelError, NoClosedForm
from pcfalg.laws.draws import Lottery, Values, select
from pcfalg.models import at_most, clusters
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.processes.base import Process
from pcfalg.processes.cox import GammaSizes
from pcfalg.processes.strauss import Strauss
from pcfalg.simulation.offspring import Dispersal
from pcfalg.sources import Source
from pcfalg.tape.tape import evaluate, instance


class Shots(NamedTuple):
    """Centres, their mean numbers of offspring, and their marks."""

    places: Floats
    means: Floats
    marks: Values

    @staticmethod
    def join(*parts: "Shots") -> "Shots":
        places, means, marks = zip(*parts, strict=True)
        joined = {symbol: np.concatenate([x[symbol] for x in marks]) for symbol in marks[0]}
        return Shots(np.concatenate(places), np.concatenate(means), joined)

    def take(self, rows: Indices) -> "Shots":
        return Shots(self.places[rows], self.means[rows], select(self.marks, rows))


class ShotNoisePrior:
    """Independent marks on Poisson or Strauss centres, beside a Poisson background.

    A negative binomial count is a Poisson one with a gamma mean. The centres of a G Cox process
    with α ≥ 0 are infinitely many, so those too faint to bear siblings count as background.
    """

    def __init__(self, model: Process, tol: float) -> None:
        source, self.background = _one_generation(model)
        assert source.kernel is not None
        marks, self._sizes, self.dim = source.marks, source.sizes, int(model.dim)
        self._survival = float(evaluate(source.survival))
        self.dispersal = Dispersal(source.kernel, marks.symbols if marks else frozenset())
        self.kernel = source.kernel
        self.marked = bool(marks) or type(self._sizes) is not counts.Poisson
        self.radius, self.gamma = 0.0, 1.0
        if isinstance(markov := source.markov, Strauss):
            self.radius, self.gamma = float(evaluate(markov.radius)), float(evaluate(markov.gamma))

        def mean(value: sp.Expr) -> float:
            return float(evaluate(marks.expect(value, []) if marks else value))

        self.intensity = mean(at_most(source.intensity))
        """That of the offspring, were the centres not to repel each other."""
        self._table: tuple[Floats, Floats] | None = None
        weight = sp.S.One
        if isinstance(self._sizes, GammaSizes):
            size = self._gamma_sizes(instance(self._sizes), tol)
        else:
            size = mean(weight := self._sizes.mean)
        if not self.intensity:
            raise ModelError(f"The clusters of the model must have points; got {model!r}.")
        self.rate = self.intensity / (size * self._survival)
        """κ, or the β of Strauss centres."""
        crowd = self.rate * (1 - self.gamma) * DOUBLE.ball_volume(self.dim) * self.radius**self.dim
        self.unblocked = float(np.exp(-DOUBLE.special.lambertw(crowd).real))
        """Roughly the share of β that is the intensity of Strauss centres."""
        self._lotteries = Lottery(marks), Lottery(marks, weight)

    def _gamma_sizes(self, sizes: GammaSizes, tol: float) -> float:
        """The mean of γ over the centres that are kept."""
        alpha, tau, special = sizes.alpha, sizes.tau, DOUBLE.special
        if alpha < 0:
            return -alpha / tau
        least = special.gammaincinv(2 - alpha, min(tol * tau / (1 - alpha), tol**0.5))
        faint = self.intensity * special.gammainc(1 - alpha, least)
        self.background, self.intensity = self.background + faint, self.intensity - faint
        ends = np.geomspace(least, 50, 4097)
        middles = np.sqrt(ends[1:] * ends[:-1])
        masses = np.cumsum(middles ** np.array([[-alpha], [1 - alpha]]) * np.exp(-middles), axis=1)
        self._table = ends / tau, np.pad(masses / masses[:, -1:], ((0, 0), (1, 0)))
        return float(masses[1, -1] / masses[0, -1] / tau)

    def at(self, rng: Generator, places: Floats, biased: bool) -> Shots:
        """Centres with marks from the prior; if `biased`, from the prior weighted by γ."""
        n = len(places)
        marks = self._lotteries[biased].draw(rng, n, {})
        sizes = instance(self._sizes, marks)
        if self._table:
            means = np.interp(rng.random(n), self._table[1][int(biased)], self._table[0])
        elif isinstance(sizes, GammaSizes):
            means = rng.gamma(biased - sizes.alpha, 1 / sizes.tau, n)
        elif isinstance(sizes, counts.NegativeBinomial):
            means = rng.gamma(biased + sizes.size, sizes.mean / sizes.size, n)
        else:
            means = np.full(n, sizes.mean, float)
        return Shots(places, self._survival * means, marks)

    def shifts(self, rng: Generator, shots: Shots, times: Indices | int = 1) -> Floats:
        """Displacements of offspring, so many for each centre in turn."""
        rows = np.arange(len(shots.means)).repeat(times)
        return self.dispersal.sample(rng, len(rows), self.dim, select(shots.marks, rows))

    def parents(self, rng: Generator, points: Floats) -> Shots:
        """A centre for each point, as the prior would have it if that point were all it knew."""
        shots = self.at(rng, points, biased=True)
        return shots._replace(places=points - self.shifts(rng, shots))


def _one_generation(model: Process) -> tuple[Source, float]:
    """The clusters, and the intensity of the points that belong to none."""
    if model.types:
        raise ModelError(
            f"The model must have no types; got {list(model.types)}. Ask for one type at a time: "
            "pa.centres(model[type], pattern[type]), with trend= if it has one."
        )
    refusal = ModelError(
        "The model must be one generation of clusters, without retention, on Poisson or Strauss "
        f"centres, with at most Poisson noise beside it; got {model!r}. Strauss centres must not "
        "be thinned. For clusters of several kinds, give one pa.Cluster marks."
    )
    try:
        found = clusters(model)
    except NoClosedForm:
        raise refusal from None
    parents = [x for x in found if not isinstance(x, Source) or x.kernel or x.markov]
    if len(parents) != 1 or not isinstance(source := parents[0], Source) or not source.kernel:
        raise refusal
    if not isinstance(source.sizes, counts.Poisson | counts.NegativeBinomial | GammaSizes):
        raise ModelError(
            "The count must be Poisson, negative binomial or geometric, since only then is the "
            f"model a Cox process; got {source.sizes!r}."
        )
    if any(kernel.singular for kernel in atoms_in(source.kernel)):
        raise ModelError(f"The kernel must have a density; got {source.kernel!r}.")
    noise = (x.intensity for x in found if isinstance(x, Source) and x is not source)
    return source, float(evaluate(sp.Add(*noise)))
