"""How many points of each type a point leads to, and so what the ancestry of a typical point is."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.arithmetic.interface import Values
from pcfalg.patterns.floats import Floats, Indices

_FOREVER = 2**60


class Ancestry(NamedTuple):
    """For each of some typical points: its ancestor's type, its own, and the steps between them."""

    first: Indices
    last: Indices
    depths: Indices


class Growth:
    """The mean numbers A of heirs, with a row for each type of parent, and the powers of A.

    Among the points of type t with an ancestor of type s, those of depth j have the weight A**j[s,
    t]. Nothing is subtracted, so a line of descent that cannot occur has a weight of exactly 0.
    """

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self._totals: dict[float, Floats] = {}

    @cached_property
    def radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.matrix)).max())

    def power(self, n: float) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.linalg.matrix_power(self.matrix, int(n))

    def total(self, n: float) -> Floats:
        """1 + A + ... + A**(n - 1), where n may be infinite."""
        if n not in self._totals:
            one, size = np.eye(len(self.matrix)), len(self.matrix)
            summing = Growth(np.block([[self.matrix, one], [0 * one, one]]))
            self._totals[n] = summing.power(min(n, _FOREVER))[:size, size:]
        return self._totals[n]

    def rate(self, n: float) -> float:
        """One number that stands in for A over n steps, in estimates of effort."""
        if n == math.inf:
            return float(1 - 1 / self.total(n).sum(axis=1).max())
        return float(self.power(n).sum(axis=1).max() ** (1 / max(n, 1)))

    def reach(self, share: float, n: float) -> int:
        """How many of the first n powers hold all but `share` of their total, in every entry."""
        total, short, enough = self.total(n), 0, int(min(n, _FOREVER))
        while enough - short > 1:
            trial = min(2 * short + 1, (short + enough) // 2)
            if (self.power(trial) @ self.total(n - trial) <= share * total).all():
                enough = trial
            else:
                short = trial
        return enough

    def depths(self, rng: Generator, first: Indices, last: Indices, stop: float) -> Indices:
        """The depths, from 0 to below `stop`, of typical points between these types."""
        total, shares = self.total(stop), rng.random(len(first))
        count = self.reach((1 - shares.max()) / 2, stop)
        sums, depths = np.cumsum(self._powers(count), axis=0), np.empty(len(first), np.intp)
        for s, t in zip(*np.nonzero(total), strict=True):
            rows = np.flatnonzero((first == s) & (last == t))
            levels = np.minimum(shares[rows] * total[s, t], np.nextafter(sums[-1, s, t], 0))
            depths[rows] = sums[:, s, t].searchsorted(levels, "right")
        return depths

    def parents(self, rng: Generator, line: Ancestry, means: Floats) -> Indices:
        """The types of the parents of typical points, each with its column of A as `means`."""
        return choose(rng, self._powers(line.depths.max())[line.depths - 1, line.first] * means)

    def stays(self, rng: Generator, line: Ancestry, retention: Floats, most: Indices) -> Indices:
        """For how many steps, up to `most`, typical points have been retained.

        At depth j, k steps or more have the weight retention**k * A**(j - k), out of A**j.
        """
        powers = self._powers(line.depths.max() + 1)
        levels = rng.random(len(most)) * powers[line.depths, line.first, line.last]
        spans = np.zeros_like(most)
        for bit in reversed(range(int(most.max()).bit_length())):
            trial = np.minimum(spans + (1 << bit), most)
            weights = retention**trial * powers[line.depths - trial, line.first, line.last]
            spans = np.where(levels < weights, trial, spans)
        return spans

    def _powers(self, count: int) -> Floats:
        """The first `count` powers of A, from A**0."""
        while len(table := self._table) < count:
            more = table[: count - len(table)] @ self.power(len(table))
            self._table = np.concatenate([table, more])
        return table[:count]

    @cached_property
    def _table(self) -> Floats:
        return np.eye(len(self.matrix))[None]


class Ratio(Growth):
    """The growth of a single type, for which the series have closed forms."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix, self.radius = matrix, matrix.item()

    def power(self, n: float) -> Floats:
        return np.array([[power(self.radius, n)]])

    def total(self, n: float) -> Floats:
        return np.array([[geometric_sum(self.radius, n)]])

    def rate(self, n: float) -> float:
        return self.radius

    def reach(self, share: float, n: float) -> int:
        if not 0 < self.radius < 1:
            return int(n) if self.radius else 1
        return int(min(n, math.ceil(math.log(share) / math.log(self.radius))))

    def depths(self, rng: Generator, first: Indices, last: Indices, stop: float) -> Indices:
        return geometric(rng, len(first), self.radius, stop)

    def stays(self, rng: Generator, line: Ancestry, retention: Floats, most: Indices) -> Indices:
        return streaks(rng, retention / self.radius, most)


def growth(matrix: Floats) -> Growth:
    return Ratio(matrix) if len(matrix) == 1 else Growth(matrix)


def choose(rng: Generator, weights: Floats) -> Indices:
    """A column for each row, with chances in proportion to the weights."""
    sums = np.cumsum(weights, axis=1)
    return np.count_nonzero(sums / sums[:, -1:] <= rng.random((len(sums), 1)), axis=1)


def streaks(rng: Generator, chances: Floats, most: Indices) -> Indices:
    """The numbers of successes before the first failure, up to `most`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = rng.standard_exponential(len(most)) / np.abs(np.log(np.minimum(chances, 1)))
    return np.fmin(lengths, most).astype(np.intp)


def power(ratio: float, n: Values) -> Values:
    with np.errstate(over="ignore"):
        return np.float64(ratio) ** n


def geometric_sum(ratio: float, n: Values) -> Values:
    """1 + ratio + ... + ratio**(n - 1)."""
    return n * 1.0 if abs(ratio - 1) < 1e-12 else (1 - power(ratio, n)) / (1 - ratio)


def geometric(rng: Generator, n: int, ratio: float, stop: float) -> Indices:
    """n whole numbers j from 0 to below `stop`, with chances proportional to ratio**j."""
    if ratio > 1:
        return int(stop) - 1 - geometric(rng, n, 1 / ratio, stop)
    if ratio in (0, 1):
        return rng.integers(int(stop) if ratio else 1, size=n)
    rate = math.log(ratio)
    return (np.log1p(rng.random(n) * math.expm1(stop * rate)) / rate).astype(np.intp)
