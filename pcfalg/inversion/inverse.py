"""The inverse of a transform: which method serves which of its terms."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from pcfalg.arithmetic.interface import Array, Real
from pcfalg.inversion import directions
from pcfalg.inversion.bands import Bands
from pcfalg.inversion.base import Estimate, Transform, converge, total
from pcfalg.inversion.filter import filtered
from pcfalg.inversion.grid import FourierGrid, Samples, grid_for, thinned
from pcfalg.inversion.regimes import Regimes
from pcfalg.inversion.waves import TooManyWaves


class _OddPart(Transform):
    """2π reach Im ĥ(k) / k. Its inverse in space is the odd part of h on the line, × reach / x."""

    def __init__(self, whole: Transform, reach: Real) -> None:
        self.whole, self.reach, self.dim = whole, reach, 3
        self.xp, self.ulps = whole.xp, whole.ulps
        self.lengths = min(whole.lengths[0], float(reach)), whole.lengths[1]  # h may jump at 0

    def radial(self, k: Array) -> Array:
        return self.xp.real(self.whole.radial(k) * -1j) / k * (2 * self.xp.pi * self.reach)

    def refined(self, resolution: int) -> Transform:
        return _OddPart(self.whole.refined(resolution), self.reach)

    def bands(self) -> Sequence[Real]:
        return self.whole.bands()

    def unbanded(self) -> Transform:
        rest = self.whole.unbanded()
        return self if rest is self.whole else _OddPart(rest, self.reach)


class Inverse:
    """A function h of distance, from its transform, to an error of about `goal`·max(|h|, 1).

    It is the mean of h over the sphere of each radius, or with `ball` over the ball.
    """

    def __init__(self, transform: Transform, goal: float, ball: bool = False) -> None:
        self._whole, self.transform, self.goal = transform, transform.unbanded(), goal
        self.order = transform.dim / 2 - (not ball)
        self._bands = None if self.transform is transform else Bands(transform, self.order, goal)

    def __call__(self, r: Array) -> Estimate:
        found = self._isotropic(r)
        if not self.transform.isotropic:
            found = total([found, self._anisotropic(r)])
        return total([found, self._bands(r)]) if self._bands else found

    def at(self, lags: Array, signed: bool = False) -> Estimate:
        """h itself, at the rows of `lags`. It is taken to be even, unless it is `signed`."""
        isotropic = self._isotropic(self.transform.xp.sqrt((lags * lags).sum(1)))
        if self._bands:
            isotropic = total([isotropic, self._bands.at(lags, signed)])
        if signed and self.transform.dim == 1:
            return total([isotropic, self._odd(lags[:, 0])])
        if self.transform.isotropic:
            return isotropic

        def remainder(resolution: int, lags: Array) -> Estimate:
            transform = self.transform.refined(resolution)
            return directions.at_lags(transform, lags, resolution, self.goal, signed)

        return total([isotropic, converge(remainder, lags, self.goal)])

    def _odd(self, x: Array) -> Estimate:
        """The odd part on the line. At 0 it is the limit from the right."""
        x = np.where(x == 0, self.transform.xp.eps * self.transform.lengths[0], x)
        value, error, decades = 0 * x, 0 * x, np.log10(abs(x).astype(float)) // 3
        for decade in np.unique(decades):
            band = x[here := decades == decade]
            reach = abs(band).max()
            found = Inverse(_OddPart(self._whole, reach), self.goal)(abs(band))
            value[here], error[here] = found.value * band / reach, found.error * abs(band) / reach
        return Estimate(value, error)

    @cached_property
    def _regimes(self) -> Regimes:
        return Regimes(self.transform, self.order, self.goal)

    def _isotropic(self, r: Array) -> Estimate:
        """The terms that have no factor that depends on the direction."""
        transform = self.transform
        if not transform.smooth and self._regimes.groups:
            with suppress(TooManyWaves):
                return self._regimes(r)
        elif not transform.by_quadrature and (transform.smooth or self._regimes.tame):
            return self._unsplit(1, r)
        if transform.smooth:  # Each pass doubles the digits, so a change far overstates the error.
            return converge(self._unsplit, r, 4 * self.goal, 32)
        if transform.blurred:  # Passes are dear, so this part may take half of the tolerance.
            return converge(self._unsplit, r, 5 * self.goal, 256, patience=16)
        return converge(self._unsplit, r, self.goal, 256, patience=128)

    def _grid(self, resolution: int) -> FourierGrid:
        """Of a smooth transform, only its own quadrature needs refining."""
        transform = self.transform
        return grid_for(
            transform.xp, transform.dim, 1 if transform.smooth else resolution, self.goal
        )

    def _anisotropic(self, r: Array) -> Estimate:
        """The other terms, which are nil beyond a known frequency."""
        whole = self.transform
        known: dict[int, tuple[FourierGrid, Samples]] = {}

        def sampled(resolution: int, r: Array) -> tuple[FourierGrid, Samples]:
            if resolution == 1 and not (whole.smooth or whole.by_quadrature):
                known[2] = sampled(2, r)  # the second pass holds the nodes of the first
                return thinned(*known[2], True)
            transform, grid = whole.refined(resolution), self._grid(resolution)
            mean = partial(directions.mean_to_invert, transform, self.goal)
            cap = min(directions.cutoff(transform), _reach(grid, r))
            return grid, grid.sample(mean, transform.lengths, cap, 0, _farthest(transform, r))

        def compute(resolution: int, r: Array) -> Estimate:
            grid, samples = known.get(resolution) or sampled(resolution, r)
            return filtered(grid, samples, r, self.order, whole.ulps)

        if whole.smooth and not whole.by_quadrature:
            return compute(1, r)
        return converge(compute, r, self.goal, 32 if whole.smooth else 512)

    def _unsplit(self, resolution: int, r: Array) -> Estimate:
        transform, grid = self.transform.refined(resolution), self._grid(resolution)
        part, lengths, farthest = transform.radial, transform.lengths, _farthest(transform, r)
        if r[r.argmin()]:
            samples = grid.sample(part, lengths, _reach(grid, r), 0, farthest)
        elif not (samples := grid.sample(part, lengths, 1e3 / lengths[0], 0, farthest)).complete:
            value, error, apart = r * 0, r * 0, r > 0
            value[~apart], error[~apart] = grid.at_origin(part, lengths)
            if apart.any():
                value[apart], error[apart] = self._unsplit(resolution, r[apart])
            return Estimate(value, error)
        return filtered(grid, samples, r, self.order, transform.ulps)


def _reach(grid: FourierGrid, r: Array) -> float:
    """The frequency beyond which the window is 0 at all these distances."""
    return min(1.5 * grid.reach / float(r[r.argmin()] or 1e-308), 1e308)


def _farthest(transform: Transform, r: Array) -> float:
    return float(r[r.argmax()]) or transform.lengths[0]
