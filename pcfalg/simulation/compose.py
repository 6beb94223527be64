"""From a process to the independent sources of its points: one rule for each kind of process."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, singledispatch
from typing import Any

import numpy as np
import sympy as sp

from pcfalg import kernels
from pcfalg.errors import ModelError
from pcfalg.laws.draws import Lottery, Values
from pcfalg.patterns.floats import Floats
from pcfalg.processes.base import Poisson, Process, Superposition, Thinned
from pcfalg.processes.chain import Equilibrium, Iterated, runs
from pcfalg.processes.cox import Mixed, ShotNoiseGCox
from pcfalg.processes.hawkes import Hawkes
from pcfalg.processes.reproduction import Cluster, Generation
from pcfalg.processes.weighted import Determinantal, Permanental
from pcfalg.records.node import fields, shorthand_for
from pcfalg.simulation.critical import burn_in
from pcfalg.simulation.roots import DeterminantalRoot, PermanentalRoot, PoissonRoot
from pcfalg.simulation.scene import Scene
from pcfalg.simulation.sources import Source
from pcfalg.simulation.stages import Cascade, Chain, Inflow
from pcfalg.simulation.steps import NonEmptySizes, ShotNoiseStep, Step
from pcfalg.tape.tape import evaluate

_CHILDLESS = Cluster(0, kernels.Gaussian(1))


@dataclass(frozen=True)
class Context:
    """Where a process stands: the symbols drawn so far, and the stages that lie ahead of it."""

    scene: Scene
    values: Values
    stages: tuple[Chain, ...] = ()

    def number(self, value: sp.Expr) -> float:
        return float(value if value.is_Number else evaluate(value, self.values))

    def step(self, generation: Generation) -> Step:
        survival, retention = self.number(generation.survival), self.number(generation.retention)
        return Step(generation.cluster, self.values, survival, retention)

    def through(self, stage: Chain) -> "Context":
        return replace(self, stages=(stage, *self.stages))

    def source(self, root: Any) -> Source:
        return Source(root, self.stages, self.scene)


class MixedSource:
    """A process with random symbols. As noise, it draws them afresh for each generation."""

    def __init__(self, process: Mixed, context: Context) -> None:
        self._process, self._context = process, context
        self._lottery = Lottery(process.laws)
        self._sources = lru_cache(maxsize=1024)(self._compose)
        self._ages = [
            range(stage.reach(context.scene.tol**2)) if isinstance(stage, Inflow) else range(1)
            for stage in context.stages
        ]
        self._copies = math.prod(map(len, self._ages))
        context.scene.spend(1e4 * self._copies, "use a larger tol")

    def sample(self, rng: np.random.Generator) -> Iterator[Floats]:
        values = self._lottery.draw(rng, self._copies, self._context.values)
        columns = [np.broadcast_to(column, self._copies).tolist() for column in values.values()]
        for ages, *row in zip(itertools.product(*self._ages), *columns, strict=True):
            for source in self._sources(ages, tuple(zip(values, row, strict=True))):
                yield from source.sample(rng)

    def _compose(self, ages: tuple[int, ...], values: tuple[Any, ...]) -> list[Any]:
        stages = tuple(
            stage.cohort(age) if isinstance(stage, Inflow) else stage
            for stage, age in zip(self._context.stages, ages, strict=True)
        )
        context = Context(self._context.scene, dict(values), stages)
        return list(sources(self._process.process, context))


Sources = Iterator[Source | MixedSource]


@singledispatch
def sources(process: Process, context: Context) -> Sources:
    """The independent parts of the pattern that `process` leads to."""
    if not isinstance(model := shorthand_for(process), Process):
        raise ModelError(
            f"{process!r} cannot be simulated: an intensity and a PCF do not fix a law. "
            "Use a process that has them, such as pa.Thomas or pa.Determinantal."
        )
    return sources(model, context)


@sources.register
def _poisson(process: Poisson, context: Context) -> Sources:
    yield context.source(PoissonRoot(context.number(process.intensity)))


@sources.register
def _determinantal(process: Determinantal, context: Context) -> Sources:
    yield context.source(DeterminantalRoot(process, context.values, context.scene))


@sources.register
def _permanental(process: Permanental, context: Context) -> Sources:
    yield context.source(PermanentalRoot(process, context.values, context.scene))


@sources.register
def _superposition(process: Superposition, context: Context) -> Sources:
    for member in process.processes:
        yield from sources(member, context)


@sources.register
def _thinned(process: Thinned, context: Context) -> Sources:
    step = Step(_CHILDLESS, context.values, retention=context.number(process.p))
    return sources(process.process, context.through(Chain(step, 1)))


@sources.register
def _iterated(process: Iterated, context: Context) -> Sources:
    for generation, repeats in reversed(list(runs(process))):
        if n := round(context.number(repeats)):
            step = context.step(generation)
            if generation.noise:
                inflow = context.through(Inflow(step, n, context.scene.tol)) if n > 1 else context
                yield from sources(generation.noise, inflow)
            context = context.through(Chain(step, n))
    yield from sources(process.initial, context)


@sources.register
def _equilibrium(process: Equilibrium, context: Context) -> Sources:
    generation, step = process.generation, context.step(process.generation)
    if generation.noise and fields(process)["intensity"] is None:
        inflow = Inflow(step, math.inf, context.scene.tol)
        yield from sources(generation.noise, context.through(inflow))
        return
    intensity = context.number(process.intensity)
    n = burn_in(generation, step, intensity, context.number, context.scene)
    yield context.through(Chain(step, n)).source(PoissonRoot(intensity))


@sources.register
def _hawkes(process: Hawkes, context: Context) -> Sources:
    cascade = Cascade(Step(process.cluster, context.values))
    return sources(process.immigrants, context.through(cascade))


@sources.register
def _shot_noise(process: ShotNoiseGCox, context: Context) -> Sources:
    sizes = NonEmptySizes(context.number(process.alpha), context.number(process.tau))
    step = ShotNoiseStep(_single(process.kernel, process.marks), context.values, sizes)
    centres = PoissonRoot(context.number(process.intensity) / step.growth)
    yield context.through(Chain(step, 1)).source(centres)


@sources.register
def _mixed(process: Mixed, context: Context) -> Sources:
    yield MixedSource(process, context)


@lru_cache(maxsize=64)
def _single(kernel: Any, marks: Any) -> Cluster:
    return Cluster(1, kernel, marks)
