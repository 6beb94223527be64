"""The general route: radial Fourier inversion of a factored expression.

A transform that is smooth in log k takes one pass of the filter. Where kernels have edges, the
frequencies are split into regimes: in the lowest the transform is sampled as it is, and in each
further one another group of edges is written as waves.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from pcfalg.arithmetic.window import window
from pcfalg.evaluation.program import Program, Transform
from pcfalg.inversion.directions import anisotropic_part, cutoff
from pcfalg.inversion.filter import invert
from pcfalg.inversion.grid import Estimate, Function, Grid, Samples, converge, grid_for, total
from pcfalg.inversion.resonance import Resonance
from pcfalg.inversion.waves import TooManyWaves
from pcfalg.tape.tape import Scalars


class Inversion:
    """h(r) for `order` d/2 - 1, or its mean over the ball of radius r for `order` d/2."""

    def __init__(self, program: Program, scalars: Scalars, order: float, goal: float) -> None:
        self.program, self.xp, self.order, self.goal = program, scalars.xp, order, goal
        self.first = Transform(program, scalars, goal)
        self._finer = {1: self.first}
        self._regimes: dict[tuple[int, int], Function] = {}

    def transform(self, resolution: int) -> Transform:
        if resolution not in self._finer:
            self._finer[resolution] = Transform(
                self.program, self.first.scalars, self.goal, resolution
            )
        return self._finer[resolution]

    def __call__(self, r: Any) -> Estimate:
        if self.program.isotropic:
            return self.isotropic_part(r)

        def remainder(resolution: int, r: Any) -> Estimate:
            transform = self.transform(resolution)
            function = partial(anisotropic_part, transform)
            return self._filtered(transform, function, r, resolution, cutoff(transform))

        return total([self.isotropic_part(r), self._converged(remainder, r, 512)])

    def isotropic_part(self, r: Any) -> Estimate:
        """The terms that have no factor that depends on the direction."""
        if self.program.smooth:
            return self._plain(1, r)
        if groups := _groups(self.first):
            with suppress(TooManyWaves):
                return self._by_regimes(groups, r)
        return self._converged(self._plain, r, 256)

    def _converged(self, compute: Callable[[int, Any], Estimate], r: Any, limit: int) -> Estimate:
        return converge(
            lambda resolution, wanted: compute(resolution, r[wanted]), len(r), self.goal, limit
        )

    def _plain(self, resolution: int, r: Any) -> Estimate:
        transform = self.transform(resolution)
        return self._filtered(transform, lambda k: transform.at(transform.radial(k)), r, resolution)

    def _filtered(
        self, transform: Transform, function: Any, r: Any, refinement: int, cap: float = math.inf
    ) -> Estimate:
        """The inverse of `function`, which is nil beyond `cap`."""
        grid, lengths = grid_for(self.xp, transform.dim, refinement, self.goal), transform.lengths()
        nearest, farthest = r[r.argmin()], float(r[r.argmax()]) or lengths[0]
        if nearest == 0 and cap == math.inf:
            samples = grid.sample(function, lengths, 1e3 / lengths[0], 0, farthest)
            if samples.complete:
                return self._inverted(grid, samples, transform, r)
            value, error, inside = r * 0, r * 0, r > 0
            value[~inside], error[~inside] = grid.at_origin(function, lengths)
            if inside.any():
                value[inside], error[inside] = self._filtered(
                    transform, function, r[inside], refinement
                )
            return Estimate(value, error)
        reach = min(window(self.xp).end * 1.5 * refinement / float(nearest or 1e-308), 1e308)
        return self._inverted(
            grid, grid.sample(function, lengths, min(cap, reach), 0, farthest), transform, r
        )

    def _inverted(self, grid: Grid, samples: Samples, transform: Transform, r: Any) -> Estimate:
        return invert(grid, samples, r, self.order, transform.ulps, self.goal)

    def _by_regimes(self, groups: list[list[int]], r: Any) -> Estimate:
        """In regime n, the first n groups are waves and the others are not."""

        def regime(number: int, resolution: int, r: Any) -> Estimate:
            if (number, resolution) not in self._regimes:
                self._regimes[number, resolution] = self._prepare(groups, number, resolution)
            return self._regimes[number, resolution](r)

        # Where the last regime's amplitudes are known to be smooth, one pass of it is enough.
        sure = [len(groups)] if self._tame and not self.program.by_quadrature else []
        unsure = range(len(groups) + 1 - len(sure))
        settled = self._converged(lambda m, r: total(regime(n, m, r) for n in unsure), r, 16)
        return total([settled, *(regime(number, 1, r) for number in sure)])

    @property
    def _tame(self) -> bool:
        """Whether the kernels without edges are known not to oscillate."""
        kernels = self.first.kernels + self.first.random_kernels
        left_out = self.first.dim > 1
        return all(x.edges() or x.smooth or (left_out and not x.isotropic) for x in kernels)

    def _prepare(self, groups: list[list[int]], number: int, resolution: int) -> Function:
        cut, transform = window(self.xp), self.transform(resolution)
        members = [[transform.kernels[index] for index in group] for group in groups]
        scales = [min(kernel.wave_scale() for kernel in group) for group in members]

        def share(k: Any) -> Any:
            faded_in = math.prod(cut.rest(k * scale) for scale in scales[:number])
            return faded_in * cut(k * scales[number]) if number < len(groups) else faded_in

        refinement, cap, spread = 2 * resolution, math.inf, 0.0
        if number < len(groups):  # the next group oscillates, with several harmonics
            reach = max(max(kernel.edges()) for kernel in members[number])
            first = min(self.first.kernels[index].wave_scale() for index in groups[number])
            refinement = 8 * resolution * 2 ** round(math.log2(reach / first))
            cap, spread = cut.end / float(scales[number]), 12 * float(reach)
        grid = grid_for(self.xp, transform.dim, refinement, self.goal)
        if number == 0:
            return self._lowest(transform, grid, share, cap, 16 * float(reach))
        split = [kernel for group in members[:number] for kernel in group]
        scale = float(scales[number - 1])
        near = 1.25 * scale + spread if self._tame else math.inf
        return partial(Resonance(transform, grid, split, share, scale, cap, near), order=self.order)

    def _lowest(
        self, transform: Transform, fine: Grid, share: Any, cap: float, scale: float
    ) -> Function:
        """The first regime. Below k = window.end / scale a coarse grid serves."""
        cut, lengths = window(self.xp), transform.lengths()
        coarse = grid_for(self.xp, transform.dim, 2 * transform.resolution, self.goal)

        def function(k: Any) -> Any:
            return transform.at(transform.radial(k)) * share(k)

        low = coarse.sample(lambda k: function(k) * cut(k * scale), lengths, cut.end / scale)
        high = fine.sample(
            lambda k: function(k) * cut.rest(k * scale), lengths, cap, cut.start / scale
        )

        return lambda r: total(
            self._inverted(*x, transform, r) for x in ((coarse, low), (fine, high))
        )


def _groups(transform: Transform) -> list[list[int]]:
    """The kernels with edges, by index, in groups of like size from the largest down."""
    if any(kernel.edges() for kernel in transform.random_kernels):
        return []
    rough = [index for index, kernel in enumerate(transform.kernels) if kernel.edges()]
    groups: list[list[int]] = []
    largest = math.inf
    for index in sorted(rough, key=lambda index: -transform.kernels[index].wave_scale()):
        if (scale := transform.kernels[index].wave_scale()) < largest / 4:
            groups.append([])
            largest = scale
        groups[-1].append(index)
    return groups
