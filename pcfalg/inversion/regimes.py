"""The inverse of a transform that has edges, by ranges of frequency.

The edged factors fall into groups of like size. In regime n, the n largest groups are written as
waves and the others are sampled as they are. Smooth windows share the frequencies out.
"""

import math
from functools import partial

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Real
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Estimate, Function, Radial, Transform, converge, total
from pcfalg.inversion.grid import FourierGrid, Samples, grid_for
from pcfalg.inversion.kinks import KinkWaves
from pcfalg.inversion.sweeps import swept, unresolved


class Regimes:
    def __init__(self, transform: Transform, order: float, goal: float) -> None:
        self.transform, self.order, self.goal = transform, order, goal
        self.tame = transform.smooth_but_for_edges()
        self.scales = {number: factor.scale for number, factor in transform.edged().items()}
        self.groups: list[list[int]] = []
        # Where samples are cheap, a coarse grid is worth a try, and a fine one saves a regime.
        # There waves also start later than they could: they are then fewer, and reach less far.
        cheap = transform.xp is DOUBLE and not transform.by_quadrature
        self._coarsest, likeness, self._delay = (4, 11, 2) if cheap else (8, 4, 1)
        largest = math.inf
        for number in sorted(self.scales, key=lambda number: -self.scales[number]):
            if self.scales[number] < largest / likeness:
                self.groups.append([])
                largest = self.scales[number]
            self.groups[-1].append(number)
        self._inverses: dict[tuple[int, int], Function] = {}
        self._unresolved: dict[int, float] = {}
        """For each resolution, a bound on what the samples of the first regime miss."""
        self._farthest = 0.0

    def __call__(self, r: Array) -> Estimate:
        if (farthest := float(r.max()) or self.transform.lengths[0]) > self._farthest:
            self._farthest, self._inverses = 2 * farthest, {}
        last = len(self.groups)
        sure, unsure = [], list(range(last + 1))
        if self.tame and not self.transform.by_quadrature:
            # The last regime's amplitudes are smooth, and the samples of the first may show that
            # they are dense enough. Then one pass is enough.
            sure.append(self._prepared(unsure.pop(), 1)(r))
            if found := self._vouched(r):
                sure.append(found)
                del unsure[0]
        return total([*sure, self._settled(unsure, r)] if unsure else sure)

    def _vouched(self, r: Array) -> Estimate | None:
        """The first regime from one pass, if its samples show that to be enough."""
        for resolution in (1, 2) if self.transform.xp is DOUBLE else ():
            inverse = self._prepared(0, resolution)
            if (missed := self._unresolved[resolution]) <= 4 * self.goal:
                value, error = inverse(r)
                if error.max() + missed <= 4 * self.goal:
                    return Estimate(value, error + missed)
        return None

    def _settled(self, regimes: list[int], r: Array) -> Estimate:
        def from_resolution(start: int, r: Array) -> Estimate:
            def compute(resolution: int, r: Array) -> Estimate:
                return total(self._prepared(n, start * resolution)(r) for n in regimes)

            limit = 128 // (self._coarsest * start)
            return converge(compute, r, self.goal, limit, max(limit // 2, 8))

        value, error = found = from_resolution(1, r)
        # On a coarse grid, an error of interpolation may pass for rounding.
        if self._coarsest < 8 and (again := error > self.goal * np.maximum(abs(value), 1)).any():
            value[again], error[again] = from_resolution(4, r[again])
        return found

    def _prepared(self, n: int, resolution: int) -> Function:
        if (n, resolution) not in self._inverses:
            self._inverses[n, resolution] = self._inverse(n, resolution)
        return self._inverses[n, resolution]

    def _inverse(self, n: int, resolution: int) -> Function:
        transform, groups = self.transform.refined(resolution), self.groups
        cut, edged = window(transform.xp), transform.edged()
        reaches = [float(max(max(edged[number].edges) for number in group)) for group in groups]
        scales = [
            min(reach / self._delay, *(edged[number].scale for number in group))
            for reach, group in zip(reaches, groups, strict=True)
        ]

        def share(k: Array) -> Array:
            rising = [cut.rest(k * scale) for scale in scales[:n]]
            first, *others = rising + [cut(k * scale) for scale in scales[n : n + 1]]
            return math.prod(others, start=first)

        refinement, cap, reach = 2 * resolution, math.inf, 0.0
        if n < len(groups):  # the next group oscillates, with several harmonics
            reach = reaches[n]
            octaves = round(math.log2(max(reach / self.scales[groups[n][-1]], self._delay)))
            refinement = self._coarsest * resolution * 2**octaves
            cap = cut.end / float(scales[n])
        grid = grid_for(transform.xp, transform.dim, refinement, self.goal)
        if n == 0:
            parts = self._lowest(transform, resolution, grid, share, cap, 8 * reach)
            return lambda r: total(swept(*x, r, self.order, transform.ulps) for x in parts)
        split = {number: edged[number] for group in groups[:n] for number in group}
        scale = float(scales[n - 1])
        near = 1.25 * scale + 12 * reach if self.tame else math.inf
        return partial(KinkWaves(transform, grid, split, share, scale, cap, near), order=self.order)

    def _lowest(
        self,
        transform: Transform,
        resolution: int,
        fine: FourierGrid,
        share: Radial,
        cap: float,
        scale: Real,
    ) -> list[tuple[FourierGrid, Samples]]:
        """The first regime. Below k = window.end / scale a coarse grid serves."""
        xp, cut, lengths = transform.xp, window(transform.xp), transform.lengths
        coarse = grid_for(xp, transform.dim, 2 * resolution, self.goal)

        def part(k: Array) -> Array:
            return transform.radial(k) * share(k)

        middle = cut.end / scale
        spanned = min(lengths[0], 1 / middle), lengths[1]
        below = coarse.sample(
            lambda k: part(k) * cut(k * scale), spanned, middle, 0, self._farthest
        )
        above = fine.sample(
            lambda k: part(k) * cut.rest(k * scale), (1 / cap, lengths[1]), cap, cut.start / scale
        )
        if resolution <= 2 and xp is DOUBLE:
            missed = unresolved(coarse, below, self.order, tail=True)
            self._unresolved[resolution] = missed + unresolved(fine, above, self.order, tail=False)
        return [(coarse, below), (fine, above)]
