"""The least contrast over the real parameters: many trials, a few descents, one polish."""

import itertools
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pcfalg.errors import Error, ModelError
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.curves import ModelK
from pcfalg.fitting.space import Parameters, ParameterSpace
from pcfalg.patterns.floats import Floats
from pcfalg.records.node import names

_STEP = 1e-6
_EVALUATIONS_PER_PARAMETER = 100
_CUSHIONS = (1e-2, 3e-4, 1e-5)
"""The margins within which walls push back. A descent slides along each, then tries a thinner."""

Curves = Callable[..., Floats]
"""K at some distances, for the values of the parameters."""
Residuals = Callable[[Floats], Floats | None]


class Minimum(NamedTuple):
    cost: float
    x: Floats
    converged: bool


class Objective:
    """The residuals of a contrast, as a function of the coordinates of a space."""

    def __init__(self, space: ParameterSpace, contrast: Contrast, K: ModelK) -> None:
        self.space, self.contrast, self.K = space, contrast, K
        self.refusal = ""

    def point(self, x: Floats) -> Parameters:
        point = self.space.point(x)
        assert point is not None
        return point

    def residuals(self, x: Floats, outline: bool = False) -> Floats | None:
        """None where the model does not exist or cannot be evaluated."""
        point = self.space.point(x)
        return None if point is None else self.residuals_at(point, outline)

    def tangent(self, point: Parameters, outline: bool) -> Curves | None:
        """K to the first order about `point`, if its Jacobian needs no differences."""
        rows = self.K.with_slopes(self.contrast.distances(outline), point.values)
        if rows is None:
            return None
        K, slopes = rows[0], np.nan_to_num(rows[1:])  # whole numbers do not move
        return lambda r, *values: K + np.subtract(values, point.values) @ slopes

    def residuals_at(
        self, point: Parameters, outline: bool, K: Curves | None = None
    ) -> Floats | None:
        try:
            gaps = self.contrast.residuals(lambda r: (K or self.K)(r, *point.values), outline)
        except Error as refusal:
            self.refusal = str(refusal)
            return None
        return gaps if np.isfinite(gaps).all() else None

    def cost(self, x: Floats, outline: bool = False) -> float:
        gaps = self.residuals(x, outline)
        return math.inf if gaps is None else float(np.sum(np.abs(gaps) ** self.contrast.settings.p))


def minimise(objective: Objective) -> Minimum:
    """One descent serves for two parameters, unless it runs to the end of a range."""
    space, size = objective.space, len(objective.space.free)
    if size == 0:
        (x,) = _trials(objective, 1)
        return Minimum(objective.cost(x), x, True)
    minimum = _search(objective, widely=size > 2)
    if size == 2 and np.minimum(minimum.x - space.lower, space.upper - minimum.x).min() < 1e-2:
        rival = _search(objective, widely=True)
        minimum = rival if rival.cost < 0.999 * minimum.cost else minimum
    return minimum if objective.contrast.settings.p == 2 else _polish(objective, minimum.x)


def _search(objective: Objective, widely: bool) -> Minimum:
    """Find the right basin and descend in it. Where K is slow, a sketch of it leads the way."""
    if sketch := objective.K.sketch:
        with suppress(ModelError):  # it may lead to where K itself has no value
            near = _search(Objective(objective.space, objective.contrast, sketch), widely)
            return _descend(objective, near.x, outline=False)
    size = len(objective.space.free)
    best, *others = _trials(objective, 24 * size if widely else 12)
    if widely and others:
        ends = [_descend(objective, x, outline=True) for x in [best, *others][: 2 * size]]
        best = min(ends, key=lambda end: end.cost).x
    return _descend(objective, best, outline=False)


def _trials(objective: Objective, count: int) -> list[Floats]:
    """Up to `count` coordinates at which the model exists, the most promising first."""
    space, scattered = objective.space, objective.space.scatter(100 * count)

    def trials(places: Iterable[Floats]) -> list[tuple[float, Floats]]:
        costs = ((objective.cost(x, outline=True), x) for x in itertools.islice(places, 4 * count))
        return list(itertools.islice((trial for trial in costs if trial[0] < math.inf), count))

    # An equation may give its symbol an absurd value, at which the model is slow to evaluate.
    found = trials(filter(space.is_moderate, scattered)) or trials(filter(space.point, scattered))
    if not found:
        raise ModelError(
            f"No starting values of {names(space.symbols)} were found at which the model exists "
            f"and has {space.aim}. "
            f"At the first tried: {space.obstacle(scattered[0]) or objective.refusal} "
            "Change start=, or make a fixed parameter a symbol."
        )
    return [x for _, x in sorted(found, key=lambda trial: trial[0])]


