"""One step of reproduction: forwards from parents, and backwards from a typical child."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.random import Generator

from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.counts.base import Count, draw_siblings, draw_sizes
from pcfalg.expressions import Expression
from pcfalg.kernels.mixture import Density, density
from pcfalg.laws.draws import Lottery, Values, groups, select
from pcfalg.laws.marks import Marks
from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.processes.reproduction import Cluster, brood
from pcfalg.simulation.scene import pilot
from pcfalg.tape.tape import evaluate, instance


class Cloud(NamedTuple):
    """Points, the number of each one's family and, if the model has types, that of its type.

    Within a stage, `clocks` holds the number of steps from each point to the end of that stage.
    """

    points: Floats
    families: Indices
    types: Indices | None = None
    clocks: Indices | None = None

    @staticmethod
    def join(clouds: Iterable["Cloud"]) -> "Cloud":
        """All the points, with the columns that the first cloud has."""
        columns = zip(*clouds, strict=True)
        return Cloud._make([None if x[0] is None else np.concatenate(x) for x in columns])

    def where(self, chosen: Flags) -> "Cloud":
        return Cloud._make([None if x is None else x.compress(chosen, axis=0) for x in self])

    def take(self, rows: Indices) -> "Cloud":
        return Cloud._make([None if x is None else x.take(rows, axis=0) for x in self])

    def repeat(self, times: Indices) -> "Cloud":
        return Cloud._make([None if x is None else x.repeat(times, axis=0) for x in self])

    def emptied(self) -> "Cloud":
        return Cloud._make([None if x is None else x[:0] for x in self])

    def typed(self, code: int | None) -> "Cloud":
        types = None if code is None else np.full(len(self.points), code)
        return Cloud(self.points, self.families, types, self.clocks)

    def timed(self, clocks: Indices | None) -> "Cloud":
        return Cloud(self.points, self.families, self.types, clocks)

    def earlier(self, steps: Indices | int) -> "Cloud":
        return self.timed(self.remaining + steps)

    @property
    def remaining(self) -> Indices:
        assert self.clocks is not None
        return self.clocks


class Stay(NamedTuple):
    """Points that are retained for `spans` steps in a row. Their clocks are those at the end."""

    cloud: Cloud
    spans: Indices

    def where(self, chosen: Flags) -> "Stay":
        return Stay(self.cloud.where(chosen), self.spans.compress(chosen))


class Link(NamedTuple):
    """The parents of typical points. One that `stayed` is that point itself, retained."""

    parents: Cloud
    stayed: Flags
    values: Values

    def where(self, chosen: Flags) -> "Link":
        return Link(self.parents.where(chosen), self.stayed[chosen], select(self.values, chosen))


class Dispersal:
    """A kernel, of whose symbols the `marked` have a value for each displacement."""

    def __init__(self, kernel: Density, marked: frozenset[sp.Symbol]) -> None:
        self._kernel, self._symbols = kernel, sorted(kernel.free_symbols, key=sp.default_sort_key)
        self._fixed = marked.isdisjoint(self._symbols)
        self._twin: Density | None = None
        # A profile is integrated numerically, so it takes one value of its symbols at a time.
        self._one_by_one = any(
            x.by_quadrature and x.free_symbols & marked for x in atoms_in(kernel)
        )

    def sample(self, rng: Generator, n: int, dim: int, values: Values) -> Floats:
        if not self._one_by_one:
            return self._at(values, dim).sample(rng, n, dim)
        shifts = np.empty((n, dim))
        for given, rows in groups(values, self._symbols, n):
            shifts[rows] = _twin(self._kernel, given, dim).sample(rng, len(rows), dim)
        return shifts

    def density(self, lags: Floats, values: Values) -> Floats:
        n, dim = lags.shape
        if not self._one_by_one:
            return _density(self._at(values, dim), lags)
        found = np.empty(n)
        for given, rows in groups(values, self._symbols, n):
            found[rows] = _density(_twin(self._kernel, given, dim), lags[rows])
        return found

    def _at(self, values: Values, dim: int) -> Density:
        if not self._fixed:
            return instance(self._kernel, values).prepared(DOUBLE, dim, 1)
        if self._twin is None:
            self._twin = _twin(self._kernel, tuple((x, values[x]) for x in self._symbols), dim)
        return self._twin


class Reproduction:
    """For one pair of types: a point leaves its surviving offspring and, if retained, itself."""

    def __init__(
        self, cluster: Cluster, values: Values, survival: float = 1, retention: float = 0
    ) -> None:
        self._cluster, self._values = cluster, values
        self._survival, self.retention = min(survival, 1), retention
        self._marked = cluster.marks.symbols if cluster.marks else frozenset()
        self._dispersal = Dispersal(density(cluster.kernel), self._marked)
        self._plain, self._biased = _lotteries(cluster)
        self.fertility = survival * float(evaluate(brood(cluster).size, values))
        self.growth = self.fertility + retention

    def heirs(self, rng: Generator, parents: Cloud, retainable: Flags | bool = True) -> Cloud:
        """What the parents leave behind, given that only the `retainable` may be retained."""
        n = len(parents.points)
        values = self._plain.draw(rng, n, self._values)
        children = self._children(rng, parents, self._sizes(rng, n, values), values)
        if not self.retention:
            return children
        return Cloud.join([children, parents.where(retainable & (rng.random(n) < self.retention))])

    def births(self, rng: Generator, stay: Stay) -> Cloud:
        """The offspring of all the steps of a stay, for a fertility of at most 1.

        Barren steps cost nothing. A step proposes a size-biased litter with a chance equal to the
        fertility, and keeps it with probability 1 / its size, which undoes the bias.
        """
        ends = stay.spans.cumsum()
        n = rng.binomial(ends[-1], self.fertility)
        if not n:
            return stay.cloud.emptied()
        steps = rng.choice(ends[-1], n, replace=False, shuffle=False)
        rows = ends.searchsorted(steps, "right")
        values = self._biased.draw(rng, n, self._values)
        sizes = 1 + self._survivors(rng, self._sibling_counts(rng, n, values))
        sizes[rng.random(n) * sizes >= 1] = 0
        return self._scattered(
            rng, stay.cloud.take(rows).earlier(ends[rows] - 1 - steps), sizes, values
        )

    def ascend(self, rng: Generator, children: Cloud, retainable: Flags | bool = True) -> Link:
        """The parents of typical points. The marks of a fertile parent are seen more often."""
        n, dim = children.points.shape
        chance = self.retention / self.growth if self.retention else 0
        stayed = retainable & np.less(rng.random(n), chance) if chance else np.zeros(n, bool)
        lottery = self._biased if self.growth > self.retention else self._plain
        values = lottery.draw(rng, n, self._values)
        if self._marked and self.retention:
            plain = self._plain.draw(rng, n, self._values)
            values = {**values, **{x: np.where(stayed, plain[x], values[x]) for x in self._marked}}
        shifts = self._dispersal.sample(rng, n, dim, values)
        shifts[stayed] = 0
        return Link(
            Cloud(children.points - shifts, children.families, None, children.clocks),
            stayed,
            values,
        )

    def siblings(self, rng: Generator, link: Link) -> Cloud:
        """What else the parents of typical points leave behind."""
        n = len(link.stayed)
        sizes = self._sibling_counts(rng, n, link.values)
        if not self.retention:
            return self._children(rng, link.parents, sizes, link.values)
        sizes = np.where(link.stayed, self._sizes(rng, n, link.values), sizes)
        retained = link.parents.where(~link.stayed & (rng.random(n) < self.retention))
        return Cloud.join([self._children(rng, link.parents, sizes, link.values), retained])

    @cached_property
    def brood(self) -> float:
        """Roughly how many siblings a typical point has. It only steers the division of labour."""
        if self.growth <= self.retention:
            return 0
        rng, n = pilot(), 256
        sizes = self._sibling_counts(rng, n, self._biased.draw(rng, n, self._values))
        born = self.fertility / self.growth  # the chance that the point is not its own parent
        return born * (float(self._survival * sizes.mean()) + 2 * self.retention)

    def _children(self, rng: Generator, parents: Cloud, sizes: Indices, values: Values) -> Cloud:
        return self._scattered(rng, parents, self._survivors(rng, sizes), values)

    def _survivors(self, rng: Generator, sizes: Indices) -> Indices:
        return rng.binomial(sizes, self._survival) if self._survival < 1 else sizes

    def _scattered(self, rng: Generator, parents: Cloud, sizes: Indices, values: Values) -> Cloud:
        children = parents.repeat(sizes)
        if self._marked:
            values = select(values, np.arange(len(sizes)).repeat(sizes))
        n, dim = children.points.shape
        children.points[...] += self._dispersal.sample(rng, n, dim, values)
        return children

    def _sizes(self, rng: Generator, n: int, values: Values) -> Indices:
        return draw_sizes(self._count(values), rng, n)

    def _sibling_counts(self, rng: Generator, n: int, values: Values) -> Indices:
        return draw_siblings(self._count(values), rng, n)

    def _count(self, values: Values) -> Count:
        if self._marked.isdisjoint(self._cluster.count.free_symbols):
            return self._unmarked_count
        return instance(self._cluster.count, values)

    @cached_property
    def _unmarked_count(self) -> Count:
        return instance(self._cluster.count, self._values)


class ShotNoise(Reproduction):
    """Those clusters of a shot-noise G Cox process that have any points.

    A region holds finitely many such centres even for α ≥ 0. Let a centre of mean size γ bear its
    offspring at rate γ over a unit of time. The first birth then has a density proportional to
    (τ + t)**(α - 1), and given it γ is Gamma(1 - α) with rate τ + t.
    """

    def __init__(
        self, kernel: Expression, marks: Marks | None, values: Values, alpha: float, tau: float
    ) -> None:
        super().__init__(_single(kernel, marks), values)
        span = math.log1p(1 / tau)
        self._alpha, self._tau, self._span = alpha, tau, span
        self.growth = 1 / (tau * (math.expm1(alpha * span) / alpha if alpha else span))
        self.fertility = self.growth

    def _sizes(self, rng: Generator, n: int, values: Values) -> Indices:
        alpha, tau, span, level = self._alpha, self._tau, self._span, rng.random(n)
        logs = np.log1p(level * math.expm1(alpha * span)) / alpha if alpha else level * span
        first = np.minimum(tau * np.expm1(logs), 1)
        return 1 + rng.poisson(rng.gamma(1 - alpha, 1 / (tau + first)) * (1 - first))

    def _sibling_counts(self, rng: Generator, n: int, values: Values) -> Indices:
        return rng.poisson(rng.gamma(1 - self._alpha, 1 / self._tau, n))


def _density(twin: Density, lags: Floats) -> Floats:
    if isinstance(twin, Atom):
        return twin.density_at(DOUBLE, list(lags.T))
    return np.sum(
        [w * _density(x, lags) for w, x in zip(twin.weights, twin.members, strict=True)], 0
    )


@lru_cache(maxsize=64)
def _single(kernel: Expression, marks: Marks | None) -> Cluster:
    return Cluster(1, kernel, marks)


@lru_cache(maxsize=256)
def _lotteries(cluster: Cluster) -> tuple[Lottery, Lottery]:
    return Lottery(cluster.marks), Lottery(cluster.marks, cluster.count.mean)


@lru_cache(maxsize=256)
def _twin(kernel: Density, given: tuple[tuple[sp.Symbol, float], ...], dim: int) -> Density:
    return instance(kernel, dict(given)).prepared(DOUBLE, dim, 1)
