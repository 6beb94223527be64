"""Parametric bootstrap intervals: simulate the fitted model, and fit each pattern again."""

import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from pcfalg.errors import InputError, ModelError
from pcfalg.evaluation.evaluator import Evaluator
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.settings import Settings, number
from pcfalg.fitting.solution import compile_K, solve
from pcfalg.fitting.space import parameters_of
from pcfalg.fitting.tables import BySymbol, as_markdown
from pcfalg.patterns import Window
from pcfalg.processes.base import Process
from pcfalg.simulation import simulate
from pcfalg.simulation.replicates import Seed, Workers, run


class Intervals(BySymbol[tuple[float, float]]):
    """A read-only mapping from each symbol to (lower, upper). In a notebook it is a table."""

    def __init__(self, items: Mapping[sp.Symbol, tuple[float, float]], level: float) -> None:
        super().__init__(items)
        self._level = level

    def _repr_markdown_(self) -> str:
        headings = [f"{50 * (1 + side * self._level):g}%" for side in (-1, 1)]
        return as_markdown(headings, [(x, [f"{end:.4g}" for end in self[x]]) for x in self])


@dataclass(frozen=True)
class _Refit:
    family: Process
    K: Evaluator
    truth: Process
    window: Window
    settings: Settings

    def __call__(self, rng: np.random.Generator) -> list[float] | None:
        pattern = simulate(self.truth, self.window, rng=rng)
        if len(pattern) < 2:
            return None
        try:
            solution = solve(self.family, self.K, Contrast(pattern, self.settings))
        except ModelError:
            return None
        return list(solution.params.values())


def intervals(
    family: Process,
    truth: Process,
    window: Window,
    settings: Settings,
    unidentified: Collection[sp.Symbol],
    *,
    level: float,
    n_sim: int,
    rng: Seed,
    workers: Workers,
) -> Intervals:
    level = number(level, "level")
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95; got {level:g}.")
    if isinstance(n_sim, bool) or not isinstance(n_sim, int | np.integer) or n_sim < 2:
        raise InputError(f"n_sim must be a whole number of at least 2; got {n_sim!r}.")
    task = _Refit(family, compile_K(family), truth, window, settings)
    results = run(task, int(n_sim), rng=rng, workers=workers, description="Bootstrap")
    fits = [values for values in results if values is not None]
    if len(fits) < 2:
        raise ModelError(
            f"Only {len(fits)} of {n_sim} simulated patterns could be fitted. The others had under "
            "2 points, or an intensity that the model cannot have. Fit a larger pattern."
        )
    if len(fits) < n_sim:
        _warn(
            f"{n_sim - len(fits)} of {n_sim} simulated patterns could not be fitted and are left "
            "out, so the intervals may be too narrow."
        )
    if len(fits) < (needed := math.ceil(2 / (1 - level) - 1 - 1e-9)):
        _warn(
            f"{len(fits)} fits are too few for level={level:g}, so the intervals are too narrow. "
            f"Raise n_sim to at least {needed}."
        )
    # The k-th smallest of n replicates estimates the quantile k / (n + 1).
    ends = np.quantile(fits, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    found = {
        symbol: (-math.inf, math.inf) if symbol in unidentified else (float(low), float(high))
        for symbol, low, high in zip(parameters_of(family), *ends, strict=True)
    }
    return Intervals(found, level)


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=4)