def _descend(objective: Objective, x: Floats, outline: bool) -> Minimum:
    for cushion in _CUSHIONS[:2] if outline else _CUSHIONS:
        x, converged = _slide(objective, x, outline, cushion)
        if min(objective.point(x).margins, default=1) >= 2 * cushion:
            break
    return Minimum(objective.cost(x, outline), x, converged)


def _slide(
    objective: Objective, origin: Floats, outline: bool, cushion: float
) -> tuple[Floats, bool]:
    space, first = objective.space, objective.residuals(origin, outline)
    if first is None:
        raise ModelError(f"The model cannot be evaluated near its best fit. {objective.refusal}")
    size = float(np.linalg.norm(first)) or 1.0

    def residuals(step: Floats, K: Curves | None = None) -> Floats | None:
        if (point := space.point(origin + step)) is None:
            return None
        gaps = objective.residuals_at(point, outline, K) if K or step.any() else first
        if gaps is None:
            return None
        depth = math.fsum(max(0, cushion - margin) for margin in point.margins)
        return np.concatenate([gaps / size, [depth * math.sqrt(10 / cushion)]])

    def tangent(step: Floats) -> Residuals | None:
        K = objective.tangent(objective.point(origin + step), outline)
        return partial(residuals, K=K) if K else None

    step, converged = _least_squares(
        residuals,
        tangent,
        np.minimum(space.lower - origin, -1e-9),
        np.maximum(space.upper - origin, 1e-9),
        tolerance=1e-4 if outline else 1e-8,
        evaluations=30 if outline else _EVALUATIONS_PER_PARAMETER * len(origin),
    )
    return origin + step, converged


class _Barred(Exception):
    """A step has left the box, or the part of it in which the residuals exist."""


def _least_squares(
    residuals: Residuals,
    tangent: Callable[[Floats], Residuals | None],
    lower: Floats,
    upper: Floats,
    tolerance: float,
    evaluations: int,
) -> tuple[Floats, bool]:
    """A local minimum, by descent from 0 in steps of about 1, and whether the descent converged.

    MINPACK has little overhead but knows no bounds. If it meets one, SciPy's reflective method
    starts afresh.
    """
    from scipy import optimize

    def within(function: Residuals, *x: float) -> Floats | None:
        inside = all(a <= b <= c for a, b, c in zip(lower, x, upper, strict=True))
        return function(np.array(x)) if inside else None

    at: Callable[..., Floats | None] = lru_cache(maxsize=len(lower) + 2)(partial(within, residuals))

    def strictly(x: Floats) -> Floats:
        if (values := at(*x)) is None:
            raise _Barred
        return values

    def jacobian(x: Floats) -> Floats:
        """Differences, of the tangent if there is one: forward, or backward if that is barred."""
        here, near = strictly(x), at
        if (linear := tangent(x)) and (level := linear(x)) is not None:
            here, near = level, partial(within, linear)
        rows = np.zeros((len(x), len(here)))
        for i in range(len(x)):
            for step in (_STEP, -_STEP):
                if (moved := near(*x[:i], x[i] + step, *x[i + 1 :])) is not None:
                    rows[i] = (moved - here) / step
                    break
        return rows.T

    origin = np.zeros(len(lower))
    barred = np.full_like(strictly(origin), np.inf)
    try:
        x, *_, status = optimize.leastsq(
            strictly,
            origin,
            Dfun=jacobian,
            full_output=True,
            ftol=tolerance,
            maxfev=evaluations,
            factor=1,
            diag=np.ones(len(origin)),
        )
        return x, status != 5  # MINPACK's code for too many evaluations
    except _Barred:
        result = optimize.least_squares(
            lambda x: barred if (values := at(*x)) is None else values,
            origin,
            jacobian,
            bounds=(lower, upper),
            ftol=tolerance,
            gtol=1e-12,
            max_nfev=evaluations,
        )
        return result.x, result.status > 0


def _polish(objective: Objective, x: Floats) -> Minimum:
    """From the least sum of squares to the least sum of other powers, which may have kinks."""
    from scipy.optimize import minimize

    space, size = objective.space, objective.cost(x) or 1.0
    steps = np.where(x + 0.05 < space.upper, 0.05, -0.05)
    result = minimize(
        lambda x: min(objective.cost(x) / size, 1e100),
        np.clip(x, space.lower, space.upper),
        method="Nelder-Mead",
        bounds=list(zip(space.lower, space.upper, strict=True)),
        options={
            "initial_simplex": np.vstack([x, x + np.diag(steps)]),
            "xatol": 1e-5,
            "fatol": 1e-9,
            "maxfev": 10 * _EVALUATIONS_PER_PARAMETER * len(x),
        },
    )
    return Minimum(result.fun * size, result.x, result.success)
