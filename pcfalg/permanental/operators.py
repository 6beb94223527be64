"""The kernel C = (ρ/α) R as an operator on a box, at finer and finer resolutions.

The first two powers of C, which carry the slow tail of its spectrum, have exact traces and exact
values. A matrix stands in for C only from the third power on.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.correlations import Bessel
from pcfalg.correlations.band_limited import order_and_band
from pcfalg.correlations.base import Correlation, correlation_at
from pcfalg.errors import AccuracyError, InputError, ModelError
from pcfalg.patterns.base import Window, require_dimension
from pcfalg.patterns.box import require_box
from pcfalg.patterns.floats import Floats
from pcfalg.permanental.blocks import Block, ParityBlock
from pcfalg.permanental.gaussian_sums import GaussianSum, gaussian_sum
from pcfalg.permanental.grids import GridBlock, squared_norm
from pcfalg.permanental.half_axes import half_axes
from pcfalg.records.node import names
from pcfalg.tape.tape import evaluate, instance

_MAX_MODES, _MAX_CORE, _MAX_AXIS, _MAX_ENTRIES = 2**23, 2**14, 2100, 2**23
"""Bounds on memory: all modes; those coupled; modes of a half axis; entries of its matrices."""

Result = TypeVar("Result")


@dataclass(frozen=True)
class WeightedKernel:
    """The kernel C of a permanental (sign 1) or determinantal (sign -1) process."""

    sign: int
    intensity: sp.Expr
    correlation: Correlation
    alpha: sp.Expr
    dim: sp.Expr

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        scalars = (self.intensity, self.alpha, self.dim)
        return self.correlation.free_symbols.union(*(x.free_symbols for x in scalars))

    def on(self, window: Window, tol: float) -> "Operator":
        if symbols := self.free_symbols:
            raise ModelError(
                f"Eigenvalues need a number for every parameter; got none for {names(symbols)}. "
                "Substitute them with .subs()."
            )
        if not isinstance(tol, float | np.floating) or not 0 < tol < 1:
            raise InputError(f"tol must be a float between 0 and 1; got {tol!r}.")
        if tol < 1e-11:
            raise AccuracyError(f"tol must be at least 1e-11 in double precision; got {tol}.")
        require_dimension(window, self.dim, "the process")
        require_box(window, "the law of the count, the likelihood and the conditional intensity")
        return _operator(self, tuple(window.sides), tol)


class Discretisation:
    """One matrix A for C, and by how much its first two traces fall short."""

    def __init__(self, blocks: Sequence[Block], trace: float, squared_norm: float) -> None:
        self.blocks = blocks
        self.trace_defect = trace - sum(block.trace for block in blocks)
        self.square_defect = squared_norm - sum(block.squared_norm for block in blocks)

    @cached_property
    def eigenvalues(self) -> Floats:
        """Those of A, in decreasing order."""
        return np.sort(np.concatenate([block.eigenvalues for block in self.blocks]))[::-1]

    @property
    def log_determinant(self) -> float:
        """log det(1 + sign C)."""
        known = self.blocks[0].sign * self.trace_defect - self.square_defect / 2
        return known + sum(block.log_determinant for block in self.blocks)


class Operator:
    """C on a box. Lengths are in units of the correlation's scale, from the lower corner."""

    def __init__(self, kernel: WeightedKernel, sides: tuple[float, ...], tol: float) -> None:
        self.sign, self.tol, self.dim = kernel.sign, tol, len(sides)
        self.intensity, self.alpha = (
            float(evaluate(kernel.intensity)),
            float(evaluate(kernel.alpha)),
        )
        self.correlation = instance(kernel.correlation)
        self.sides = np.divide(sides, self.correlation.scale)
        self.volume = float(math.prod(sides))
        self.trace = self.intensity * self.volume / self.alpha
        self.height = self.trace / math.prod(self.sides)
        self.slack = max(1e-6 * tol, 1e-16)
        self._levels: dict[int, Discretisation] = {}

    @cached_property
    def mixture(self) -> GaussianSum:
        return gaussian_sum(self.correlation, self.dim, self.slack)

    @cached_property
    def squared_norm(self) -> float:
        return self.height**2 * self.mixture.squared_norm(self.sides)

    def square(self, x: Floats, y: Floats) -> Floats:
        """C² over C(0), from each row of x to that of y, as far as the blocks leave it out."""
        negligible = self.slack / 100 / max(self.height, 1e-300)
        return self.height * self.mixture.iterate(x, y, self.sides, negligible)

    def levels(self) -> Iterator[Discretisation]:
        """Matrices of which each has twice the modes of the last. An estimate needs three."""
        sizes = list(self._sizes())
        for step, size in enumerate(sizes if len(sizes) >= 3 else []):
            if step not in self._levels:
                self._levels[step] = self._level(*size)
            yield self._levels[step]

    def _sizes(self) -> Iterator[tuple[list[int], int]]:
        """The modes of each half axis and of a block's core, for as long as memory allows."""
        # With one axis or one Gaussian, the bases of the axes make the matrix diagonal.
        terms = 1 if self.dim == 1 else len(self.mixture.weights)
        coarsest = 3 + 0.8 * self.sides / self.mixture.length(self.dim)
        for step in itertools.count():
            modes = np.ceil(coarsest * 2 ** (step / self.dim))
            core = 0 if terms == 1 else 64 * 2**step
            if (
                modes.max() > min(_MAX_AXIS, math.sqrt(_MAX_ENTRIES / terms))
                or np.prod(2 * modes) > _MAX_MODES
                or core * 2**self.dim > _MAX_CORE
            ):
                return
            yield [int(count) for count in modes], core

    def _level(self, modes: list[int], core: int) -> Discretisation:
        weights = np.ones(1) if self.dim == 1 else self.mixture.weights

        def profiles(u: Floats) -> Floats:
            gaussians = np.exp(-np.outer(self.mixture.rates, u * u))
            return self.mixture.weights[None] @ gaussians if self.dim == 1 else gaussians

        axes = list(zip(self.sides, modes, strict=True))
        halves = {axis: half_axes(profiles, weights, *axis) for axis in set(axes)}
        parities = itertools.product(*(halves[axis] for axis in axes))
        blocks = [ParityBlock(self.height * weights, each, core, self.sign) for each in parities]
        return Discretisation(blocks, self.trace, self.squared_norm)

    def refine(
        self,
        compute: Callable[[Discretisation], Result],
        distance: Callable[[Result, Result], float],
        subject: str,
    ) -> tuple[Result, Result, float]:
        """The first result with an estimated error within tol, the one before, and the caution.

        The estimate is the distance between the two, times the caution: that is above 1 where the
        Hilbert-Schmidt norm shows that a level gains too little to halve the error. A distance
        far below the previous one may be luck, so it counts as an eighth of that.
        """
        results: list[Result] = []
        last_change, last_defect, error = math.inf, math.inf, math.inf
        for level in self.levels():
            results = [*results[-1:], compute(level)]
            defect = max(level.square_defect - 1e-12 * self.squared_norm, 0)
            if len(results) == 2:
                ratio = math.sqrt(defect / last_defect) if last_defect else 0
                caution = max(1, ratio / (1 - ratio)) if ratio < 1 else 1e3
                change = distance(*results)
                error, last_change = caution * max(change, last_change / 8), change
                if error <= self.tol:
                    return results[1], results[0], caution
            last_defect = defect
        reached = f"the estimate is {error:.1e}. Pass a larger tol, or use"
        raise AccuracyError(
            f"The error of {subject} must be at most tol={self.tol:g}; at the finest resolution "
            f"{reached if error < 1 else 'it is unknown. Use'} a smaller window: this one "
            f"is {self.sides.max():.3g} times as long as the scale of the correlation."
        )


