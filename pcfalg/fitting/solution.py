"""The least contrast over all the parameters, whole numbers included."""

import itertools
import math
from typing import NamedTuple

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.curves import ModelK
from pcfalg.fitting.roles import plausible_ranges
from pcfalg.fitting.search import Minimum, Objective, minimise
from pcfalg.fitting.space import ParameterSpace, parameters_of, rules_of
from pcfalg.patterns.floats import Floats
from pcfalg.processes.base import Process
from pcfalg.records.node import names

LARGEST_WHOLE = 1024
_SAME_COST = 1e-6


class Solution(NamedTuple):
    objective: Objective
    minimum: Minimum
    undecided: frozenset[sp.Symbol] = frozenset()
    """The whole numbers for which a neighbouring value fits as well."""

    @property
    def params(self) -> dict[sp.Symbol, float]:
        values = self.objective.point(self.minimum.x).values
        return dict(zip(self.objective.space.symbols, values, strict=True))

    def K(self, r: Floats) -> Floats:
        return self.objective.K(r, *self.params.values())


def whole_symbols(model: Process) -> list[sp.Symbol]:
    found = {x for rule in rules_of(model) if rule.relation == "whole" for x in rule.symbols}
    return [symbol for symbol in parameters_of(model) if symbol in found]


def solve(model: Process, K: ModelK, contrast: Contrast) -> Solution:
    """Fit the real parameters at each set of whole numbers that a pattern search asks for."""
    survey, start = contrast.survey, dict(contrast.settings.start)
    observed = {name: survey.peak(name) for name in survey.counts}
    ranges = plausible_ranges(contrast.settings.rmax, observed.values(), contrast.cluster_size)
    whole = whole_symbols(model)
    solutions: dict[tuple[int, ...], Solution | ModelError] = {}

    def cost(numbers: tuple[int, ...]) -> float:
        if numbers not in solutions:
            held = dict(zip(whole, map(float, numbers), strict=True))
            try:
                objective = Objective(
                    ParameterSpace(model, observed, ranges, held, start), contrast, K
                )
                solutions[numbers] = Solution(objective, minimise(objective))
            except ModelError as problem:
                solutions[numbers] = problem
        solution = solutions[numbers]
        return solution.minimum.cost if isinstance(solution, Solution) else math.inf

    choices = ([round(start[x])] if x in start else [1, 2, 4] for x in whole)
    best, stride = min(itertools.product(*choices), key=cost), 1
    while stride:
        rival = min(_neighbours(best, stride), key=cost, default=best)
        improves = cost(rival) < cost(best) * (1 - _SAME_COST)
        best, stride = (rival, 2 * stride) if improves else (best, stride // 2)

    solution = solutions[best]
    if isinstance(solution, ModelError):
        advice = f" Whole numbers were tried for {names(whole)} only near {best}." * bool(whole)
        raise ModelError(f"{solution}{advice}") from None
    level = [x for x in _neighbours(best, 1) if cost(x) <= cost(best) * (1 + _SAME_COST)]
    undecided = {symbol for i, symbol in enumerate(whole) if any(x[i] != best[i] for x in level)}
    return solution._replace(undecided=frozenset(undecided))


def _neighbours(numbers: tuple[int, ...], stride: int) -> list[tuple[int, ...]]:
    return [
        (*numbers[:i], min(max(moved, 0), LARGEST_WHOLE), *numbers[i + 1 :])
        for i, number in enumerate(numbers)
        for moved in (number - stride, number + stride)
    ]
