"""The points in a window that descend from one root process, however far away their roots are.

Roots in a region around the window are drawn, and grown forwards. The families of all other roots
are found backwards: typical points are scattered over the window, each is traced up to its root,
and its family is kept with probability 1 / (the number of its members in the window).

For Poisson roots this is exact whatever the region, which is then chosen for speed. Other roots
lose their correlation outside it, so it is chosen to make that loss small.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.simulation.ancestors import CorrelatedRoot, Draw, PoissonRoot
from pcfalg.simulation.offspring import Cloud, Link
from pcfalg.simulation.scene import Region, Scene, pilot
from pcfalg.simulation.stages import Chain, Effort, Inflow

_BATCH = 2**21
_ROUND = 500
"""How many points could be drawn in the time that one round of array calls takes."""


class Trail(NamedTuple):
    """The way up through one stage, from the typical points `tips`."""

    tips: Floats
    depths: Indices
    links: list[Link]


class Lineage:
    """A root process, and the stages that lead from it to the pattern."""

    def __init__(
        self, root: PoissonRoot | CorrelatedRoot, stages: Sequence[Chain], scene: Scene
    ) -> None:
        self.root, self.stages, self.scene, self.view = root, stages, scene, scene.view
        self.expected = math.prod(
            (float(stage.gain) for stage in stages), start=root.intensity * self.view.volume
        )
        if not root.intensity or not all(stage.gain for stage in stages):
            self.expected = 0
        self._longest = sum(stage.longest for stage in stages)
        scene.hold(self.expected, "points")

    def sample(self, rng: Generator) -> Iterator[Floats]:
        if not self.expected:
            return
        region, draw = self._plan
        if draw is not None:
            points = self._grow(rng, draw, self.stages).points
            yield points.compress(self.view.holds(points), axis=0) if self.stages else points
        if self.stages:
            count, size = rng.poisson(self.expected), 1 + int(2 * _BATCH / (64 + self._longest))
            for start in range(0, count, size):
                yield from self._immigrate(rng, min(size, count - start), region)

    def _grow(self, rng: Generator, draw: Draw, stages: Sequence[Chain]) -> Cloud:
        start = max((i + 1 for i, x in enumerate(stages) if isinstance(x, Inflow)), default=0)
        if start and isinstance(inflow := stages[start - 1], Inflow):
            cloud = inflow.gather(rng, lambda: self._grow(rng, draw, stages[: start - 1]))
        else:
            points = draw(rng)
            cloud = Cloud(points, np.zeros(len(points), np.int8))
        for stage in stages[start:]:
            cloud = stage.grow(rng, cloud)
        return cloud

    def _immigrate(self, rng: Generator, n: int, region: Region | None) -> Iterator[Floats]:
        """The families, proposed by n typical points, whose roots were not grown forwards."""
        roots, trails = self.view.uniform(rng, n), list[Trail]()
        for stage in reversed(self.stages):
            tips, depths = roots.copy(), stage.depths(rng, n)
            trails.insert(0, Trail(tips, depths, list(stage.climb(rng, roots, depths))))
        all_depths = [trail.depths for trail in trails]
        far = np.arange(n)
        if region is not None:
            far = np.flatnonzero(self._too_old(all_depths) | ~region.holds(roots))
        kin, draws = self._family_effort([depths[far] for depths in all_depths])
        self.scene.hold(kin.max(initial=0), "points in one family", "use smaller clusters")
        self.scene.spend(draws.sum())
        for batch in np.split(far, 1 + np.flatnonzero(np.diff(np.cumsum(kin) // _BATCH))):
            if len(batch):
                yield self._families(rng, trails, np.bincount(batch, minlength=n) > 0)

    def _families(self, rng: Generator, trails: list[Trail], chosen: Flags) -> Floats:
        cloud = Cloud(np.empty((0, len(self.view.sides))), np.empty(0, np.intp))
        for stage, trail in zip(self.stages, trails, strict=True):
            tips = Cloud(trail.tips, np.arange(len(chosen))).where(chosen)
            links = trail.links[: trail.depths[chosen].max()]
            links = [link.where(chosen[link.parents.families]) for link in links]
            cloud = stage.relatives(rng, cloud, links, trail.depths, tips)
        cloud = Cloud.join([tips, cloud.where(self.view.holds(cloud.points))])
        sizes = np.bincount(cloud.families)
        kept = sizes > 0
        kept[kept] = rng.random(len(tips.points)) * sizes[kept] < 1
        return cloud.where(kept[cloud.families]).points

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

    def _shifts(self, rng: Generator, depths: Sequence[Indices]) -> Floats:
        """The vectors from typical points to their roots."""
        shifts = np.zeros((len(depths[0]), len(self.view.sides)))
        for stage, depth in zip(self.stages, depths, strict=True):
            for _ in stage.climb(rng, shifts, depth):
                pass
        return shifts

    @cached_property
    def _plan(self) -> tuple[Region | None, Draw | None]:
        """The region in which roots are drawn, if any, and their sampler."""
        if not self.stages:
            return self.view, self.root.on(self.view)
        if self.expected < self.scene.tol**2 or any(stage.forgotten for stage in self.stages):
            return None, None
        self.scene.spend(self._longest * max(self.expected / 7, _ROUND), "use fewer generations")
        intensity = self.root.intensity
        effort = Effort(intensity, peak=intensity, draws=intensity, rounds=1)
        for stage in self.stages:
            effort = stage.effort(effort)
        if isinstance(self.root, CorrelatedRoot):
            region = self._faithful_region(self.root)
        else:
            region = self._cheapest_region(effort)
        if region is None:
            return None, None
        self.scene.hold(effort.peak * region.volume, "points in and around the window")
        self.scene.spend(effort.draws * region.volume + effort.rounds * _ROUND)
        return region, self.root.on(region)

    def _cheapest_region(self, effort: Effort) -> Region | None:
        if self.expected < 1:
            return None
        rng, n = pilot(), int(np.clip(self.expected, 128, 4096))
        depths = [stage.depths(rng, n) for stage in self.stages]
        costs = self._family_effort(depths)[1] * (self.expected / n)
        backwards, overhead = costs.sum(), effort.rounds * _ROUND
        self.scene.spend(min(backwards, effort.draws * self.view.volume + overhead))
        if backwards < effort.draws * self.view.volume + overhead:
            return None
        shifts = self._shifts(rng, depths)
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

    def _faithful_region(self, root: CorrelatedRoot) -> Region | None:
        """A region that holds both roots of all but a share `tol` of the correlated pairs.

        A pair of points in the window counts with R² at the lag between their roots. Half the
        trials draw that lag, and half the second point: the one suits a short range, the other a
        long one.
        """
        rng, view, n = pilot(), self.view, math.ceil(10 / self.scene.tol)
        self.scene.spend(n * self._longest, "use a larger tol")
        depths = [stage.paired_depths(rng, 2 * n) for stage in self.stages]
        first, second = (self._shifts(rng, side) for side in zip(*depths, strict=True))
        points, others = view.uniform(rng, 2 * n), view.uniform(rng, n)
        near = np.nan_to_num(root.shape.sample(rng, n, root.dim), posinf=1e100, neginf=-1e100)

        def pairs(first: Floats, second: Floats) -> tuple[Floats, Floats]:
            one = points + first
            other = np.concatenate([one[:n] + near, others + second[n:]])
            R = root.correlation(np.linalg.norm(one - other, axis=1))
            return other, view.holds(other - second) * R**2 / (R / root.integral + 1 / view.volume)

        allowed = self.scene.tol * pairs(0 * first, 0 * second)[1].sum()
        other_roots, weights = pairs(first, second)
        core = Region(np.median(first, axis=0), view.sides)
        gaps = np.maximum(core.gap(points + first), core.gap(other_roots))
        order = np.argsort(-gaps)
        needed = gaps[order][np.cumsum(weights[order]) > allowed]
        return core.padded(max(needed[0], 0)) if len(needed) else None
