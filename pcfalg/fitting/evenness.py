"""Tests for what a stationary model would read as large clusters: a trend, or an empty region.

The fitted model explains both away, so neither test may take its word for the largest scales.
"""

import math
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.estimators.trends import Trend
from pcfalg.patterns import PointPattern
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import even_edges, quadrature

_CELLS = 1024
_WAVES, _LONGEST = 40, (2, 8)
"""The number of cosine waves, and those of the longest that are tested against the rest."""
_WIDEST_CLUSTER = 1 / 14
"""The largest σ, over the window's typical side, that is taken for a cluster."""
_VOID_SHARES = (0.03, 0.06, 0.12, 0.22)


class Void(NamedTuple):
    """An empty cube, and a bound on the chance of one like it."""

    p_value: float
    centre: tuple[float, ...]
    side: float


class Census:
    """The counts of a pattern in equal cells over its window, and what its intensity expects."""

    def __init__(self, pattern: PointPattern, trend: Trend | None) -> None:
        self._window = window = pattern.window
        self._edges = even_edges(window, _CELLS)
        self._shape = tuple(len(x) - 1 for x in self._edges)
        self._counts = self._binned(pattern.points)
        fine = 4 if trend and window.dim < 4 else 1
        cuts = [np.linspace(x[0], x[-1], fine * (len(x) - 1) + 1) for x in self._edges]
        sites, volumes = quadrature(window, cuts)
        expected = self._binned(sites, volumes * trend(sites) if trend else volumes)
        self._expected = expected * len(pattern) / expected.sum()

    def trend_p_value(self, r: Floats, excess: Floats) -> float:
        """An F test of the longest waves in the counts, against the next ones.

        Clusters make long waves stronger too. Allowance is made for the fitted ones, whose K has
        this `excess` at the distances r, but for none wider than `_WIDEST_CLUSTER`.
        """
        from scipy.special import fdtrc

        frequencies, powers = self._waves()
        if len(powers) <= 2 * _LONGEST[-1]:
            return 1.0
        dim, middles = self._window.dim, (r + np.append(0, r[:-1])) / 2
        waves = DOUBLE.wave(dim / 2 - 1, np.outer(frequencies, middles))
        fitted = waves @ np.diff(excess, prepend=0) / excess[-1] if excess[-1] > 0 else 1
        widest = _WIDEST_CLUSTER * self._window.volume ** (1 / dim)
        shape = np.maximum(fitted, np.exp(-((frequencies * widest) ** 2)))
        p_values = []
        for count in _LONGEST:
            strength = max(np.sum(powers[count:] - 1) / shape[count:].sum(), 0)
            ratios = powers / (1 + strength * shape)
            statistic = ratios[:count].mean() / max(ratios[count:].mean(), 1)
            p_values.append(fdtrc(count, len(powers) - count, statistic))
        return len(p_values) * float(min(p_values))

    def void(self) -> Void | None:
        """The least likely empty cube, among those of a few large sizes.

        A Poisson cluster process leaves it empty with a chance of at most exp(-mean²/variance).
        Both moments come from the fuller half of all the cubes of its size, which voids spare.
        """
        found, dispersion, dim = [], 1.0, self._window.dim
        widths = self._window.sides / self._shape
        totals = np.stack([self._counts, self._expected])
        for axis in range(1, dim + 1):
            totals = np.insert(totals.cumsum(axis), 0, 0, axis)
        for share in _VOID_SHARES:
            side = (share * self._window.volume) ** (1 / dim)
            spans, sums = np.clip((side / widths).round().astype(int), 1, self._shape), totals
            for axis, span in enumerate(spans, 1):
                sums = np.moveaxis(sums, axis, 0)
                sums = np.moveaxis(sums[span:] - sums[:-span], 0, axis)
            counts, expected = sums
            whole = expected > max(expected.max() / 2, 1)
            if not whole.any():
                continue
            ratios = np.sort(counts[whole] / expected[whole])
            median, high = ratios[[len(ratios) // 2, len(ratios) * 9 // 10]]
            spread = ((high - median) / 1.28) ** 2 * expected[whole].mean() / (median or math.inf)
            dispersion = max(dispersion, spread)
            missing = np.where(counts < 0.5, median * expected, 0)
            corner = np.unravel_index(missing.argmax(), missing.shape)
            centre = tuple((self._window.lower + widths * (corner + spans / 2)).tolist())
            places = len(_VOID_SHARES) * 2**dim / share
            found.append(Void(places * math.exp(-missing.max() / dispersion), centre, side))
        return min(found, default=None)

    def _waves(self) -> tuple[Floats, Floats]:
        """The frequencies of the longest waves, and the squares of their standardised amplitudes.

        They are the box's cosines, made orthogonal in the window, which shortens them.
        """
        window, inside = self._window, np.nonzero(self._expected > 1e-3 * self._expected.mean())
        orders = np.indices(self._shape).reshape(window.dim, -1).T
        frequencies = np.linalg.norm(np.pi * orders / window.sides, axis=1)
        longest = frequencies.argsort(kind="stable")[: min(_WAVES + 1, len(inside[0]) // 2)]
        roots = np.sqrt(self._expected[inside])
        basis = roots
        for cells, size, order in zip(inside, self._shape, orders[longest].T, strict=True):
            basis = basis * np.cos(np.outer(order, np.arange(size) + 0.5) * np.pi / size)[:, cells]
        table = np.vstack([basis, self._counts[inside] / roots - roots]).T
        amplitudes = np.asarray(np.linalg.qr(table, mode="r"))[1:-1, -1]
        shortening = (math.prod(window.sides) / window.volume) ** (1 / window.dim)
        return shortening * frequencies[longest[1:]], amplitudes**2

    def _binned(self, points: Floats, weights: Floats | None = None) -> Floats:
        places = (points - self._window.lower) * (self._shape / self._window.sides)
        cells = np.ravel_multi_index(tuple(places.astype(int).T), self._shape, mode="clip")
        return (
            np.bincount(cells, weights, math.prod(self._shape)).reshape(self._shape).astype(float)
        )
