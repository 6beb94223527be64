"""From a process to the independent lineages of its points: one rule for each kind of process."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, singledispatch

import numpy as np
import sympy as sp
from numpy.random import Generator

from pcfalg import kernels
from pcfalg.errors import ModelError
from pcfalg.laws.draws import Lottery, Values
from pcfalg.processes.base import Poisson, Process, Superposition, Thinned
from pcfalg.processes.chain import Equilibrium, Iterated, runs
from pcfalg.processes.cox import Mixed, ShotNoiseGCox
from pcfalg.processes.hawkes import Hawkes
from pcfalg.processes.reproduction import Cluster, Generation, without_types
from pcfalg.processes.weighted import Determinantal, Permanental
from pcfalg.records.node import fields, shorthand_for
from pcfalg.simulation.ancestors import (
    CorrelatedRoot,
    DeterminantalRoot,
    PermanentalRoot,
    PoissonRoot,
)
from pcfalg.simulation.branching import Branching
from pcfalg.simulation.critical import burn_in
from pcfalg.simulation.lineage import Lineage
from pcfalg.simulation.offspring import Cloud, Reproduction, ShotNoise
from pcfalg.simulation.scene import Scene
from pcfalg.simulation.stages import Cascade, Chain, Inflow
from pcfalg.tape.tape import evaluate

_CHILDLESS = Cluster(0, kernels.Gaussian(1))


@dataclass(frozen=True)
class Fate:
    """What awaits the points of a process: the stages ahead, at the symbols drawn so far."""

    scene: Scene
    values: Values
    stages: tuple[Chain, ...] = ()

    def number(self, value: sp.Expr) -> float:
        return float(value if value.is_Number else evaluate(value, self.values))

    def step(self, generation: Generation) -> Branching:
        survival, retention = self.number(generation.survival), self.number(generation.retention)
        return Branching(
            {(0, 0): Reproduction(without_types(generation)[0], self.values, survival, retention)}
        )

    def through(self, stage: Chain) -> "Fate":
        return replace(self, stages=(stage, *self.stages))

    def lineage(self, root: PoissonRoot | CorrelatedRoot) -> Lineage:
        return Lineage(root, self.stages, self.scene)


class MixedLineage:
    """A process with random symbols. As noise, it draws them afresh for each generation."""

    def __init__(self, process: Mixed, fate: Fate) -> None:
        self._process, self._fate = process, fate
        self._lottery = Lottery(process.laws)
        self._lineages = lru_cache(maxsize=1024)(self._given)
        self._ages = [stage.ages(fate.scene.tol**2) for stage in fate.stages]
        self._copies = math.prod(map(len, self._ages))
        fate.scene.spend(1e4 * self._copies, "use a larger tol")

    def sample(self, rng: Generator) -> Iterator[Cloud]:
        values = self._lottery.draw(rng, self._copies, self._fate.values)
        columns = [np.broadcast_to(column, self._copies).tolist() for column in values.values()]
        for ages, *row in zip(itertools.product(*self._ages), *columns, strict=True):
            for lineage in self._lineages(ages, tuple(zip(values, row, strict=True))):
                yield from lineage.sample(rng)

    def _given(
        self, ages: tuple[int, ...], values: tuple[tuple[sp.Symbol, float], ...]
    ) -> list["Lineage | MixedLineage"]:
        stages = (stage.cohort(age) for stage, age in zip(self._fate.stages, ages, strict=True))
        fate = Fate(self._fate.scene, dict(values), tuple(stages))
        return list(lineages(self._process.process, fate))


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
    yield fate.lineage(PermanentalRoot(process, fate.values, fate.scene))


@lineages.register
def _superposition(process: Superposition, fate: Fate) -> Lineages:
    for member in process.processes:
        yield from lineages(member, fate)


@lineages.register
def _thinned(process: Thinned, fate: Fate) -> Lineages:
    step = Reproduction(_CHILDLESS, fate.values, retention=fate.number(process.p))
    return lineages(process.process, fate.through(Chain(Branching({(0, 0): step}), 1)))


@lineages.register
def _iterated(process: Iterated, fate: Fate) -> Lineages:
    for generation, repeats in reversed(list(runs(process))):
        if n := round(fate.number(repeats)):
            step = fate.step(generation)
            if generation.noise:
                inflow = fate.through(Inflow(step, n, fate.scene.tol)) if n > 1 else fate
                yield from lineages(generation.noise, inflow)
            fate = fate.through(Chain(step, n))
    yield from lineages(process.initial, fate)


@lineages.register
def _equilibrium(process: Equilibrium, fate: Fate) -> Lineages:
    generation, step = process.generation, fate.step(process.generation)
    if generation.noise and fields(process)["intensity"] is None:
        inflow = Inflow(step, math.inf, fate.scene.tol)
        yield from lineages(generation.noise, fate.through(inflow))
        return
    intensity = fate.number(process.intensity)
    n = burn_in(generation, step, intensity, fate.number, fate.scene)
    yield fate.through(Chain(step, n)).lineage(PoissonRoot(intensity))


@lineages.register
def _hawkes(process: Hawkes, fate: Fate) -> Lineages:
    cascade = Cascade(
        Branching(
            {(0, 0): Reproduction(without_types(Generation(process.cluster))[0], fate.values)}
        )
    )
    return lineages(process.immigrants, fate.through(cascade))


@lineages.register
def _shot_noise(process: ShotNoiseGCox, fate: Fate) -> Lineages:
    alpha, tau = fate.number(process.alpha), fate.number(process.tau)
    step = ShotNoise(process.kernel, process.marks, fate.values, alpha, tau)
    centres = PoissonRoot(fate.number(process.intensity) / step.growth)
    yield fate.through(Chain(Branching({(0, 0): step}), 1)).lineage(centres)


@lineages.register
def _mixed(process: Mixed, fate: Fate) -> Lineages:
    yield MixedLineage(process, fate)
