"""The inverse of a transform: which method serves which of its terms."""

import math
from contextlib import suppress
from functools import cached_property, partial

from pcfalg.arithmetic.interface import Array
from pcfalg.inversion import directions
from pcfalg.inversion.base import Estimate, Radial, Transform, converge, total
from pcfalg.inversion.filter import filtered
from pcfalg.inversion.grid import grid_for
from pcfalg.inversion.regimes import Regimes
from pcfalg.inversion.waves import TooManyWaves


class Inverse:
    """A function h of distance, from its transform, to an error of about `goal`·max(|h|, 1).

    It is the mean of h over the sphere of each radius, or with `ball` over the ball.
    """

    def __init__(self, transform: Transform, goal: float, ball: bool = False) -> None:
        self.transform, self.goal = transform, goal
        self.order = transform.dim / 2 - (not ball)

    def __call__(self, r: Array) -> Estimate:
        if self.transform.isotropic:
            return self._isotropic(r)
        return total([self._isotropic(r), converge(self._anisotropic, r, self.goal, 512)])

    def at(self, lags: Array) -> Estimate:
        """h itself, at the rows of `lags`."""
        isotropic = self._isotropic(self.transform.xp.sqrt((lags * lags).sum(1)))
        if self.transform.isotropic:
            return isotropic

        def remainder(resolution: int, lags: Array) -> Estimate:
            transform = self.transform.refined(resolution)
            return directions.at_lags(transform, lags, resolution, self.goal)

        return total([isotropic, converge(remainder, lags, self.goal)])

    @cached_property
    def _regimes(self) -> Regimes:
        return Regimes(self.transform, self.order, self.goal)

    def _isotropic(self, r: Array) -> Estimate:
        """The terms that have no factor that depends on the direction."""
        transform = self.transform
        if transform.smooth:
            return self._one_pass(transform, transform.radial, r, 1)
        if self._regimes.groups:
            with suppress(TooManyWaves):
                return self._regimes(r)
        return converge(self._unsplit, r, self.goal, 256)

    def _unsplit(self, resolution: int, r: Array) -> Estimate:
        transform = self.transform.refined(resolution)
        return self._one_pass(transform, transform.radial, r, resolution)

    def _anisotropic(self, resolution: int, r: Array) -> Estimate:
        transform = self.transform.refined(resolution)
        mean = partial(directions.mean_to_invert, transform, self.goal)
        return self._one_pass(transform, mean, r, resolution, directions.cutoff(transform))

    def _one_pass(
        self, transform: Transform, part: Radial, r: Array, refinement: int, cap: float = math.inf
    ) -> Estimate:
        """The inverse of a part of the transform, which is nil beyond `cap`."""
        grid = grid_for(transform.xp, transform.dim, refinement, self.goal)
        lengths = transform.lengths
        nearest, farthest = r[r.argmin()], float(r[r.argmax()]) or lengths[0]
        if nearest or cap < math.inf:
            cap = min(cap, 1.5 * grid.reach / float(nearest or 1e-308), 1e308)
            samples = grid.sample(part, lengths, cap, 0, farthest)
        elif not (samples := grid.sample(part, lengths, 1e3 / lengths[0], 0, farthest)).complete:
            value, error, apart = r * 0, r * 0, r > 0
            value[~apart], error[~apart] = grid.at_origin(part, lengths)
            if apart.any():
                value[apart], error[apart] = self._one_pass(transform, part, r[apart], refinement)
            return Estimate(value, error)
        return filtered(grid, samples, r, self.order, transform.ulps)
