"""Radial inversion of a sum of waves.

The wave of frequency ω and the Bessel function at distance r beat at ω + r. So each wave only
matters near r = -ω, where the function has a kink, and the nearer r is, the further out in k.
"""

import math
from collections.abc import Mapping

import numpy as np

from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Edged, Estimate, OnShell, Radial, Transform
from pcfalg.inversion.grid import FourierGrid
from pcfalg.inversion.waves import Basis, Key, Waves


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
        self.basis = whole.basis
        self.terms = {key: x * steps for key, x in whole.terms.items()}

    def _beats(self, key: Key, r: Array, order: float) -> tuple[Array, Array]:
        """Those of one wave, and where r is at its kink. A ball is closed: so at a jump a density
        has the value just inside, and a mass that just outside."""
        beats = r + self.basis.frequency(key)
        at_kink = (beats == 0) & (r > 0)
        if (close := (abs(beats) < r * 1e-4) & ~at_kink).any():
            beats[close] += self.basis.rounding(key)
        side = 1 if order == self.grid.dim / 2 else -1
        return np.where(at_kink, side * self.scale * max(self.xp.eps**2, 1e-60), beats), at_kink

    def _at_kink(self, terms: Array, r: Array, order: float) -> tuple[Real, Real]:
        """What a wave adds beyond the last node, and a bound on that, from the power of k that it
        follows: 1 at a shell, at least 0 at a pole, and 0 with no real part at a jump."""
        xp, ends = self.xp, [-1 - self.grid.density, -1]
        before, last = _amplitude(xp, order, r[:1], self.k[ends])[0] * terms[ends]
        if not (before and abs(last.real) > 1e-6 * abs(last)):
            return 0, 0
        power = float(xp.log(abs(last / before)))
        if power > 1 - 1e-9:
            raise OnShell(r[0] * self.transform.unit)
        if power > -1e-9:
            return math.copysign(math.inf, last.real), 0
        return 0, abs(last) * self.grid.density * 1e3**-power / -power

    def __call__(self, r: Array, order: float) -> Estimate:
        xp, grid = self.xp, self.grid
        if not self.terms:  # a smooth factor has died out before the waves begin
            return Estimate(r * 0, r * 0)
        beats = np.concatenate([abs(self._beats(key, r, order)[0]) for key in self.terms])
        if (slowest := float(beats[beats > 0].min(initial=xp.inf))) < self.slowest:
            self._cover(max(slowest, self.scale * 1e-60))
        value, size, beyond, stride = r * 0, r * 0, r * 0, grid.density // 2
        for key, terms in self.terms.items():
            (beat, at_kink), sizes = self._beats(key, r, order), abs(terms)
            if self.cap == math.inf and at_kink.any() and sizes[-1] > grid.negligible / 10:
                rest, doubt = self._at_kink(terms, r[at_kink], order)
                value[at_kink] += rest
                beyond[at_kink] += doubt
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
        error = size * (32 + self.transform.ulps) * xp.eps + beyond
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