class BandOperator(Operator):
    """C for a Bessel correlation, whose matrices stand for every power but the first."""

    correlation: Bessel

    def _kernel(self, r: Floats) -> Floats:
        twin = self.correlation
        return self.height * correlation_at(twin, DOUBLE, r * twin.scale, self.dim)

    @cached_property
    def _band(self) -> float:
        """The frequency beyond which the spectrum is nil. It lies below a normal density."""
        order, band = order_and_band(DOUBLE, 1, sigma := self.correlation.sigma, self.dim)
        return float(min(band, 18 * math.sqrt(order / sigma)) if sigma else band)

    @cached_property
    def squared_norm(self) -> float:
        if np.prod(0.6 * self._band * self.sides + 20) > _MAX_ENTRIES:
            raise AccuracyError(
                f"The window is too large for a Bessel correlation: {self.sides.max():.3g} times "
                "as long as its scale. Use a smaller one."
            )
        return squared_norm(self._kernel, self.sides, self._band)

    def square(self, x: Floats, y: Floats) -> Floats:
        return np.zeros(len(x))

    def _sizes(self) -> Iterator[tuple[list[int], int]]:
        waves = min(self._band, 5) * self.sides / 4
        for step in itertools.count():
            nodes = np.ceil(waves * (1 + step / 16)) + step + 1
            if np.prod(nodes) ** 2 * 2**self.dim > 4 * _MAX_ENTRIES:
                return
            yield [int(count) for count in nodes], 0

    def _level(self, modes: list[int], core: int) -> Discretisation:
        parities = map(np.array, itertools.product((0, 1), repeat=self.dim))
        blocks = [GridBlock(self._kernel, self.sides, modes, x, self.sign) for x in parities]
        return Discretisation(blocks, self.trace, self.squared_norm)


@lru_cache(maxsize=1)
def _operator(kernel: WeightedKernel, sides: tuple[float, ...], tol: float) -> Operator:
    """The last operator is kept, since one model is often tried on many patterns."""
    kind = BandOperator if isinstance(kernel.correlation, Bessel) else Operator
    return kind(kernel, sides, tol)


class Resolvent:
    """K = C (1 + sign C)⁻¹ over C(0), from the first n points to all, and from each to itself.

    K = C - sign C² + C² C (1 + sign C)⁻¹, and only the last term depends on the level.
    """

    def __init__(self, operator: Operator, points: Floats, n: int, window: Window) -> None:
        self.operator, self.n = operator, n
        scale, everyone = operator.correlation.scale, np.arange(len(points))
        self.points = (points - window.lower) / scale
        above = np.triu_indices(n, 1, len(points))
        i, j = (np.concatenate([everyone, index]) for index in above)
        distances = np.linalg.norm((points[i] - points[j]) / scale, axis=1) * scale
        square = operator.square(self.points[i], self.points[j])
        exact = correlation_at(operator.correlation, DOUBLE, distances, operator.dim)
        self.diagonal, pairs = np.split(exact - operator.sign * square, [len(points)])
        self.rows = np.zeros((n, len(points)))
        self.rows[above] = pairs
        self.rows[:, :n] += self.rows[:, :n].T + np.diag(self.diagonal[:n])
        self.noise = float(2e-15 * (1 + square.max(initial=0)) + operator.slack / 10)
        """The error of an entry that no level removes."""

    def at(self, level: Discretisation) -> tuple[Floats, Floats]:
        rows, diagonal = self.rows.copy(), self.diagonal.copy()
        if len(self.points) and self.operator.height:
            for block in level.blocks:
                more_rows, more_diagonal = block.remainder(self.points, self.n)
                rows += more_rows / self.operator.height
                diagonal += more_diagonal / self.operator.height
        return rows, diagonal
