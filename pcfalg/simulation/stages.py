"""The three ways in which a step is repeated: as a chain, with fresh inflow, and as a cascade.

The depth of a point is the number of steps between it and its ancestor at the start of the stage.
Each point has its own clock, since one that is retained takes many steps in one round of draws.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from pcfalg.patterns.floats import Floats, Indices
from pcfalg.simulation.branching import Rung, Step
from pcfalg.simulation.growth import Ancestry, geometric, geometric_sum, power
from pcfalg.simulation.offspring import Cloud

Ends: TypeAlias = tuple[Indices, Indices]
"""The types of typical points at the start of a stage, and at its end."""


class Effort(NamedTuple):
    """The rough cost of growing forwards, for each unit of volume that holds ancestors."""

    intensities: Floats
    peak: float
    draws: float
    rounds: float


class Chain:
    """The heirs after exactly n steps."""

    forgotten = False
    """Whether every point lies beyond the horizon."""

    def __init__(self, step: Step, n: float, horizon: float = math.inf) -> None:
        self.step, self.n = step, n
        self.gain = step.growth.power(n)
        """The mean number of points of each type that one point at the start leads to."""
        self.longest = n
        """Roughly the greatest depth in a pattern."""
        self.horizon = horizon
        """The depth from which points are not grown forwards."""
        self.forgotten = n >= horizon

    @cached_property
    def pace(self) -> float:
        """Roughly how many steps a round takes."""
        return self.step.pace(self.n)

    def depths(self, rng: Generator, first: Indices, last: Indices) -> Indices:
        """Those of typical points of the types `last`, whose ancestors have the types `first`."""
        return np.full(len(first), int(self.n))

    def paired(self, rng: Generator, one: Ends, other: Ends) -> tuple[Ancestry, Ancestry]:
        """The ancestries of typical pairs whose two ancestors belong to one pattern."""
        return Ancestry(*one, self.depths(rng, *one)), Ancestry(*other, self.depths(rng, *other))

    def ages(self, share: float) -> range:
        """The numbers of the independent patterns that leave all but `share` of the points."""
        return range(1)

    def cohort(self, age: int) -> "Chain":
        """The stage that one of those patterns goes through."""
        return self

    def grow(self, rng: Generator, cloud: Cloud) -> Cloud:
        return self._descend(rng, iter([cloud.timed(np.full(len(cloud.points), int(self.n)))]))

    def dated(self, tips: Cloud, depths: Indices) -> Cloud:
        """Typical points with the clocks that the stage gives to its results, if it gives any."""
        return tips

    def climb(self, rng: Generator, points: Floats, ancestry: Ancestry) -> Iterator[Rung]:
        """Move typical points, in place, to their ancestors. Yields each rung on the way up."""
        typed, depths, n = self.step.typed, ancestry.depths, len(points)
        line = Cloud(points.copy(), np.arange(n), ancestry.last if typed else None, 0 * depths)
        while len(line.points):
            arrived = depths[line.families] == line.clocks
            if count := np.count_nonzero(arrived):
                if not typed and count == n:  # still in order
                    points[...] = line.points
                    return
                points[line.families[arrived]] = line.points[arrived]
                line = line.where(~arrived)
            if len(line.points):
                rung = self.step.ascend(rng, line, ancestry)
                yield rung
                line = rung.parents.earlier(1)

    def relatives(
        self, rng: Generator, earlier: Cloud, rungs: Sequence[Rung], depths: Indices, tips: Cloud
    ) -> Cloud:
        """The relatives of the typical points `tips`, given those of their ancestors."""
        earlier = earlier.timed(depths[earlier.families])

        def arrivals() -> Iterator[Cloud]:
            yield earlier.where(earlier.remaining >= len(rungs))
            for level in reversed(range(len(rungs))):
                cloud = self.step.siblings(rng, rungs[level])
                if len(earlier.points):
                    cloud = Cloud.join([cloud, earlier.where(earlier.remaining == level)])
                yield cloud

        return self._descend(rng, arrivals())

    def _descend(self, rng: Generator, arrivals: Iterator[Cloud]) -> Cloud:
        """The heirs at the end of the stage, of clouds that join in one to a round."""
        cloud = next(arrivals)
        finished = [cloud.timed(None).emptied()]
        while True:
            if (going := np.count_nonzero(cloud.remaining)) < len(cloud.points):
                done = cloud.timed(None)
                finished.append(done.where(cloud.remaining == 0) if going else done)
                cloud = cloud.where(cloud.remaining > 0) if going else cloud.emptied()
            if going:
                cloud = self.step.heirs(rng, cloud.earlier(-1))
            if (arrival := next(arrivals, None)) is not None:
                cloud = Cloud.join([cloud, arrival])
            elif not going:
                return Cloud.join(finished) if len(finished) > 2 else finished[-1]

    def family_effort(self, kin: Floats, depths: Indices) -> tuple[Floats, Floats]:
        """Roughly how many relatives there are after the stage, and how many it draws."""
        growth, brood = self.step.growth.rate(self.n), self.step.brood
        total = geometric_sum(growth, depths)
        after = kin * power(growth, depths) + brood * total
        visits = (kin + brood * geometric_sum(1 / max(growth, 1), depths) / 2) * total
        return after, after + visits / self.pace

    def effort(self, before: Effort) -> Effort:
        after = before.intensities @ self.gain
        visits = (before.intensities @ self.step.growth.total(self.n + 1)).sum()
        draws, rounds = before.draws + visits / self.pace, before.rounds + self.n / self.pace
        return Effort(after, max(before.peak, after.sum()), draws, rounds)


class Inflow(Chain):
    """The heirs of n independent patterns, which have taken 0, 1, ..., n - 1 steps.

    n is infinite for an equilibrium. Patterns beyond the horizon hold a share `tol` of the pairs
    that descend from one pattern.
    """

    def __init__(self, step: Step, n: float, tol: float) -> None:
        self.step, self.n = step, n
        self.gain = step.growth.total(n)
        self.longest = step.growth.reach(1e-3, n)
        self.horizon = step.growth.reach(math.sqrt(tol), n)

    def depths(self, rng: Generator, first: Indices, last: Indices) -> Indices:
        return self.step.growth.depths(rng, first, last, self.n)

    def paired(self, rng: Generator, one: Ends, other: Ends) -> tuple[Ancestry, Ancestry]:
        growth = self.step.growth
        if self.step.typed:  # Two types may share no depth, so each takes its own.
            depths = [growth.depths(rng, *ends, self.horizon) for ends in (one, other)]
        else:
            depths = [geometric(rng, len(one[0]), growth.radius**2, self.horizon)] * 2
        return Ancestry(*one, depths[0]), Ancestry(*other, depths[1])

    def ages(self, share: float) -> range:
        return range(self.step.growth.reach(share, self.n))

    def cohort(self, age: int) -> Chain:
        return Chain(self.step, age, self.horizon)

    def gather(
        self, rng: Generator, fresh: Callable[[int], Cloud], copies: int, room: int
    ) -> Cloud:
        """Independent copies of the result, as families, from `fresh(n)`, which is n of the inflow.

        Where points linger, up to `room` patterns flow in together, each with the clock of its age.
        """
        size = max(room // copies, 1) if self.step.lingers else 1

        def arrivals() -> Iterator[Cloud]:
            for stop in range(int(self.horizon), 0, -size):
                cloud = fresh(copies * (count := min(size, stop)))
                families, ages = np.divmod(cloud.families, count, dtype=np.intp)
                yield Cloud(cloud.points, families, cloud.types, ages + (stop - count))

        return self._descend(rng, arrivals())

    def effort(self, before: Effort) -> Effort:
        growth, after = self.step.growth.rate(self.n), before.intensities @ self.gain
        total, rounds = after.sum(), self.horizon / self.pace * (before.rounds + 1)
        draws = total * geometric_sum(1 / max(growth, 1), self.horizon) / self.pace
        return Effort(after, max(before.peak, total), self.horizon * before.draws + draws, rounds)


class Cascade(Chain):
    """The points together with their descendants of every generation."""

    def __init__(self, step: Step) -> None:
        self.step, self.n, self.horizon = step, math.inf, math.inf
        self.gain = step.growth.total(math.inf)
        self._generations = 1 / (1 - step.growth.radius)
        self.longest = 7 * self._generations

    def depths(self, rng: Generator, first: Indices, last: Indices) -> Indices:
        return self.step.growth.depths(rng, first, last, self.n)

    def grow(self, rng: Generator, cloud: Cloud) -> Cloud:
        generations = [cloud]
        while len(generations[-1].points):
            generations.append(self.step.heirs(rng, generations[-1]))
        return Cloud.join(generations)

    def relatives(
        self, rng: Generator, earlier: Cloud, rungs: Sequence[Rung], depths: Indices, tips: Cloud
    ) -> Cloud:
        siblings = [self.step.siblings(rng, rung) for rung in rungs]
        founders = Cloud.join([earlier, self.step.heirs(rng, tips), *siblings])
        return Cloud.join([self.grow(rng, founders), *(rung.parents for rung in rungs)])

    def family_effort(self, kin: Floats, depths: Indices) -> tuple[Floats, Floats]:
        after = (kin + 1 + self.step.brood * depths) * self.gain.sum(axis=1).max() + depths
        return after, after

    def effort(self, before: Effort) -> Effort:
        after, rounds = before.intensities @ self.gain, before.rounds + self._generations
        return Effort(after, max(before.peak, after.sum()), before.draws + after.sum(), rounds)
