"""The special permanental process: Section 5 of McCullagh and Møller."""

import math

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.errors import InputError, LimitError, ModelError
from pcfalg.patterns import Box, PointPattern
from pcfalg.patterns.arguments import Seed, generator, whole_number
from pcfalg.patterns.box import require_box
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.pattern import quiet_pattern, require_pattern
from pcfalg.permanental.count_law import CountLaw
from pcfalg.permanental.locations import locations, locations_in
from pcfalg.permanental.weights import Weight, from_logarithm, no_process
from pcfalg.records.conditions import positive
from pcfalg.records.node import Node, require_values
from pcfalg.records.scalars import Scalar, scalar

_NOISE = 1e-14


class SpecialPermanental(Node):
    """The permanental process on a box whose kernel is κ times a projection Q onto Fourier modes.

    Q(x, y) = Σ cos(2π k·(x - y) / sides) / |S|, over m modes k. The process lives on its box alone,
    and exists if 2α is whole. A negative density proves that it does not, and raises `ModelError`.

    Parameters
    ----------
    window : Box
    modes : array_like
        Whole vectors k, of shape (n, d), or (n,) on the line. Each brings -k with it.
    kappa, alpha : scalar
        Positive. The mean number of points is α κ m.

    Attributes
    ----------
    rank : int
        m.

    Examples
    --------
    >>> pa.SpecialPermanental(pa.Box(0, 1), [0, 1, 2], kappa=3).rank
    5
    """

    window: Box
    modes: tuple[tuple[int, ...], ...]
    kappa: sp.Expr
    alpha: sp.Expr
    rank: int

    def __init__(self, window: Box, modes: ArrayLike, kappa: Scalar, alpha: Scalar = 1) -> None:
        require_box(window, "a projection onto Fourier modes")
        vectors = locations(modes, window.dim, "modes").reshape(-1, window.dim)
        if not len(vectors) or (vectors % 1).any():
            raise ModelError(f"modes must be one or more vectors of whole numbers; got {modes!r}.")
        closed = np.unique(np.concatenate([vectors, -vectors]).astype(int), axis=0).tolist()
        kappa, alpha = scalar(kappa, "kappa"), scalar(alpha, "alpha")
        self._init(window=window, modes=tuple(map(tuple, closed)), kappa=kappa, alpha=alpha)
        self._require(*positive("kappa", kappa), *positive("alpha", alpha))
        self._set(rank=len(closed))

    def density(
        self, pattern: PointPattern, *, log: bool = False, max_size: int | None = None
    ) -> float:
        """(26): the density against the unit-rate Poisson process, as for `Permanental`.

        >>> process = pa.SpecialPermanental(pa.Box(0, 1), [0], kappa=1)
        >>> round(process.density(pa.PointPattern([0.2, 0.7], pa.Box(0, 1))) / np.e, 12)
        0.25
        """
        value, (kappa, alpha) = self._log_permanent(pattern, max_size), self._numbers()
        value += self.window.volume + len(pattern) * math.log(kappa)
        value -= (len(pattern) + alpha * self.rank) * math.log1p(kappa)
        return value if log else from_logarithm(value, "The density")

    def inverse_density(
        self, pattern: PointPattern, *, log: bool = False, max_size: int | None = None
    ) -> float:
        """(28): the joint density of n points, whether n is given or they are the first n to come.

        It does not depend on κ, and is the marginal of that of n + 1 points: (29).

        >>> process = pa.SpecialPermanental(pa.Box(0, 2), [0, 1], kappa=1)
        >>> round(process.inverse_density(pa.PointPattern([0.2], pa.Box(0, 2))), 12)
        0.5
        """
        value, size = self._log_permanent(pattern, max_size), self._numbers()[1] * self.rank
        value += math.lgamma(size) - math.lgamma(size + len(pattern))
        return value if log else from_logarithm(value, "The density")

    def predictive(
        self, pattern: PointPattern, points: ArrayLike, *, max_size: int | None = None
    ) -> Floats:
        """(30): the density of the next point at each of `points`, given those so far.

        >>> process = pa.SpecialPermanental(pa.Box(0, 1), [0, 1], kappa=1)
        >>> process.predictive(pa.PointPattern([0.5], pa.Box(0, 1)), [0.5, 0]).round(4)
        array([1.5   , 0.8333])
        """
        if self._log_permanent(pattern, max_size) == -math.inf:
            raise InputError(f"pattern must have a positive density; got {pattern!r}.")
        places, x, alpha = locations_in(pattern.window, points), pattern.points, self._numbers()[1]
        y = places.reshape(-1, self.window.dim)
        ratios, _ = Weight(1, alpha).ratios(self._R(x, x), self._R(x, y), np.ones(len(y)), _NOISE)
        if (ratios < -1e-9).any():
            raise ModelError(no_process("The predictive density", alpha))
        share = alpha * self.rank / (alpha * self.rank + len(x))
        return (ratios.clip(0) * (share / self.window.volume)).reshape(places.shape[:-1])[()]

    def count_law(self, given: int = 0, *, max_count: int = 10**6) -> CountLaw:
        """(27): the negative binomial law of the number of points.

        With `given`, (32): that of the other points, if so many are known to lie at any places.

        >>> process = pa.SpecialPermanental(pa.Box(0, 1), [0, 1], kappa=2)
        >>> process.count_law().mean, process.count_law(given=4).mean
        (6.0, 14.0)
        """
        from scipy.stats import nbinom  # slow to import

        kappa, alpha = self._numbers()
        law = nbinom(size := alpha * self.rank + whole_number(given, "given", 0), 1 / (1 + kappa))
        if not (length := law.isf(1e-15) + 2) <= max_count:
            raise LimitError(
                f"The law must end before max_count={max_count:,}; it may reach {length:,.0f} "
                "points. Pass a larger max_count."
            )
        pmf, eigenvalues = law.pmf(np.arange(length)), np.full(self.rank, kappa)
        return CountLaw(pmf, size * kappa, size * kappa * (1 + kappa), eigenvalues)

    def simulate(self, *, rng: Seed = None) -> PointPattern:
        """One pattern, exactly: a Cox process whose intensity is a sum of 2α squared fields.

        >>> process = pa.SpecialPermanental(pa.Box(0, 1), [0, 1], kappa=50, alpha=9)
        >>> 500 < len(process.simulate(rng=1)) < 2500
        True
        """
        kappa, alpha = self._numbers()
        if 2 * alpha % 1:
            raise ModelError(f"alpha must be a multiple of 1/2 to simulate; got {alpha:g}.")
        if (work := alpha * self.rank * (kappa + 2) * (self.rank + 2 * alpha) * self.rank) > 1e9:
            raise LimitError(
                f"A pattern needs {work:.2g} operations. Lower kappa, alpha or the rank."
            )
        stream, window = generator(rng), self.window
        fields = stream.normal(0, math.sqrt(kappa / 2), (self.rank, round(2 * alpha)))
        # The functions cos + sin of the modes are orthonormal, and their squares add up to m.
        ceiling = self.rank * (fields**2).sum()
        shares = stream.random((stream.poisson(ceiling), window.dim))
        phases = 2 * np.pi * shares @ np.transpose(self.modes)
        heights = (((np.cos(phases) + np.sin(phases)) @ fields) ** 2).sum(axis=1)
        kept = shares[stream.random(len(shares)) * ceiling < heights]
        return quiet_pattern(window.lower + kept * window.sides, window)

    def _numbers(self) -> tuple[float, float]:
        require_values(self.free_symbols)
        return float(self.kappa), float(self.alpha)

    def _R(self, x: Floats, y: Floats) -> Floats:
        """The matrix of Q / Q(0)."""
        waves = np.transpose(self.modes) * (2j * np.pi / self.window.sides[:, None])
        left, right = (np.exp((z - self.window.lower) @ waves) for z in (x, y))
        return (left @ right.conj().T).real / self.rank

    def _log_permanent(self, pattern: PointPattern, max_size: int | None) -> float:
        """log per_α[Q]."""
        require_pattern(pattern)
        if pattern.window != self.window:
            raise InputError(
                f"pattern must have the window {self.window!r}; got {pattern.window!r}."
            )
        weight, n = Weight(1, self._numbers()[1]), len(pattern)
        weight.require_size(n, max_size)
        sign, logarithm, _ = weight.logarithm(self._R(pattern.points, pattern.points), _NOISE)
        if sign < 0:
            raise ModelError(no_process("The density", weight.alpha))
        unit = weight.alpha * self.rank / self.window.volume
        return logarithm + n * math.log(unit) if sign else -math.inf
