"""Radial inversion of a sum of waves.

The wave of frequency ω and the Bessel function at distance r beat at ω + r. So each wave only
matters near r = -ω, where the function has a kink, and the nearer r is, the further out in k.
"""

import math
from collections.abc import Mapping

import numpy as np

from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Edged, Estimate, Radial, Transform
from pcfalg.inversion.grid import FourierGrid
from pcfalg.inversion.waves import Basis, Waves


class KinkWaves:
    """The inverse of share(k) times a transform, with the factors in `split` written as waves.

    The share rises from 0 at k = window.start / scale, and is 0 beyond `cap`. No wave reaches
    further than `near` from its kink.
    """

    def __init__(
        self,
        transform: Transform,
        grid: FourierGrid,
        split: Mapping[int, Edged],
        share: Radial,
        scale: float,
        cap: float,
        near: float,
    ) -> None:
        self.transform, self.grid, self.split, self.share = transform, grid, split, share
        self.xp, self.cut = grid.xp, window(grid.xp)
        self.scale, self.cap, self.near = scale, cap, near
        self.floor = 1.25 * self.cut.start / scale
        self._cover(scale / (1e6 if self.xp.digits <= 16 else 2))

    def _waves(self, k: Array) -> Waves:
        edges = sorted({edge for factor in self.split.values() for edge in factor.edges})
        settled = min(int(np.searchsorted(k, 0.8 * self.cut.centre / self.scale)), len(k) - 1)
        basis = Basis(edges, settled, self.xp.eps)
        waves = {number: basis.real_part(x.amplitudes(k)) for number, x in self.split.items()}
        return (Waves(basis, {}) + self.transform.with_waves(k, waves)) * self.share(k)

    def _cover(self, slowest: float) -> None:
        """Sample the waves far enough for beats down to `slowest`."""
        grid, self.slowest = self.grid, slowest
        self.k = grid.nodes(
            grid.index(self.floor), grid.index(min(self.cap, grid.reach / slowest)) + 2
        )
        whole, steps = self._waves(self.k), self.k**grid.dim * grid.step
        self.terms = [(whole.basis.frequency(key), x * steps) for key, x in whole.terms.items()]

    def _beats(self, frequency: Real, r: Array) -> Array:
        """At a jump, the value is that just inside: a ball is closed."""
        return np.where((r + frequency == 0) & (r > 0), -self.scale * self.xp.eps**2, r + frequency)

    def __call__(self, r: Array, order: float) -> Estimate:
        xp, grid = self.xp, self.grid
        if not self.terms:  # a smooth factor has died out before the waves begin
            return Estimate(r * 0, r * 0)
        beats = np.concatenate([abs(self._beats(frequency, r)) for frequency, _ in self.terms])
        if (slowest := float(beats[beats > 0].min(initial=xp.inf))) < self.slowest:
            self._cover(max(slowest, self.scale * 1e-60))
        value, size, stride = r * 0, r * 0, grid.density // 2
        for frequency, terms in self.terms:
            beat, sizes = self._beats(frequency, r), abs(terms)
            chosen = np.flatnonzero((abs(beat) < self.near) & ((beat != 0) | (self.cap < math.inf)))
            alive = np.flatnonzero(~(sizes <= grid.negligible / 10))
            if not len(alive) or not len(chosen):
                continue
            limits = grid.reach / np.maximum(abs(beat[chosen]).astype(float), 1e-300)
            ends = np.searchsorted(self.k.astype(float), limits)
            ends = np.minimum(-(-ends // stride) * stride, alive[-1] + 1)
            for end in np.unique(ends[ends > alive[0]]):
                rows, span = chosen[ends == end], slice(alive[0], end)
                for block in np.array_split(rows, 1 + len(rows) * end // 30_000):
                    phase = np.outer(beat[block], self.k[span])
                    damped = _amplitude(xp, order, r[block], self.k[span]) * terms[span]
                    damped *= self.cut(abs(phase) / grid.refinement)
                    value[block] += xp.real(damped * xp.exp(phase * xp.i)).sum(1)
                    size[block] += abs(damped).sum(1)
        error = size * (32 + self.transform.ulps) * xp.eps
        if self.cap == math.inf and (origin := r == 0).any():
            level, doubt = grid.at_origin(self._level, self.transform.lengths, self.floor)
            value[origin] += level
            error[origin] += doubt
        return Estimate(value, error)

    def _level(self, k: Array) -> Array:
        """The part that does not oscillate. However faint it gets, it is all that counts at r = 0,
        so a low frequency goes in front of k to keep it from being pruned."""
        settled = self.xp.array([min(k[0], self.cut.centre / self.scale)])
        whole = self._waves(np.concatenate([settled, k]))
        still = (x[1:] for key, x in whole.terms.items() if whole.basis.frequency(key) == 0)
        return sum(still, 0 * k)


def _amplitude(xp: Numeric, order: float, r: Array, k: Array) -> Array:
    """A bounded, slowly varying a with wave(order, kr) = Re(a exp(ikr)): a row for each r.

    Hankel's amplitude has a pole at 0, but only in the part that the real part discards.
    """
    if order < 0:
        return xp.array(np.ones((len(r), len(k)))) + 0j
    degree, r = xp.number(order), np.maximum(r, xp.eps**2 / k[-1])
    amplitude, x = xp.hankel_outer(degree, r, k), np.outer(r, k)
    if (near := x < (2.5 * xp.digits + 4) ** 0.5).any():
        z = x[near]
        turn, taper = xp.exp(z * xp.i), (-xp.expm1(-z * z)) ** (math.ceil(order) + 1)
        imaginary = np.where(z > xp.eps, xp.real(amplitude[near] * turn * -xp.i) * taper, 0)
        amplitude[near] = (xp.wave(degree, z) + imaginary * xp.i) / turn
    return amplitude
