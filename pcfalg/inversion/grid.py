"""The trapezoid rule in log k, on which every inversion rests.

h(r) = c ∫ F(k) wave(kr) k**d d(log k), with c = 2 / ((4π)**(d/2) Γ(d/2)).
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from pcfalg.arithmetic.window import window
from pcfalg.errors import AccuracyError

TOO_HARD = (
    "The quadrature does not reach the tolerance at its finest resolution. Pass a larger tol to "
    "lambdify; docs/numerics.md lists the models that are hard."
)


class BeyondFloats(AccuracyError):
    """The frequencies that matter are too high for floats."""

    def __str__(self) -> str:
        return "The lengths are too small for floating point. Choose a smaller unit of length."


class Estimate(NamedTuple):
    """Values, and a bound on their error: one for all, or one for each."""

    value: Any
    error: Any


def total(estimates: Iterable[Estimate]) -> Estimate:
    return Estimate(*map(sum, zip(*estimates, strict=True)))


Function = Callable[[Any], Estimate]
"""A function of an array of distances."""


class Samples(NamedTuple):
    """The terms of the rule, from the node of index `first` on."""

    first: int
    terms: Any
    complete: bool
    """Whether the terms beyond the last are negligible."""
    size: Any
    """The sum of their moduli. What is left out is at most eps² of it, or negligible."""


@cache
def _constant(xp: Any, dim: int) -> Any:
    return 2 / ((4 * xp.pi) ** xp.half(dim) * xp.gamma(xp.half(dim)))


def exponentials(xp: Any, n: Any, density: int) -> Any:
    """exp(n / density), without the rounding of a large quotient."""
    whole, rest = np.divmod(n, density)
    return xp.exp(xp.array(whole)) * xp.exp(xp.array(rest) / density)


@lru_cache(maxsize=32)
def _stretch(xp: Any, dim: int, density: int, first: int, last: int) -> tuple[Any, Any]:
    """Nodes and weights. Nearby parameter values share them."""
    if last - first > 1_000_000 // (1 if xp.digits <= 16 else 10):
        raise AccuracyError(TOO_HARD)
    k = exponentials(xp, np.arange(first, last), density)
    return k, k**dim * (_constant(xp, dim) / density)


class Grid:
    """The nodes k = exp(n / density), `refinement` times denser than smooth transforms need."""

    def __init__(self, xp: Any, dim: int, refinement: int, goal: float) -> None:
        self.xp, self.dim, self.refinement = xp, dim, refinement
        self.density = window(xp).density * refinement
        self.step = _constant(xp, dim) / self.density
        self.negligible = goal / (300 * self.density)
        self.folds = 9 - (math.log(goal) if goal > 1e-300 else float(xp.log(goal)))
        self.closed = self.index(window(xp).end * refinement) + 2
        """The index of kr from which the window is 0."""
        self._fall = xp.number(xp.exp(xp.number(-dim * (self.density // 2)) / self.density))
        self._tail = xp.number(-1 / xp.expm1(xp.number(-dim) / self.density))
        self._ceiling = 600 / max(dim, 2) if xp.digits <= 16 else 800
        """The largest |log k| at which k**d and k² are safe."""

    def index(self, k: Any) -> int:
        return math.floor(math.log(k) * self.density)

    def nodes(self, first: int, last: int) -> Any:
        return _stretch(self.xp, self.dim, self.density, first, last)[0]

    def terms(self, function: Callable[[Any], Any], first: int, last: int) -> Any:
        k, weights = _stretch(self.xp, self.dim, self.density, first, last)
        return self.xp.real(function(k)) * weights

    def sample(
        self,
        function: Callable[[Any], Any],
        lengths: tuple[float, float],
        cap: float,
        floor: float = 0,
        farthest: float = math.inf,
    ) -> Samples:
        """The terms for floor ≤ k ≤ cap, as far out as they matter at distances ≤ `farthest`.

        Without a floor, the first term also holds all those before it.
        """
        density, power = self.density, self.dim + (farthest < math.inf)
        if math.log(min(cap, max(floor, 1 / lengths[0]))) > self._ceiling - 5:
            raise BeyondFloats
        stop = math.floor(min(math.log(cap), self._ceiling) * density) + 2
        last = min(stop, self.index(1.7 * self.folds**0.5 / lengths[0]))
        if floor:
            first = self.index(floor)
            last = min(stop, max(last, first + 3 * density))  # past the fading in
        else:
            first = min(
                last - density, self.index(1 / lengths[1]) - int(self.folds / power * density)
            )
            first -= first % 16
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
            terms[0] *= self._tail
        stretch = 2 * density
        while not (complete := max(sizes[-density // 8 :].tolist()) <= small) and last < stop:
            further = min(stop, last + stretch)
            terms = np.concatenate([terms, self.terms(function, last, further)])
            last, stretch, sizes = further, 2 * stretch, abs(terms)
            size = sizes.sum()
        if not complete and stop >= self._ceiling * density and cap < math.inf:
            terms = terms * math.nan  # beyond floats: a wider arithmetic must take over
        return Samples(first, terms, complete, size)

    def _doubt(self, terms: Any, first: int, farthest: float) -> Any:
        """The error, as one term, of taking transform and wave to be flat before `first`."""
        end, inner = terms.item(0), terms.item(self.density // 2)
        if end != end:  # NaN: no further node would mend it
            return 0
        if abs(end) > abs(inner):
            return math.inf
        phase = min(2 * (first / self.density + math.log(farthest)), 0)
        return 4 * abs(end - inner * self._fall) + abs(end) * math.exp(phase)

    def at_origin(
        self, function: Callable[[Any], Any], lengths: tuple[float, float], floor: float = 0
    ) -> Estimate:
        """The sum of all terms. A tail that follows a power of k is a geometric series."""
        cap = math.exp(min(4.6 * self.xp.digits - math.log(lengths[0]), self._ceiling - 1, 700))
        _, terms, complete, size = self.sample(function, lengths, cap, floor)
        value, error = terms.sum(), 8 * self.xp.eps * size
        if complete:
            return Estimate(value, error)
        span = 8 * self.density
        earliest, earlier, latest = terms[-2 * span - 1 :: span]
        steady = latest / earlier > 0 and earlier / earliest > 0 if earlier and earliest else False
        pairs = ((earlier, latest), (earliest, earlier))
        rates = [self.xp.log(a / b) / span for a, b in pairs] if steady else [0, 1]
        if abs(rates[0] - rates[1]) * span > 1e-3:  # no power yet, or just rounding
            return Estimate(value, error + 100 * abs(terms[-span:]).sum())
        if rates[0] * span < 1e4 * self.xp.eps:
            return Estimate(self.xp.inf if latest > 0 else -self.xp.inf, 0)
        tail, check = (latest / self.xp.expm1(rate) for rate in rates)
        return Estimate(
            value + tail,
            error + 10 * abs(tail - check) + abs(tail) * 8 * self.xp.eps / (rates[0] * span),
        )


grid_for = lru_cache(maxsize=64)(Grid)


def converge(
    compute: Callable[[int, Any], Estimate], count: int, goal: float, limit: int = 64
) -> Estimate:
    """Double the resolution for each of `count` values until it has settled.

    `compute` takes a resolution and the indices of the values that are still wanted.
    """
    wanted, resolution = np.arange(count), 1
    value, rounding = compute(resolution, wanted)
    error, rounding = np.zeros_like(value), rounding + np.zeros_like(value)
    while len(wanted):
        resolution *= 2
        if resolution > limit:
            raise AccuracyError(TOO_HARD)
        finer, noise = compute(resolution, wanted)
        same = finer == value[wanted]
        change = abs(np.where(same, 0, finer) - np.where(same, 0, value[wanted]))
        # An error that no longer shrinks is rounding, which only more digits can mend.
        stuck = (change <= 4 * noise) & (noise > rounding[wanted] / 2)
        value[wanted], error[wanted], rounding[wanted] = finer, change + noise, noise
        unsettled = (change == math.inf) | (change + noise > goal * np.maximum(abs(finer), 1))
        wanted = wanted[unsettled & ~stuck]
    return Estimate(value, error)
