"""Radial inversion of a sum of waves.

The wave of frequency ω and the Bessel function at distance r beat at ω + r. So each wave only
matters near r = -ω, where the function has a kink, and the nearer r is, the further out in k.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.bessel import hankel_series
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.arithmetic.window import window
from pcfalg.inversion.base import Edged, Estimate, OnShell, Radial, Transform
from pcfalg.inversion.grid import FourierGrid, Samples
from pcfalg.inversion.sweeps import FEW, Sweep, swept
from pcfalg.inversion.waves import Basis, Waves

_POWERS = 10
"""The number of terms of Hankel's series that a sweep may use."""


class _Beats(NamedTuple):
    """Pairs of a wave and a distance, in the order of the waves."""

    wave: Array
    place: Array
    """The index of the distance."""
    r: Array
    beat: Array
    at_kink: Array

    def only(self, pairs: Array) -> "_Beats":
        return _Beats(*(x[pairs] for x in self))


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
        self.ulps = 32 + transform.ulps
        self.floor = 1.25 * self.cut.start / scale
        self.edges = sorted({edge for factor in split.values() for edge in factor.edges})
        self.slowest = math.inf

    def _waves(self, k: Array) -> Waves:
        settled = min(int(np.searchsorted(k, 0.8 * self.cut.centre / self.scale)), len(k) - 1)
        basis = Basis(self.edges, settled, self.xp.eps)
        waves = {number: basis.real_part(x.amplitudes(k)) for number, x in self.split.items()}
        return Waves(basis, {}, True) + self.transform.with_waves(k, waves)

    def _cover(self, slowest: float) -> None:
        """Sample the waves far enough for beats down to `slowest`."""
        grid, self.slowest = self.grid, slowest
        self.first = grid.index(self.floor)
        self.k = grid.nodes(self.first, grid.index(min(self.cap, grid.reach / slowest)) + 2)
        whole, steps = self._waves(self.k), self.share(self.k) * self.k**grid.dim * grid.step
        self.basis, self.still = whole.basis, self.xp.real(whole.still() + 0 * steps) * steps
        self.keys = [key for key in whole.terms if whole.basis.frequency(key)]
        self.frequencies = self.xp.array([whole.basis.frequency(key) for key in self.keys])
        self.terms = np.array([whole.terms[key] * steps for key in self.keys]).reshape(
            -1, len(steps)
        )

    def _beats(self, waves: slice, r: Array, order: float) -> _Beats:
        """Those that matter. A ball is closed: so at a jump a density has the value just inside,
        and a mass that just outside."""
        beats = self.frequencies[waves, None] + r
        wave, place = np.nonzero(abs(beats) < self.near)
        beat, wave, r = beats[wave, place], wave + waves.start, r[place]
        at_kink = beat == 0
        close = (abs(beat) < r * 1e-4) & ~at_kink
        for number in set(wave[close].tolist()):
            beat[close & (wave == number)] += self.basis.rounding(self.keys[number])
        side = 1 if order == self.grid.dim / 2 else -1
        beat[at_kink] = side * self.scale * max(self.xp.eps**2, 1e-60)
        return _Beats(wave, place, r, beat, at_kink)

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
        if self.slowest == math.inf:
            self._cover(self._likely_slowest(r))
        while slowest := self._uncovered(r, order):
            self._cover(slowest)
        value, error = self._without_beats(r, order)
        for waves in self._batches(r):
            beats = self._beats(waves, r, order)
            more, doubt = self._with_beats(beats, order)
            np.add.at(value, beats.place, more)
            np.add.at(error, beats.place, doubt)
        return Estimate(value, error)

    def _batches(self, r: Array) -> list[slice]:
        """Slices of the waves that are small enough for memory."""
        count = max(2**18 // max(len(r), 2 * len(self.k)), 1)
        return [slice(start, start + count) for start in range(0, len(self.keys), count)]

    def _likely_slowest(self, r: Array) -> float:
        """A guess before the waves are known: the strongest lie at low multiples of the edges."""
        if self.xp is not DOUBLE:
            return self.scale / 2
        nearest = abs(np.outer(range(3), self.edges).reshape(-1, 1) - r).min()
        return float(np.clip(nearest / 2, self.scale / 1e5, self.scale / 10))

    def _ended(self, terms: Array) -> Array:
        """Whether each row has died out, past the lengths on which another part could rise."""
        last, before = abs(terms[..., -1]), abs(terms[..., -min(self.grid.density, len(self.k))])
        past = self.k[-1] * self.transform.lengths[0] > 100
        return (last <= self.grid.negligible / 10) & (last <= before / 2) & past

    def _uncovered(self, r: Array, order: float) -> float:
        """How far `_cover` must go for these distances; 0 if it has."""
        if self.grid.reach / self.slowest >= self.cap:
            return 0
        speeds, ended = [r[:0] if self._ended(self.still) else r], self._ended(self.terms)
        for beats in (self._beats(waves, r, order) for waves in self._batches(r)):
            speeds.append(abs(beats.beat[~ended[beats.wave]]))
        slowest = min(float(x[x > 0].min(initial=self.xp.inf)) for x in speeds)
        if max(slowest, least := self.scale * 1e-60) >= self.slowest:
            return 0
        return max(slowest / (1000 if self.xp is DOUBLE else 1), least)

    def _without_beats(self, r: Array, order: float) -> Estimate:
        """The part that does not oscillate. Its kink is at 0."""
        grid, value, error = self.grid, r * 0, r * 0
        origin = (r == 0) & (self.cap == math.inf)
        if origin.any():
            value[origin], error[origin] = grid.at_origin(
                self._level, self.transform.lengths, self.floor
            )
        alive = np.flatnonzero(~(abs(self.still) <= grid.negligible / 10))
        if len(alive) and (here := (r < self.near) & ~origin).any():
            nearest = max(float(r[here].min()), grid.reach / float(self.k[-1]))
            terms = self.still[: min(alive[-1], grid.index(grid.reach / nearest) - self.first) + 3]
            if nearest < grid.reach / self.floor:
                samples = Samples(self.first, terms, True, abs(terms).sum())
                value[here], error[here] = swept(grid, samples, r[here], order, self.ulps)
        return Estimate(value, error)

    def _with_beats(self, beats: _Beats, order: float) -> Estimate:
        """What each wave adds at each of its distances."""
        value, error, left = beats.r * 0, beats.r * 0, np.ones(len(beats.r), bool)
        if not len(left):
            return Estimate(value, error)
        first, terms = beats.wave[0], self.terms[beats.wave[0] : beats.wave[-1] + 1]
        beats = beats._replace(wave=beats.wave - first)
        alive = ~(abs(terms) <= self.grid.negligible / 10)
        starts, ends = alive.argmax(1), (len(self.k) - alive[:, ::-1].argmax(1)) * alive.any(1)
        left = ends[beats.wave] > 0
        if self.cap == math.inf:
            for pair in np.flatnonzero(beats.at_kink & alive[beats.wave, -1]):
                wave, r = beats.wave[pair], beats.r[pair : pair + 1]
                value[pair], error[pair] = self._at_kink(terms[wave], r, order)
        if self.xp is DOUBLE and np.count_nonzero(left) > FEW:
            pairs = np.flatnonzero(left & (abs(beats.beat) > 1e-8 * self.scale))
            done, found = self._swept(terms[:, : ends.max()], beats.only(pairs), order)
            value[pairs[done]], error[pairs[done]], left[pairs[done]] = *found, False
        pairs, stride = np.flatnonzero(left), self.grid.density
        limits = self.grid.reach / np.maximum(abs(beats.beat[pairs]).astype(float), 1e-300)
        stops = np.minimum(np.searchsorted(self.k.astype(float), limits), ends[beats.wave[pairs]])
        # Sums of like length go together, unless each term costs more than a call does.
        lengths = (
            np.ceil(np.log2(stops / stride + 1)) if self.xp is DOUBLE else np.arange(len(pairs))
        )
        for length in np.unique(lengths):
            rows, stop = pairs[lengths == length], stops[lengths == length].max()
            if (start := starts[beats.wave[rows]].min()) < stop:
                for block in np.array_split(rows, min(len(rows), 1 + len(rows) * stop // 30_000)):
                    more, doubt = self._summed(terms, slice(start, stop), beats.only(block), order)
                    value[block] += more
                    error[block] += doubt
        return Estimate(value, error)

    def _summed(self, terms: Array, span: slice, beats: _Beats, order: float) -> Estimate:
        """The rule, term by term."""
        xp, phase = self.xp, np.outer(beats.beat, self.k[span])
        _, first, place = np.unique(beats.place, return_index=True, return_inverse=True)
        amplitudes = _amplitude(xp, order, beats.r[first], self.k[span])
        damped = amplitudes[place] * terms[beats.wave, span]
        damped *= self.cut(abs(phase) / self.grid.refinement)
        value = xp.real(damped * xp.exp(phase * xp.i)).sum(1)
        return Estimate(value, abs(damped).sum(1) * self.ulps * xp.eps)

    def _swept(self, terms: Array, beats: _Beats, order: float) -> tuple[Array, Estimate]:
        """Where Hankel's series holds, each power of kr in it is one sweep over the beats.

        Gives the indices of those beats, and their values.
        """
        grid, wave, speed = self.grid, beats.wave, abs(beats.beat)
        count = grid.index(grid.reach / speed.min(initial=self.scale)) + 2 - self.first
        terms, (series, remainder) = terms[:, :count], _series(order)
        powers = order + 0.5 + np.arange(len(series) + 1)
        falls = np.exp(np.outer(-powers / grid.density, np.arange(terms.shape[1])))
        sizes, factors = abs(terms), np.exp(np.outer(np.log(beats.r * self.k[0]), -powers))
        bounds = (sizes @ falls.T)[wave] * factors * np.append(abs(series), remainder)
        noise = bounds[:, :-1].sum(1) * (self.ulps * DOUBLE.eps)
        # A plain sum has the noise of only those terms that its window lets through.
        passed = np.searchsorted(self.k[: terms.shape[1] - 1], grid.reach / speed)
        plain = (sizes * falls[0]).cumsum(1)[wave, passed] * factors[:, 0] * abs(series[0])
        small, error = grid.goal / 300, noise + bounds[:, -1]
        done = np.flatnonzero(error < 10 * small + plain * (3 * self.ulps * DOUBLE.eps))
        if len(done) <= FEW:
            return done[:0], Estimate(np.empty(0), np.empty(0))
        bounds, needed = bounds[done, :-1], bounds[done, :-1] > small / 3
        error = error[done] + (bounds * ~needed).sum(1)
        if not needed.any():
            return done, Estimate(0 * error, error)
        place, power = needed.nonzero()
        pair, sweep = done[place], Sweep(grid, self.first, terms.shape[1], speed[done])
        kinds, row = np.unique(wave[pair] * _POWERS + power, return_inverse=True)
        rows = terms[kinds // _POWERS] * (falls[:-1] * series[:, None])[kinds % _POWERS]
        found = sweep.turning(rows, row, place, beats.beat[pair] < 0)
        value, doubt = (np.bincount(place, x * factors[pair, power], len(done)) for x in found)
        return done, Estimate(value, error + doubt)

    def _level(self, k: Array) -> Array:
        """The part that does not oscillate. However faint it gets, it is all that counts at r = 0,
        so a low frequency goes in front of k to keep it from being pruned."""
        settled = self.xp.array([min(k[0], self.cut.centre / self.scale)])
        k = np.concatenate([settled, k])
        return (self._waves(k).still() * self.share(k))[1:]


@lru_cache(maxsize=64)
def _series(order: float) -> tuple[Array, float]:
    """The first coefficients of Hankel's series, and a c for which c times the next power of x
    bounds its distance from `_amplitude`: the next term, and the taper."""
    series = np.append(hankel_series(order), np.zeros(_POWERS + 1))
    taper = 22 * (order + 2) * abs(series[:_POWERS]).sum() if order >= 0 else 0
    return series[:_POWERS], abs(series[_POWERS]) + taper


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
