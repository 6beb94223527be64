"""The trapezoid rule in log k, on which every inversion rests.

h(r) = c ∫ F(k) wave(kr) k**d d(log k), with c = 2 / ((4π)**(d/2) Γ(d/2)).
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.arithmetic.window import window
from pcfalg.errors import AccuracyError
from pcfalg.inversion.base import TOO_HARD, BeyondFloats, Radial


class Samples(NamedTuple):
    """The terms of the rule, from the node of index `first` on."""

    first: int
    terms: Array
    complete: bool
    """Whether the terms beyond the last are negligible."""
    size: Real
    """The sum of their moduli. What is left out is at most eps² of it, or negligible."""


@cache
def constant(xp: Numeric, dim: int) -> Real:
    return 2 / ((4 * xp.pi) ** xp.half(dim) * xp.gamma(xp.half(dim)))


def exponentials(xp: Numeric, n: Array, density: int) -> Array:
    """exp(n / density), without the rounding of a large quotient."""
    whole, rest = np.divmod(n, density)
    return xp.exp(xp.array(whole)) * xp.exp(xp.array(rest) / density)


@lru_cache(maxsize=32)
def _stretch(xp: Numeric, dim: int, density: int, first: int, last: int) -> tuple[Array, Array]:
    """Nodes and weights. Nearby parameter values share them."""
    if last - first > 1_000_000 // (1 if xp.digits <= 16 else 10):
        raise AccuracyError(TOO_HARD)
    k = exponentials(xp, np.arange(first, last), density)
    return k, k**dim * (constant(xp, dim) / density)


class FourierGrid:
    """The nodes k = exp(n / density), `refinement` times denser than smooth transforms need."""

    def __init__(self, xp: Numeric, dim: int, refinement: int, goal: float) -> None:
        self.xp, self.dim, self.refinement, self.goal = xp, dim, refinement, goal
        self.density = window(xp).density * refinement
        self.step = constant(xp, dim) / self.density
        self.negligible = goal / (300 * self.density)
        self.folds = 9 - (math.log(goal) if goal > 1e-300 else float(xp.log(goal)))
        self.reach = window(xp).end * refinement
        """The kr from which the window is 0."""
        self.closed = self.index(self.reach) + 2
        self._fall = xp.number(xp.exp(xp.number(-dim * (self.density // 2)) / self.density))
        self.tail = xp.number(-1 / xp.expm1(xp.number(-dim) / self.density))
        self._ceiling = 600 / max(dim, 2) if xp.digits <= 16 else 800
        """The largest |log k| at which k**d and k² are safe."""

    def index(self, k: Real) -> int:
        return math.floor(math.log(k) * self.density)

    def nodes(self, first: int, last: int) -> Array:
        return _stretch(self.xp, self.dim, self.density, first, last)[0]

    def terms(self, function: Radial, first: int, last: int) -> Array:
        k, weights = _stretch(self.xp, self.dim, self.density, first, last)
        return self.xp.real(function(k)) * weights

    def sample(
        self,
        function: Radial,
        lengths: tuple[float, float],
        cap: float,
        floor: float = 0,
        farthest: float = math.inf,
    ) -> Samples:
        """The terms for floor ≤ k ≤ cap, as far out as they matter at distances ≤ `farthest`.

        Without a floor, the first term also holds all those before it.
        """
        density = self.density
        if math.log(min(cap, max(floor, 1 / lengths[0]))) > self._ceiling - 5:
            raise BeyondFloats
        stop = math.floor(min(math.log(cap), self._ceiling) * density) + 2
        first, last = self.span(lengths, farthest, stop)
        if floor:
            first = self.index(floor)
            last = min(stop, max(last, first + 3 * density))  # past the fading in
        terms = self.terms(function, first, last)
        sizes = abs(terms)
        size = self.xp.number(np.add.reduce(sizes))
        small, stretch = max(self.negligible, size * self.xp.eps**2 / density), 2 * density
        while not floor and not self._doubt(terms, first, farthest) <= small:
            if first < -self._ceiling * density:
                raise AccuracyError("The correlations reach too far: the PCF diverges, or nearly.")
            terms = np.concatenate([self.terms(function, first - stretch, first), terms])
            first, stretch, sizes = first - stretch, 2 * stretch, abs(terms)
            size = sizes.sum()
        if not floor:
            terms[0] *= self.tail
        stretch = 2 * density
        while not (complete := max(sizes[-density // 8 :].tolist()) <= small) and last < stop:
            further = min(stop, last + stretch)
            terms = np.concatenate([terms, self.terms(function, last, further)])
            last, stretch, sizes = further, 2 * stretch, abs(terms)
            size = sizes.sum()
        if not complete and stop >= self._ceiling * density and cap < math.inf:
            terms = terms * math.nan  # beyond floats: a wider arithmetic must take over
        return Samples(first, terms, complete, size)

    def span(
        self, lengths: tuple[float, float], farthest: float, stop: int = 2**30
    ) -> tuple[int, int]:
        """The nodes that a smooth transform will probably need."""
        last = min(stop, self.index(1.7 * self.folds**0.5 / lengths[0]))
        below = int(self.folds / (self.dim + (farthest < math.inf)) * self.density)
        first = min(last - self.density, self.index(1 / lengths[1]) - below)
        return first - first % 16, last

    def require_floats(self, index: int) -> None:
        if abs(index) > self._ceiling * self.density:
            raise BeyondFloats

    def doubts(self, terms: Array, first: int, farthest: float) -> Array:
        """`_doubt`, for each row."""
        end, inner = terms[:, 0], terms[:, self.density // 2]
        phase = min(2 * (first / self.density + math.log(farthest)), 0)
        doubt = 4 * abs(end - inner * self._fall) + abs(end) * math.exp(phase)
        return np.where(abs(end) > abs(inner) + self.negligible**2, math.inf, doubt)

    def _doubt(self, terms: Array, first: int, farthest: float) -> Real:
        """The error, as one term, of taking transform and wave to be flat before `first`."""
        end, inner = terms.item(0), terms.item(self.density // 2)
        if end != end:  # NaN: no further node would mend it
            return 0
        if abs(end) > abs(inner):
            return math.inf
        phase = min(2 * (first / self.density + math.log(farthest)), 0)
        return 4 * abs(end - inner * self._fall) + abs(end) * math.exp(phase)

    def at_origin(
        self, function: Radial, lengths: tuple[float, float], floor: float = 0
    ) -> tuple[Real, Real]:
        """The sum of all terms, and its error. A tail like a power of k is a geometric series."""
        value, error = self._summed(function, lengths, floor, 4.6 * self.xp.digits)
        if error > self.goal * max(abs(value), 1):  # a second power may be close to the first
            further = self._summed(function, lengths, floor, 17 * self.xp.digits)
            return further if further[1] < error else (value, error)
        return value, error

    def _summed(
        self, function: Radial, lengths: tuple[float, float], floor: float, folds: float
    ) -> tuple[Real, Real]:
        cap = math.exp(min(folds - math.log(lengths[0]), self._ceiling - 1, 700))
        _, terms, complete, size = self.sample(function, lengths, cap, floor)
        value, error = terms.sum(), 8 * self.xp.eps * size
        if complete:
            return (value, error)
        span = 8 * self.density
        earliest, earlier, latest = terms[-2 * span - 1 :: span]
        steady = latest / earlier > 0 and earlier / earliest > 0 if earlier and earliest else False
        pairs = ((earlier, latest), (earliest, earlier))
        rates = [self.xp.log(a / b) / span for a, b in pairs] if steady else [0, 1]
        if abs(rates[0] - rates[1]) * span > 1e-3:  # no power yet, or just rounding
            return (value, error + 100 * abs(terms[-span:]).sum())
        if rates[0] * span < 1e4 * self.xp.eps:
            return (self.xp.inf if latest > 0 else -self.xp.inf, 0)
        tail, check = (latest / self.xp.expm1(rate) for rate in rates)
        return (
            value + tail,
            error + 10 * abs(tail - check) + abs(tail) * 8 * self.xp.eps / (rates[0] * span),
        )


grid_for = lru_cache(maxsize=64)(FourierGrid)


def thinned(grid: FourierGrid, samples: Samples, tail: bool) -> tuple[FourierGrid, Samples]:
    """The rule on every other node. With a `tail`, the first term holds all those before it."""
    xp, terms = grid.xp, samples.terms[samples.first % 2 :: 2] * 2
    if tail:
        terms[0] /= 1 + xp.exp(xp.number(-grid.dim) / grid.density)
    thinner = grid_for(xp, grid.dim, grid.refinement // 2, grid.goal)
    return thinner, samples._replace(first=(samples.first + 1) // 2, terms=terms)
