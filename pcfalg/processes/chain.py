"""The iterated cluster processes of Møller and Christoffersen."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy as sp

from pcfalg.algebra.intensities import Row
from pcfalg.algebra.matrices import Matrix
from pcfalg.algebra.ring import Measure
from pcfalg.errors import LimitError, ModelError
from pcfalg.kernels.mixture import density
from pcfalg.models import GROWTH, PLAIN, Moments, Style, at_most, clusters, offspring
from pcfalg.processes.base import Process, common_dimension, process
from pcfalg.processes.parts import Chain, Parts
from pcfalg.processes.reproduction import Cluster, Generation, heredity, types_of, without_types
from pcfalg.processes.steps import Run, Step
from pcfalg.records.conditions import as_whole, whole
from pcfalg.records.labels import Type
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.sources import Omission, Source, Sources, leaves, mapped


def checked_generation(value: object) -> Generation:
    if not isinstance(value, Generation):
        raise ModelError(f"A generation must be a pa.Generation(cluster, ...); got {value!r}.")
    return value


def _check_size(growth: sp.Expr, n: sp.Expr) -> None:
    if growth.is_Rational and n.is_Integer and n * math.log10(max(growth.p, growth.q)) > 100_000:
        raise LimitError(
            f"The exact intensity after n = {n} generations has over 100,000 digits. Give the mean "
            "count as a float, or keep n a symbol and pass it to the evaluator."
        )


_NO_NOISE = Moments({}, Matrix())


def noise_of(generation: Generation, style: Style) -> Moments:
    return style.of(generation.noise) if generation.noise else _NO_NOISE


def suggest_names(generation: Generation, step: Step, style: Style, age: sp.Expr | None) -> None:
    if isinstance(generation.cluster, Cluster) and len(step.types) == 1 and step.growth:
        (growth,), rules = step.growth.values(), heredity(generation, step.types)
        style.suggest(growth - rules.retention[step.types[0]], "B b", age)
        style.suggest(growth, GROWTH, age)


class Iterated(Chain):
    """The n-th generation G_n: Proposition 3.1, Theorem 3.3 and (24) of Møller and Christoffersen.

    Each generation maps ρ to (βp + q) ρ + ρ_Z, and Γ to A * Ã * Γ + ρ S + Γ_Z (Lemma 3.4).

    Parameters
    ----------
    initial : process
        G_0.
    generations : Generation or sequence of them
        The steps, first to last.
    n : scalar, optional
        How often a single generation is repeated. It may be 0 or a symbol.

    Examples
    --------
    >>> step = pa.Generation(pa.Cluster(2, kernels.Gaussian(1)))
    >>> pa.Iterated(pa.Poisson(10), step, n=2).reduced_pcf.expand()
    1/20 * Gaussian(1)**2 + 1/10 * Gaussian(1)**4
    """

    initial: Process
    generations: Generation | tuple[Generation, ...]
    n: sp.Expr | None
    _types: list[Type]
    _steps: dict[Generation, Step]

    def __init__(
        self, initial: Process, generations: Generation | Iterable[Generation], n: Scalar = None
    ) -> None:
        if isinstance(generations, Iterable):
            generations = tuple(map(checked_generation, generations))
            if n is not None:
                raise ModelError("n repeats one Generation; for a list, write generations * n.")
        n = None if n is None else as_whole(scalar(n, "n"))
        self._init(initial=process(initial, "initial"), generations=generations, n=n)
        self._require(*(whole("n", n) if n is not None else ()))
        distinct = list(dict.fromkeys(generation for generation, _ in runs(self)))
        members = [initial, *(generation.noise for generation in distinct if generation.noise)]
        types = types_of(members, (generation.cluster for generation in distinct))
        self._set(_types=types, _steps={x: Step(heredity(x, types)) for x in distinct})
        self._define(common_dimension(members), self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        (history, rho), gamma = self._history(style), style.of(self.initial).covariances
        for run, noise in history:
            gamma = run.carried(gamma) + run.born() + run.gathered(noise)
        return Moments(rho, gamma)

    def _history(self, style: Style) -> tuple[list[tuple[Run, Matrix]], Row]:
        """Each run of equal steps with its Γ_Z, and the last intensities."""
        history, age = [], sp.S.Zero
        rho: Row = dict.fromkeys(self._types, sp.S.Zero) | {**style.of(self.initial).intensities}
        for generation, repeats in runs(self):
            step, noise = self._steps[generation], noise_of(generation, style)
            for rate in step.growth.values():
                _check_size(rate, repeats)
            suggest_names(generation, step, style, age + 1 if len(self._steps) > 1 else None)
            inflow = step.in_full(noise.intensities)
            for growth, fed, n in style.recurrence(rho, step.growth, inflow, repeats):
                start = style.intensities(rho, age, shared=True)
                history.append(
                    (run := Run(step, n, start, growth, fed, style.closed), noise.covariances)
                )
                rho = style.intensities(run.intensities(), age := age + n)
        return history, rho

    def parts(self) -> Parts:
        """g - 1 as the four parts (11)-(14), each with `.equation`, `.pairs` and `.expression`.

        A symbolic n is taken to be at least 1.

        >>> pa.Thomas(25, 4, 1).parts()[1]
        Part(equation=12, pairs='Pairs with a common ancestor', expression=1/25 * Gaussian(1)**2)
        """
        return Parts(self)

    def _parts(self, style: Style) -> tuple[Row, list[Matrix]]:
        (history, rho), initial = self._history(style), style.of(self.initial).covariances
        related = earlier = latest = Matrix()
        for run, noise in (x for x in history if x[0].n != 0):
            initial, related = run.carried(initial), run.carried(related) + run.born()
            aged = replace(run, n=run.n - 1).gathered(replace(run, n=sp.S.One).carried(noise))
            earlier, latest = run.carried(earlier + latest) + aged, noise
        return rho, [initial, related, earlier, latest]

    def _clusters(self) -> Sources:
        taken = [(step, n) for step, n in runs(self) if n != 0]
        if not taken:
            return clusters(self.initial)
        (step, n), *later = taken
        if n != 1 or later or self.types or not without_types(step)[2].is_zero:
            return super()._clusters()
        (cluster, survival, _), centres = without_types(step), clusters(self.initial)
        if any(x.kernel or (x.markov and x.survival != 1) for x in leaves(centres)):
            return super()._clusters()
        if all(isinstance(x, Source) and not x.markov for x in centres):
            centres = [Source(self.initial.intensity)]
        count, kernel = cluster.count, density(cluster.kernel)

        def brood(x: Source) -> Source:
            source = Source(x.intensity * count.mean, kernel, count, cluster.marks, markov=x.markov)
            return source.thinned(survival)

        sources = mapped(centres, brood, count, kernel, survival, cluster)
        return [*sources, *(clusters(step.noise) if step.noise else ())]

    def _offspring(self, omission: Omission) -> Measure:
        taken = [(step, n) for step, n in runs(self) if n != 0]
        if [n for _, n in taken] != [1] or self.types:
            return super()._offspring(omission)
        (cluster, survival, _), noise = without_types(taken[0][0]), taken[0][0].noise
        size = cluster.count.mean
        own = omission.kept(size, size * density(cluster.kernel), cluster.marks)
        own *= survival * at_most(self.initial.intensity)
        return own + offspring(noise, omission) if noise else own


def runs(chain: Iterated) -> Iterator[tuple[Generation, sp.Expr]]:
    """Each generation, and how many times in a row it occurs."""
    if not isinstance(chain.generations, tuple):
        yield checked_generation(chain.generations), sp.S.One if chain.n is None else chain.n
        return
    for generation, run in itertools.groupby(chain.generations):
        yield generation, sp.Integer(len(list(run)))
