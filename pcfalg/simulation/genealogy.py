"""From a process to the independent lineages of its points: one rule for each kind of process."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce, singledispatch

import numpy as np
import sympy as sp
from numpy.random import Generator

from pcfalg import kernels
from pcfalg.errors import ModelError
from pcfalg.laws.draws import Lottery, Values
from pcfalg.models import intensities
from pcfalg.processes.base import Component, Labelled, Process, Thinned, thinning
from pcfalg.processes.chain import Iterated, runs
from pcfalg.processes.cox import Mixed, ShotNoiseGCox
from pcfalg.processes.equilibrium import Equilibrium
from pcfalg.processes.hawkes import Hawkes
from pcfalg.processes.log_gaussian import LogGaussianCox
from pcfalg.processes.multitype import Multitype
from pcfalg.processes.plain import Poisson, Superposition
from pcfalg.processes.reproduction import Cluster, Heredity, heredity
from pcfalg.processes.strauss import Strauss
from pcfalg.processes.weighted import Determinantal, Permanental
from pcfalg.records.labels import Type
from pcfalg.records.node import descendants, fields, shorthand_for
from pcfalg.simulation.ancestors import (
    CorrelatedRoot,
    DeterminantalRoot,
    PermanentalRoot,
    PoissonRoot,
)
from pcfalg.simulation.branching import Branching, Labelling
from pcfalg.simulation.coalescence import StraussRoot
from pcfalg.simulation.critical import burn_in
from pcfalg.simulation.fields import LogGaussianRoot
from pcfalg.simulation.lineage import Lineage
from pcfalg.simulation.loops import LoopRoot
from pcfalg.simulation.offspring import Cloud, Reproduction, ShotNoise
from pcfalg.simulation.scene import Scene
from pcfalg.simulation.stages import Cascade, Chain, Inflow
from pcfalg.tape.tape import evaluate

_CHILDLESS = Cluster(0, kernels.Gaussian(1))
_tilted = lru_cache(maxsize=64)(Lottery)


def numbered(*processes: Process) -> dict[Type, int]:
    """0 for no type, then the types of the first process, then those of any ingredient."""
    parts = (x for process in processes for x in descendants(process) if isinstance(x, Process))
    names = [None, *processes[0].types, *(name for x in parts for name in x.types)]
    return {name: i for i, name in enumerate(dict.fromkeys(names))}


@dataclass(frozen=True)
class Fate:
    """What awaits the points of a process: the stages ahead, at the symbols drawn so far."""

    scene: Scene
    values: Values
    stages: tuple[Chain, ...] = ()
    numbers: Mapping[Type, int] = field(default_factory=lambda: {None: 0})
    """The number of each type that occurs anywhere in the model."""

    def number(self, value: sp.Expr) -> float:
        return float(value if value.is_Number else evaluate(value, self.values))

    def step(self, rules: Heredity) -> Branching:
        childless = {(name, name): _CHILDLESS for name in rules.retention}
        entries = {
            (self.numbers[a], self.numbers[b]): Reproduction(
                cluster,
                self.values,
                survival=self.number(rules.survival[b]),
                retention=self.number(rules.retention[a]) if a == b else 0,
            )
            for (a, b), cluster in (childless | rules.clusters).items()
        }
        return Branching(entries, len(self.numbers))

    def labelled(self, chances: Mapping[tuple[Type, Type], float]) -> "Fate":
        """The fate of points that first change from one type to another, with these chances."""
        matrix = np.zeros((len(self.numbers),) * 2)
        for (a, b), chance in chances.items():
            matrix[self.numbers[a], self.numbers[b]] = chance
        return self.through(Chain(Labelling(matrix), 1))

    def through(self, stage: Chain) -> "Fate":
        return replace(self, stages=(stage, *self.stages))

    def lineage(self, root: PoissonRoot | CorrelatedRoot) -> Lineage:
        return Lineage(root, self.stages, self.scene)


class MixedLineage:
    """A process with random symbols. As noise, it draws them afresh for each generation."""

    def __init__(self, process: Mixed, fate: Fate) -> None:
        self.process, self._fate = process, fate
        self._lottery = Lottery(process.laws)
        self._lineages = lru_cache(maxsize=1024)(self._given)
        self._ages = [stage.ages(fate.scene.tol**2) for stage in fate.stages]
        self._copies = math.prod(map(len, self._ages))
        fate.scene.spend(1e4 * self._copies, "use a larger tol")

    def sample(self, rng: Generator, without: tuple[int, ...] | None = None) -> Iterator[Cloud]:
        values = self._lottery.draw(rng, self._copies, self._fate.values)
        columns = [np.broadcast_to(column, self._copies).tolist() for column in values.values()]
        for ages, *row in zip(itertools.product(*self._ages), *columns, strict=True):
            if ages != without:
                for lineage in self._lineages(ages, tuple(zip(values, row, strict=True))):
                    yield from lineage.sample(rng)

    @property
    def expected(self) -> float:
        return sum(self._shares.values())

    def size_biased(self, rng: Generator) -> tuple[list["Lineage | MixedLineage"], Iterator[Cloud]]:
        """The lineages at the symbols that a typical point sees, and the points of the others."""
        chances = np.array(list(self._shares.values())) / self.expected
        ages, name = list(self._shares)[rng.choice(len(chances), p=chances)]
        lottery = _tilted(self.process.laws, intensities(self.process.process)[name])
        values = lottery.draw(rng, 1, self._fate.values)
        given = tuple((symbol, float(np.squeeze(x))) for symbol, x in values.items())
        return self._lineages(ages, given), self.sample(rng, without=ages)

    @cached_property
    def _shares(self) -> dict[tuple[tuple[int, ...], Type], float]:
        """The mean number of points that descend from each type in each draw of the symbols."""
        fate, shares = self._fate, {}
        rho = {name: fate.number(x) for name, x in intensities(self.process).items()}
        for ages in itertools.product(*self._ages):
            gains = (stage.cohort(age).gain for stage, age in zip(fate.stages, ages, strict=True))
            heirs = reduce(np.matmul, gains, np.eye(len(fate.numbers))).sum(axis=1)
            for name, x in rho.items():
                shares[ages, name] = x * heirs[fate.numbers[name]] * fate.scene.view.volume
        return shares

    def _given(
        self, ages: tuple[int, ...], values: tuple[tuple[sp.Symbol, float], ...]
    ) -> list["Lineage | MixedLineage"]:
        stages = (stage.cohort(age) for stage, age in zip(self._fate.stages, ages, strict=True))
        fate = replace(self._fate, values=dict(values), stages=tuple(stages))
        return list(lineages(self.process.process, fate))


Lineages = Iterator[Lineage | MixedLineage]


@singledispatch
def lineages(process: Process, fate: Fate) -> Lineages:
    """The independent parts of the pattern that `process` leads to."""
    if not isinstance(model := shorthand_for(process), Process):
        raise ModelError(
            f"{process!r} cannot be simulated: an intensity and a PCF do not fix a law. "
            "Use a process that has them, such as pa.Thomas or pa.Determinantal."
        )
    return lineages(model, fate)


@lineages.register
def _poisson(process: Poisson, fate: Fate) -> Lineages:
    yield fate.lineage(PoissonRoot(fate.number(process.intensity)))


@lineages.register
def _determinantal(process: Determinantal, fate: Fate) -> Lineages:
    yield fate.lineage(DeterminantalRoot(process, fate.values, fate.scene))


@lineages.register
def _permanental(process: Permanental, fate: Fate) -> Lineages:
    fields = 2 * fate.number(process.alpha)
    kind = PermanentalRoot if math.isclose(fields, round(fields)) else LoopRoot
    yield fate.lineage(kind(process, fate.values, fate.scene))


@lineages.register
def _log_gaussian(process: LogGaussianCox, fate: Fate) -> Lineages:
    if fate.number(process.variance):
        yield fate.lineage(LogGaussianRoot(process, fate.values, fate.scene))
    else:
        yield fate.lineage(PoissonRoot(fate.number(process.intensity)))


@lineages.register
def _strauss(process: Strauss, fate: Fate) -> Lineages:
    if fate.number(process.beta * (1 - process.gamma) * process.radius):
        yield fate.lineage(StraussRoot(process, fate.values, fate.scene))
    else:
        yield fate.lineage(PoissonRoot(fate.number(process.beta)))


@lineages.register
def _superposition(process: Superposition, fate: Fate) -> Lineages:
    for member in process.processes:
        yield from lineages(member, fate)


@lineages.register
def _thinned(process: Thinned, fate: Fate) -> Lineages:
    kept = thinning(process)
    step = fate.step(Heredity(clusters={}, survival=dict.fromkeys(kept, sp.S.One), retention=kept))
    return lineages(process.process, fate.through(Chain(step, 1)))


@lineages.register
def _multitype(process: Multitype, fate: Fate) -> Lineages:
    for name, member in process.processes:
        yield from lineages(member, fate.labelled({(old, name): 1 for old in intensities(member)}))


@lineages.register
def _labelled(process: Labelled, fate: Fate) -> Lineages:
    chances = {
        (old, name): fate.number(chance)
        for old in intensities(process.process)
        for name, chance in process.chances
    }
    return lineages(process.process, fate.labelled(chances))


@lineages.register
def _component(process: Component, fate: Fate) -> Lineages:
    return lineages(process.process, fate.labelled({(process.type, None): 1}))


@lineages.register
def _iterated(process: Iterated, fate: Fate) -> Lineages:
    for generation, repeats in reversed(list(runs(process))):
        if n := round(fate.number(repeats)):
            step = fate.step(heredity(generation, list(intensities(process))))
            if generation.noise:
                inflow = fate.through(Inflow(step, n, fate.scene.tol)) if n > 1 else fate
                yield from lineages(generation.noise, inflow)
            fate = fate.through(Chain(step, n))
    yield from lineages(process.initial, fate)


@lineages.register
def _equilibrium(process: Equilibrium, fate: Fate) -> Lineages:
    generation = process.generation
    step = fate.step(heredity(generation, list(intensities(process))))
    if generation.noise and fields(process)["intensity"] is None:
        inflow = Inflow(step, math.inf, fate.scene.tol)
        yield from lineages(generation.noise, fate.through(inflow))
        return
    intensity = fate.number(process.intensity)
    n = burn_in(generation, step, intensity, fate.number, fate.scene)
    yield fate.through(Chain(step, n)).lineage(PoissonRoot(intensity))


@lineages.register
def _hawkes(process: Hawkes, fate: Fate) -> Lineages:
    cascade = Cascade(fate.step(heredity(process.cluster, list(intensities(process)))))
    return lineages(process.immigrants, fate.through(cascade))


@lineages.register
def _shot_noise(process: ShotNoiseGCox, fate: Fate) -> Lineages:
    alpha, tau = fate.number(process.alpha), fate.number(process.tau)
    step = ShotNoise(process.kernel, process.marks, fate.values, alpha, tau)
    centres = PoissonRoot(fate.number(process.intensity) / step.growth)
    yield fate.through(Chain(Branching({(0, 0): step}, len(fate.numbers)), 1)).lineage(centres)


@lineages.register
def _mixed(process: Mixed, fate: Fate) -> Lineages:
    yield MixedLineage(process, fate)
