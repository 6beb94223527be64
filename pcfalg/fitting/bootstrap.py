"""Intervals from fits to simulations of a fitted model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pcfalg.errors import ModelError
from pcfalg.estimators.pooling import Survey
from pcfalg.estimators.trends import Covariates, TooFewPoints, Trend
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.coordinates import Axis
from pcfalg.fitting.curves import ModelK, types_in
from pcfalg.fitting.settings import Settings
from pcfalg.fitting.solution import solve
from pcfalg.fitting.symbol_tables import Key
from pcfalg.patterns.cautions import warn
from pcfalg.processes.base import Process
from pcfalg.records.labels import Type
from pcfalg.simulation.sampler import Sampler

_shared_K = lru_cache(maxsize=1)(ModelK.of)
"""Each worker compiles once for all its replicates; a pickled evaluator would for each batch."""


@dataclass(frozen=True)
class Refit:
    """Draws a pattern in each window, and fits the trends and the model to them."""

    draws: Sequence[Sampler]
    family: Process
    settings: Settings
    covariates: Covariates | None

    def __call__(self, rng: np.random.Generator) -> list[float] | None:
        """The parameters and then the coefficients, if the patterns can be fitted."""
        patterns = [draw(rng) for draw in self.draws]
        try:
            survey = Survey(patterns, types_in(self.family), self.covariates)
            solution = solve(self.family, _shared_K(self.family), Contrast(survey, self.settings))
        except (ModelError, TooFewPoints):
            return None
        return [*solution.params.values(), *coefficients(survey.trends).values()]


def coefficients(trends: Mapping[Type, Trend]) -> dict[Key, float]:
    """Those of all the trends, by name or, with types, by (type, name)."""
    return {
        key if name is None else (name, key): value
        for name, trend in trends.items()
        for key, value in trend.params.items()
    }


def about(estimate: float, low: float, high: float, axis: Axis | None) -> tuple[float, float]:
    """The percentiles, widened if they exclude the estimate.

    The fits are then biased, so the truth is likely on the other side of the estimate. The farther
    end is reflected there, on the parameter's own scale, as in the basic bootstrap.
    """
    if low <= estimate <= high:
        return low, high
    far = high if estimate < low else low
    mirrored = 2 * estimate - far
    if axis:
        x = 2 * axis.coordinate(estimate) - axis.coordinate(far)
        mirrored = axis.value(float(np.clip(x, *((0, 1) if axis.bounded else (-700, 700)))))
    return min(far, mirrored, estimate), max(far, mirrored, estimate)


def check_replicates(fitted: int, n_sim: int, level: float) -> None:
    if fitted < 2:
        raise ModelError(
            f"Only {fitted} of {n_sim} simulated patterns could be fitted. The others had under "
            "2 points, or an intensity that the model cannot have. Fit a larger pattern."
        )
    if fitted < n_sim:
        warn(
            f"{n_sim - fitted} of {n_sim} simulated patterns could not be fitted and are left "
            "out, so the intervals may be too narrow."
        )
    if fitted < (needed := math.ceil(2 / (1 - level) - 1 - 1e-9)):
        warn(
            f"{fitted} fits are too few for level={level:g}, so the intervals are too narrow. "
            f"Raise n_sim to at least {needed}."
        )
