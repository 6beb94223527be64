"""The inverse of the terms that hold a factor whose transform ends at some frequency.

Such a transform has kinks, so its inverse oscillates for ever. Between the kinks it is smooth, and
a double-exponential rule integrates it. At a large distance only the ends of an interval matter.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pcfalg.arithmetic.interface import Array, Real
from pcfalg.arithmetic.rules import double_exponential
from pcfalg.arithmetic.window import window
from pcfalg.errors import AccuracyError
from pcfalg.inversion import directions
from pcfalg.inversion.base import TOO_HARD, Estimate, Transform, converge, total
from pcfalg.inversion.grid import constant
from pcfalg.inversion.spheres import SphereMean, chunks

_MOST_KINKS = 64


class Bands:
    """The inverse of a transform less that of its `unbanded` terms, as for `Inverse`."""

    def __init__(self, transform: Transform, order: float, goal: float) -> None:
        self.transform, self.order, self.goal, self.xp = transform, order, goal, transform.xp
        self.ends = [self.xp.number(0), *transform.bands()]
        if len(self.ends) > _MOST_KINKS:
            raise AccuracyError(
                "A Bessel correlation has too many scales to invert. Give them a finite law."
            )
        self.spread = 0 if transform.smooth else transform.lengths[1]
        """Roughly the frequency at which the other factors oscillate."""

    def __call__(self, r: Array) -> Estimate:
        return converge(self._means, np.minimum(r, 1e40 / self.ends[1]), self.goal)

    def at(self, lags: Array, signed: bool) -> Estimate:
        isotropic = partial(self._means, directed=False)
        r = np.minimum(self.xp.sqrt((lags * lags).sum(1)), 1e40 / self.ends[1])
        parts = [converge(isotropic, r, self.goal)]
        if not self.transform.isotropic:
            parts.append(converge(partial(self._directed, signed), lags, self.goal))
        return total(parts)

    def _means(self, resolution: int, r: Array, directed: bool = True) -> Estimate:
        xp, transform, value, size = self.xp, self.transform.refined(resolution), r * 0, r * 0
        rules = list(self._rules(resolution, r))
        k, places = np.unique(np.concatenate([k for _, k, _ in rules]), return_inverse=True)
        both = [xp.real(x.radial(k)) + 0 * k for x in (transform, transform.unbanded())]
        if directed and not transform.isotropic:
            both[0] += directions.mean_to_invert(transform, self.goal, k)
            both[1] += directions.mean_to_invert(transform.unbanded(), self.goal, k)
        spectrum, sizes = both[0] - both[1], abs(both[0]) + abs(both[1])
        splits = np.split(places, np.cumsum([len(k) for _, k, _ in rules[:-1]], dtype=int))
        for (rows, k, steps), own in zip(rules, splits, strict=True):
            terms = spectrum[own] * steps
            alive = ~(abs(terms) <= self.goal * 1e-3 / len(places))
            for block in chunks(len(rows), 1 + 100_000 // len(k)):
                waves = xp.wave(xp.number(self.order), np.outer(r[rows[block]], k[alive]))
                value[rows[block]] += waves @ terms[alive]
                size[rows[block]] += abs(waves) @ (sizes[own] * steps)[alive]
        return Estimate(value, size * (8 + transform.ulps) * xp.eps)

    def _directed(self, signed: bool, resolution: int, lags: Array) -> Estimate:
        """The terms that depend on the direction, at vectors."""
        xp, transform = self.xp, self.transform.refined(resolution)
        r = xp.sqrt((lags * lags).sum(1))
        value, cutoff = r * 0, directions.cutoff(transform)
        for rows, k, steps in self._rules(resolution, r):
            for block in (rows[x] for x in chunks(len(rows), 128)):
                sphere = SphereMean(xp, transform.dim)
                for span in chunks(int(np.searchsorted(k, cutoff)), 16):
                    for sign, part in ((1, transform), (-1, transform.unbanded())):
                        beats = partial(
                            directions.beats, part, signed, k[span], lags[block], steps[span, None]
                        )
                        slack = self.goal / 100 + 0 * r[block]
                        value[block] += sign * sphere(beats, slack, 4096 // len(block) + 16)
        return Estimate(value, abs(value) * (16 + transform.ulps) * xp.eps)

    def _rules(self, resolution: int, r: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The indices of some distances, with nodes and weights for a range of frequencies."""
        cut, plain = window(self.xp), r.astype(float)
        for low, high in itertools.pairwise(self.ends):
            far = max(2 * cut.end / float(high - low), 32 * self.spread)
            octaves = np.floor(np.log2(np.maximum(plain / far, 0.5)))
            for octave in np.unique(octaves):
                rows = np.flatnonzero(octaves == octave)
                rate, width = plain[rows].max() + 2 * self.spread, cut.end / (far * 2**octave)
                if octave < 0:
                    yield rows, *self._rule(low, high, rate, resolution)
                    continue
                for end, a, b in ((low, low, low + width), (high, high - width, high)):
                    k, steps = self._rule(a, b, rate, resolution)
                    if len(k):
                        yield rows, k, steps * cut(abs(k - end) * (cut.end / width))

    def _rule(self, low: Real, high: Real, rate: float, resolution: int) -> tuple[Array, Array]:
        """For an integrand that turns by `rate` radians in a unit of k."""
        xp, dim = self.xp, self.transform.dim
        resolution *= math.ceil(0.5 + float(high - low) * rate / (2 * xp.digits))
        if resolution > 20_000:
            raise AccuracyError(TOO_HARD)
        # Near 0, a series close to criticality has a peak of any narrowness.
        reach = xp.digits * (2.5 if low else 4)
        k, weights, _ = double_exponential(xp, [low, high], resolution, reach)
        k, weights = k[weights > 0], weights[weights > 0]
        return k, weights * k ** (dim - 1) * constant(xp, dim)
