"""The points in a window that descend from one root process, however far away their roots are.

Roots in a region around the window are drawn, and grown forwards. The families of all other roots
are found backwards: typical points are scattered over the window, each is traced up to its root,
and its family is kept with probability 1 / (the number of its members in the window). With
types, a typical point first draws its own, and that of its ancestor at the start of each stage.

For Poisson roots this is exact whatever the region, which is then chosen for speed. Other roots
lose their correlation outside it, so it is chosen to make that loss small.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.simulation.ancestors import CorrelatedRoot, Draw, PoissonRoot
from pcfalg.simulation.branching import Rung
from pcfalg.simulation.growth import Ancestry, choose
from pcfalg.simulation.offspring import Cloud
from pcfalg.simulation.scene import Region, Scene, pilot
from pcfalg.simulation.stages import Chain, Effort, Ends, Inflow

_BATCH = 2**21
_ROUND = 500
"""How many points could be drawn in the time that one round of array calls takes."""


class Trail(NamedTuple):
    """The way up through one stage, from the typical points `tips`."""

    tips: Cloud
    depths: Indices
    rungs: list[Rung]


class Nursery(NamedTuple):
    """Where roots are drawn, their sampler, and how many patterns of them may be grown at once."""

    region: Region
    draw: Draw
    room: int = 1


class Lineage:
    """A root process, and the stages that lead from it to the pattern."""

    def __init__(
        self, root: PoissonRoot | CorrelatedRoot, stages: Sequence[Chain], scene: Scene
    ) -> None:
        self.root, self.stages, self.scene, self.view = root, stages, scene, scene.view
        self._typed = any(stage.step.typed for stage in stages)
        self._start = np.zeros(len(stages[0].gain) if stages else 1)
        self._start[0] = root.intensity
        self._flows: list[Floats] = []
        """For each stage, the intensity at its end, by the types at its start and at its end."""
        self._end = self._start
        for stage in stages:
            with np.errstate(over="ignore", invalid="ignore"):
                flow = self._end[:, None] * stage.gain
            flow[(self._end[:, None] == 0) | (stage.gain == 0)] = 0  # even beside an overflow
            self._flows.append(flow)
            self._end = flow.sum(axis=0)
        self.expected = float(self._end.sum()) * self.view.volume
        self._rounds = sum(stage.longest / stage.pace for stage in stages)
        scene.hold(self.expected, "points")

    def sample(self, rng: Generator) -> Iterator[Cloud]:
        if not self.expected:
            return
        if nursery := self._nursery:
            cloud = self._grow(rng, nursery, self.stages, 1)
            yield cloud.where(self.view.holds(cloud.points)) if self.stages else cloud
        if self.stages:
            region = nursery.region if nursery else None
            count, size = rng.poisson(self.expected), 1 + int(2 * _BATCH / (64 + self._rounds))
            for start in range(0, count, size):
                yield from self._immigrate(rng, min(size, count - start), region)

    def _grow(
        self, rng: Generator, nursery: Nursery, stages: Sequence[Chain], copies: int
    ) -> Cloud:
        """Independent copies of the pattern after these stages, each numbered as one family."""
        start = max((i + 1 for i, x in enumerate(stages) if isinstance(x, Inflow)), default=0)
        if start and isinstance(inflow := stages[start - 1], Inflow):
            fresh = partial(self._grow, rng, nursery, stages[: start - 1])
            cloud = inflow.gather(rng, fresh, copies, nursery.room)
        else:
            cloud = self._roots(rng, nursery, copies).typed(0 if self._typed else None)
        for stage in stages[start:]:
            cloud = stage.grow(rng, cloud)
        return cloud

    def _roots(self, rng: Generator, nursery: Nursery, copies: int) -> Cloud:
        if copies == 1:
            points = nursery.draw(rng)
            return Cloud(points, np.zeros(len(points), np.int8))
        if isinstance(self.root, PoissonRoot):
            points = PoissonRoot(copies * self.root.intensity).on(nursery.region)(rng)
            return Cloud(points, rng.integers(copies, size=len(points)))
        patterns = [nursery.draw(rng) for _ in range(copies)]
        return Cloud(np.concatenate(patterns), np.arange(copies).repeat([len(x) for x in patterns]))

    def relatives(self, rng: Generator, place: Floats) -> Iterator[Cloud]:
        """The rest of the family of a typical point at this place."""
        if self.stages:
            trails = self._trace(rng, place[None].copy())
            kin, draws = self._family_effort([trail.depths for trail in trails])
            self.scene.hold(kin.max(), "points in one family", "use smaller clusters")
            self.scene.spend(draws.sum())
            yield self._relatives(rng, trails, np.ones(1, bool))

    def _trace(self, rng: Generator, points: Floats) -> list[Trail]:
        """Move typical points, in place, to their roots."""
        n, trails = len(points), list[Trail]()
        for stage, ends in reversed(list(zip(self.stages, self._types(rng, n), strict=True))):
            tips = Cloud(points.copy(), np.arange(n), ends[1] if self._typed else None)
            ancestry = Ancestry(*ends, stage.depths(rng, *ends))
            trails.insert(0, Trail(tips, ancestry.depths, list(stage.climb(rng, points, ancestry))))
        return trails

    def _immigrate(self, rng: Generator, n: int, region: Region | None) -> Iterator[Cloud]:
        """The families, proposed by n typical points, whose roots were not grown forwards."""
        trails = self._trace(rng, roots := self.view.uniform(rng, n))
        all_depths = [trail.depths for trail in trails]
        far = np.arange(n)
        if region is not None:
            far = np.flatnonzero(self._too_old(all_depths) | ~region.holds(roots))
        if len(far) and isinstance(self.root, CorrelatedRoot):
            far = far[self.root.present(rng, len(far))]
        kin, draws = self._family_effort([depths[far] for depths in all_depths])
        self.scene.hold(kin.max(initial=0), "points in one family", "use smaller clusters")
        self.scene.spend(draws.sum())
        for batch in np.split(far, 1 + np.flatnonzero(np.diff(np.cumsum(kin) // _BATCH))):
            if len(batch):
                yield self._families(rng, trails, np.bincount(batch, minlength=n) > 0)

    def _relatives(self, rng: Generator, trails: list[Trail], chosen: Flags) -> Cloud:
        cloud = trails[0].tips.emptied()
        for stage, trail in zip(self.stages, trails, strict=True):
            tips = trail.tips.where(chosen)
            rungs = [rung.among(chosen) for rung in trail.rungs[: trail.depths[chosen].max()]]
            cloud = stage.relatives(rng, cloud, rungs, trail.depths, tips)
        return cloud.where(self.view.holds(cloud.points))

    def _families(self, rng: Generator, trails: list[Trail], chosen: Flags) -> Cloud:
        tips = self.stages[-1].dated(trails[-1].tips.where(chosen), trails[-1].depths)
        cloud = Cloud.join([tips, self._relatives(rng, trails, chosen)])
        sizes = np.bincount(cloud.families)
        kept = sizes > 0
        kept[kept] = rng.random(len(tips.points)) * sizes[kept] < 1
        return cloud.where(kept[cloud.families])

    def _types(self, rng: Generator, n: int, last: int | None = None) -> list[Ends]:
        """Those that n typical points pass through, stage by stage. `last` fixes their own."""
        if not self._typed:
            return [(np.zeros(n, np.intp),) * 2] * len(self.stages)
        types = [choose(rng, np.tile(self._end, (n, 1))) if last is None else np.full(n, last)]
        for flow in reversed(self._flows):
            types.append(choose(rng, flow.T[types[-1]]))
        return list(itertools.pairwise(reversed(types)))

    def _too_old(self, depths: Sequence[Indices]) -> Flags:
        pairs = zip(self.stages, depths, strict=True)
        return np.logical_or.reduce([depth >= stage.horizon for stage, depth in pairs])

    def _family_effort(self, depths: Sequence[Indices]) -> tuple[Floats, Floats]:
        """Roughly the largest size of each typical point's family, and the draws that it takes."""
        kin = peak = draws = np.zeros(len(depths[0]))
        for stage, depth in zip(self.stages, depths, strict=True):
            kin, more = stage.family_effort(kin, depth)
            peak, draws = np.maximum(peak, kin), draws + more
        return peak, draws

    def _shifts(self, rng: Generator, ancestries: Sequence[Ancestry]) -> Floats:
        """The vectors from typical points to their roots."""
        shifts = np.zeros((len(ancestries[0].depths), len(self.view.sides)))
        for stage, ancestry in zip(self.stages, ancestries, strict=True):
            for _ in stage.climb(rng, shifts, ancestry):
                pass
        return shifts

    @cached_property
    def _nursery(self) -> Nursery | None:
        """None if every family is found backwards."""
        if not self.stages:
            return Nursery(self.view, self.root.on(self.view))
        if self.expected < self.scene.tol**2 or any(stage.forgotten for stage in self.stages):
            return None
        steps = sum(stage.longest for stage in self.stages)
        climbing = max(self._rounds * (self.expected / 7), steps * _ROUND)
        self.scene.spend(climbing, "use fewer generations")
        intensity = self.root.intensity
        effort = Effort(self._start, peak=intensity, draws=intensity, rounds=1)
        for stage in self.stages:
            effort = stage.effort(effort)
        if isinstance(self.root, CorrelatedRoot):
            pairs = itertools.combinations_with_replacement(np.flatnonzero(self._end).tolist(), 2)
            regions = [x for pair in pairs if (x := self._faithful_region(self.root, pair))]
            region = reduce(Region.joined, regions) if regions else None
            patterns = math.prod(x.horizon for x in self.stages if isinstance(x, Inflow))
            effort = effort._replace(rounds=max(effort.rounds, patterns))
        else:
            region = self._cheapest_region(effort)
        if region is None:
            return None
        self.scene.hold(effort.peak * region.volume, "points in and around the window")
        self.scene.spend(effort.draws * region.volume + effort.rounds * _ROUND)
        room = int(_BATCH / max(effort.peak * region.volume, 1))
        return Nursery(region, self.root.on(region), room)

    def _cheapest_region(self, effort: Effort) -> Region | None:
        if self.expected < 1:
            return None
        rng, n = pilot(), int(np.clip(self.expected, 128, 4096))
        ancestries = [
            Ancestry(*ends, stage.depths(rng, *ends))
            for stage, ends in zip(self.stages, self._types(rng, n), strict=True)
        ]
        depths = [ancestry.depths for ancestry in ancestries]
        costs = self._family_effort(depths)[1] * (self.expected / n)
        backwards, overhead = costs.sum(), effort.rounds * _ROUND
        self.scene.spend(min(backwards, effort.draws * self.view.volume + overhead))
        if backwards < effort.draws * self.view.volume + overhead:
            return None
        shifts = self._shifts(rng, ancestries)
        core = Region(np.median(shifts, axis=0), self.view.sides)
        gaps = core.gap(self.view.uniform(rng, n) + shifts)
        gaps[self._too_old(depths)] = np.inf
        order = np.argsort(gaps)
        # Beyond the largest gap seen there is about one more trial's worth.
        missed = backwards - np.cumsum(costs[order]) + costs.mean()
        pads = 1.25 * np.clip(gaps[order], 0, 1e6 * core.sides.max())
        volumes = np.prod(core.sides + 2 * pads[:, None], axis=1)
        totals = effort.draws * volumes + overhead + missed
        totals[effort.peak * volumes > self.scene.max_points] = np.inf
        self.scene.spend(min(backwards, totals.min()))
        return core.padded(pads[totals.argmin()]) if totals.min() < backwards else None

    def _faithful_region(self, root: CorrelatedRoot, types: tuple[int, int]) -> Region | None:
        """A region with both roots of all but a share `tol` of the correlated pairs of `types`.

        A pair of points in the window counts with g - 1 at the lag between their roots. Half the
        trials draw that lag, and half the second point: the one suits a short range, the other a
        long one.
        """
        rng, view, n = pilot(), self.view, math.ceil(10 / self.scene.tol)
        self.scene.spend(n * self._rounds, "use a larger tol")
        sides = zip(self.stages, *(self._types(rng, 2 * n, last) for last in types), strict=True)
        ancestries = [stage.paired(rng, one, other) for stage, one, other in sides]
        first, second = (self._shifts(rng, side) for side in zip(*ancestries, strict=True))
        points, others = view.uniform(rng, 2 * n), view.uniform(rng, n)
        near = np.nan_to_num(root.lags.sample(rng, n, root.dim), posinf=1e100, neginf=-1e100)

        def pairs(first: Floats, second: Floats) -> tuple[Floats, Floats]:
            one = points + first
            other = np.concatenate([one[:n] + near, others + second[n:]])
            share = root.share(np.linalg.norm(one - other, axis=1), 1 / view.volume)
            return other, view.holds(other - second) * share

        allowed = self.scene.tol * pairs(0 * first, 0 * second)[1].sum()
        other_roots, weights = pairs(first, second)
        core = Region(np.median(first, axis=0), view.sides)
        gaps = np.maximum(core.gap(points + first), core.gap(other_roots))
        order = np.argsort(-gaps)
        needed = gaps[order][np.cumsum(weights[order]) > allowed]
        return core.padded(max(needed[0], 0)) if len(needed) else None
