"""The three ways in which a step is repeated: as a chain, with fresh inflow, and as a cascade.

The depth of a point is the number of steps between it and its ancestor at the start of the stage.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.arithmetic.interface import Values
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.simulation.offspring import Cloud, Link, Reproduction


class Effort(NamedTuple):
    """The rough cost of growing forwards, for each unit of volume that holds ancestors."""

    intensity: float
    peak: float
    draws: float
    rounds: float


class Chain:
    """The heirs after exactly n steps."""

    forgotten = False
    """Whether every point lies beyond the horizon."""

    def __init__(self, step: Reproduction, n: float, horizon: float = math.inf) -> None:
        self.step, self.n = step, n
        self.gain = _power(step.growth, n)
        """The mean number of points that one point at the start leads to."""
        self.longest = n
        """Roughly the greatest depth in a pattern."""
        self.horizon = horizon
        """The depth from which points are not grown forwards."""
        self.forgotten = n >= horizon

    def depths(self, rng: Generator, n: int) -> Indices:
        """Those of n typical points."""
        return np.full(n, int(self.n))

    def paired_depths(self, rng: Generator, n: int) -> tuple[Indices, Indices]:
        """Those of n typical pairs whose two ancestors belong to one pattern."""
        return self.depths(rng, n), self.depths(rng, n)

    def ages(self, share: float) -> range:
        """The numbers of the independent patterns that leave all but `share` of the points."""
        return range(1)

    def cohort(self, age: int) -> "Chain":
        """The stage that one of those patterns goes through."""
        return self

    def grow(self, rng: Generator, cloud: Cloud) -> Cloud:
        for _ in range(int(self.n)):
            if not len(cloud.points):
                break
            cloud = self.step.heirs(rng, cloud)
        return cloud

    def climb(self, rng: Generator, points: Floats, depths: Indices) -> Iterator[Link]:
        """Move typical points, in place, to their ancestors. Yields each link on the way up."""
        line = Cloud(points, np.arange(len(points)))
        last = set(np.flatnonzero(np.bincount(depths)).tolist())
        for level in range(max(last, default=-1) + 1):
            if level in last:
                arrived = depths[line.families] == level
                if arrived.all() and len(arrived) == len(points):
                    points[...] = line.points
                    return
                points[line.families[arrived]] = line.points[arrived]
                line = line.where(~arrived)
            if len(line.points):
                link = self.step.ascend(rng, line)
                yield link
                line = link.parents

    def relatives(
        self, rng: Generator, earlier: Cloud, links: Sequence[Link], depths: Indices, tips: Cloud
    ) -> Cloud:
        """The relatives of the typical points `tips`, given those of their ancestors."""
        cloud = earlier.where(np.zeros(len(earlier.points), bool))
        for level in range(len(links), 0, -1):
            if len(earlier.points):
                cloud = Cloud.join([cloud, earlier.where(depths[earlier.families] == level)])
            cloud = Cloud.join(
                [self.step.heirs(rng, cloud), self.step.siblings(rng, links[level - 1])]
            )
        return Cloud.join([cloud, earlier.where(depths[earlier.families] == 0)])

    def family_effort(self, kin: Floats, depths: Indices) -> tuple[Floats, Floats]:
        """Roughly how many relatives there are after the stage, and how many it draws."""
        growth, brood = self.step.growth, self.step.brood
        total = _geometric_sum(growth, depths)
        after = kin * _power(growth, depths) + brood * total
        return after, after + (kin + brood * _geometric_sum(1 / max(growth, 1), depths) / 2) * total

    def effort(self, before: Effort) -> Effort:
        after = before.intensity * self.gain
        draws = before.intensity * _geometric_sum(self.step.growth, self.n + 1)
        return Effort(after, max(before.peak, after), before.draws + draws, before.rounds + self.n)


class Inflow(Chain):
    """The heirs of n independent patterns, which have taken 0, 1, ..., n - 1 steps.

    n is infinite for an equilibrium. Patterns beyond the horizon hold a share `tol` of the pairs
    that descend from one pattern.
    """

    def __init__(self, step: Reproduction, n: float, tol: float) -> None:
        self.step, self.n = step, n
        self.gain = _geometric_sum(step.growth, n)
        self.longest, self.horizon = self._reach(1e-3), self._reach(math.sqrt(tol))

    def _reach(self, share: float) -> int:
        """How many of the latest patterns leave all but `share` of the points."""
        growth = self.step.growth
        if not 0 < growth < 1:
            return int(self.n) if growth else 1
        return int(min(self.n, math.ceil(math.log(share) / math.log(growth))))

    def depths(self, rng: Generator, n: int) -> Indices:
        return _geometric(rng, n, self.step.growth, self.n)

    def paired_depths(self, rng: Generator, n: int) -> tuple[Indices, Indices]:
        depths = _geometric(rng, n, self.step.growth**2, self.horizon)
        return depths, depths

    def ages(self, share: float) -> range:
        return range(self._reach(share))

    def cohort(self, age: int) -> Chain:
        return Chain(self.step, age, self.horizon)

    def gather(self, rng: Generator, fresh: Callable[[], Cloud]) -> Cloud:
        cloud = fresh()
        for _ in range(int(self.horizon) - 1):
            cloud = Cloud.join([self.step.heirs(rng, cloud), fresh()])
        return cloud

    def effort(self, before: Effort) -> Effort:
        growth, after = self.step.growth, before.intensity * self.gain
        draws = self.horizon * before.draws + after * _geometric_sum(
            1 / max(growth, 1), self.horizon
        )
        return Effort(after, max(before.peak, after), draws, self.horizon * (before.rounds + 1))


class Cascade(Chain):
    """The points together with their descendants of every generation."""

    def __init__(self, step: Reproduction) -> None:
        self.step, self.n, self.horizon = step, math.inf, math.inf
        self.gain = 1 / (1 - step.growth)
        self.longest = 7 * self.gain

    def depths(self, rng: Generator, n: int) -> Indices:
        return _geometric(rng, n, self.step.growth, self.n)

    def grow(self, rng: Generator, cloud: Cloud) -> Cloud:
        generations = [cloud]
        while len(generations[-1].points):
            generations.append(self.step.heirs(rng, generations[-1]))
        return Cloud.join(generations)

    def relatives(
        self, rng: Generator, earlier: Cloud, links: Sequence[Link], depths: Indices, tips: Cloud
    ) -> Cloud:
        siblings = [self.step.siblings(rng, link) for link in links]
        founders = Cloud.join([earlier, self.step.heirs(rng, tips), *siblings])
        return Cloud.join([self.grow(rng, founders), *(link.parents for link in links)])

    def family_effort(self, kin: Floats, depths: Indices) -> tuple[Floats, Floats]:
        after = (kin + 1 + self.step.brood * depths) * self.gain + depths
        return after, after

    def effort(self, before: Effort) -> Effort:
        after = before.intensity * self.gain
        return Effort(
            after, max(before.peak, after), before.draws + after, before.rounds + self.gain
        )


def _power(ratio: float, n: Values) -> Values:
    with np.errstate(over="ignore"):
        return np.float64(ratio) ** n


def _geometric_sum(ratio: float, n: Values) -> Values:
    """1 + ratio + ... + ratio**(n - 1)."""
    return n * 1.0 if abs(ratio - 1) < 1e-12 else (1 - _power(ratio, n)) / (1 - ratio)


def _geometric(rng: Generator, n: int, ratio: float, stop: float) -> Indices:
    """n whole numbers j from 0 to below `stop`, with chances proportional to ratio**j."""
    if ratio > 1:
        return int(stop) - 1 - _geometric(rng, n, 1 / ratio, stop)
    if ratio in (0, 1):
        return rng.integers(int(stop) if ratio else 1, size=n)
    rate = math.log(ratio)
    return (np.log1p(rng.random(n) * math.expm1(stop * rate)) / rate).astype(np.intp)
