"""The parameters at which a model exists and has the intensity of the data."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.fitting.coordinates import axes_of
from pcfalg.fitting.roles import Ranges
from pcfalg.fitting.ties import ties
from pcfalg.models import intensities
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import golden_steps
from pcfalg.processes.base import Process
from pcfalg.records.conditions import Condition, assumed
from pcfalg.records.labels import Type
from pcfalg.records.node import conditions
from pcfalg.tape.tape import Tape, evaluate

Assignment = Mapping[sp.Symbol, float]


class Parameters(NamedTuple):
    """A value for every symbol, and the room that each wall leaves, from 0 to 1."""

    values: list[float]
    margins: list[float]


def parameters_of(model: Process) -> list[sp.Symbol]:
    return sorted(model.free_symbols, key=sp.default_sort_key)


def of_type(name: Type) -> str:
    return "" if name is None else f" of {name!r}"


def rules_of(model: Process) -> list[Condition]:
    declared = (rule for symbol in parameters_of(model) for rule in assumed(symbol, symbol))
    return list(dict.fromkeys([*conditions(model), *declared]))


class ParameterSpace:
    """Coordinates for the symbols that are neither held nor set by an equation.

    The rules for one such symbol alone make its axis. The other inequalities are the `walls`.
    """

    def __init__(
        self,
        model: Process,
        observed: Mapping[Type, float],
        ranges: Ranges,
        held: Assignment,
        start: Assignment,
    ) -> None:
        self.symbols, self.start = parameters_of(model), start
        levels = ", ".join(f"{level:.6g}{of_type(name)}" for name, level in observed.items())
        self.aim = f"the intensity of the pattern, {levels}"
        rules = [rule for rule in rules_of(model) if rule.relation != "whole"]
        self.axes = axes_of(model, rules, ranges, held)
        self._typical = [held[x] if x in held else self.axes[x].typical for x in self.symbols]

        equations = sorted((rule for rule in rules if rule.relation == "=="), key=str)
        self._intensities = {name: intensities(model)[name] for name in observed}
        matches = [
            Condition(f"The intensity{of_type(name)}", self._intensities[name], "==", level)
            for name, level in observed.items()
        ]
        typical = dict(zip(self.symbols, self._typical, strict=True))
        groups = [*([rule] for rule in equations), matches]
        self._ties = list(ties(groups, typical, self.axes, frozenset(start)))
        self._tied = [unknown for tie in self._ties for unknown in tie.unknowns]
        tied = {self.symbols[place] for place, _ in self._tied}
        self.free = [symbol for symbol in self.axes if symbol not in tied]
        self._places = [(self.symbols.index(symbol), self.axes[symbol]) for symbol in self.free]
        self.lower, self.upper = np.reshape([self._limits(x) for x in self.free], (-1, 2)).T

        self._tape = Tape(self.symbols)
        joint = [x for x in rules if len(x.symbols) > 1 or x.symbols.isdisjoint(self.free)]
        self._checks = [(rule, self._slot(rule.value), self._slot(rule.bound)) for rule in joint]
        self.walls = [rule for rule in joint if rule.relation != "==" and rule.symbols - set(held)]
        self._gauges = [self._gauge(rule) for rule in self.walls]
        self._remembered = lru_cache(maxsize=4)(self._point)

    def point(self, x: Sequence[float] | Floats) -> Parameters | None:
        """The parameters at these coordinates; None if the model does not exist there."""
        return self._remembered(*x)

    def _point(self, *x: float) -> Parameters | None:
        values, slots = self._run(x)
        if not all(rule.holds(slots[a], slots[b]) for rule, a, b in self._checks):
            return None
        margins = [
            abs(slots[value] - slots[bound]) / (floor + sum(abs(slots[i]) for i in terms) or 1)
            for value, bound, terms, floor in self._gauges
        ]
        return Parameters(values, margins) if math.isfinite(sum(values)) else None

    def is_moderate(self, x: Floats) -> bool:
        """Whether the model exists there, with even the tied symbols inside their limits."""
        if (point := self.point(x)) is None:
            return False
        tied = ((axis, point.values[place]) for place, axis in self._tied)
        return all(axis.limits[0] <= axis.coordinate(y) <= axis.limits[1] for axis, y in tied)

    def obstacle(self, x: Floats) -> str:
        """Why there is no point at these coordinates."""
        values, slots = self._run(x)
        for tie in self._ties:
            if not math.isfinite(values[tie.unknowns[0].place]):
                return tie.failure
        broken = (
            str(rule.error(slots[a], slots[b]))
            for rule, a, b in self._checks
            if not rule.holds(slots[a], slots[b])
        )
        return min(broken, default="")

    def coordinates(self, point: Parameters) -> Floats:
        """Those of all the symbols that have an axis, tied ones included."""
        values = dict(zip(self.symbols, point.values, strict=True))
        return np.array([axis.coordinate(values[symbol]) for symbol, axis in self.axes.items()])

    def intensities(self, params: Assignment) -> dict[Type, float]:
        """The model's, for each type that was observed."""
        return {name: float(evaluate(x, params)) for name, x in self._intensities.items()}

    def scatter(self, count: int) -> Floats:
        """Coordinates spread evenly over the plausible values, or those of the user's start."""
        spans = [
            (axis.coordinate(self.start[symbol]),) * 2 if symbol in self.start else axis.plausible
            for symbol, (_, axis) in zip(self.free, self._places, strict=True)
        ]
        low, high = np.reshape(spans, (-1, 2)).T
        steps = np.arange(count if (low < high).any() else 1)
        shares = (0.5 + np.outer(steps, golden_steps(len(spans)))) % 1
        return np.clip(low + shares * (high - low), self.lower, self.upper)

    def _limits(self, symbol: sp.Symbol) -> tuple[float, float]:
        axis = self.axes[symbol]
        low, high = axis.limits
        if symbol in self.start and not axis.bounded:
            x = axis.coordinate(self.start[symbol])
            return min(low, x - 1), max(high, x + 1)
        return low, high

    def _run(self, x: Sequence[float] | Floats) -> tuple[list[float], list[float]]:
        values = self._typical.copy()
        for (index, axis), coordinate in zip(self._places, x, strict=True):
            values[index] = axis.value(coordinate)
        with np.errstate(all="ignore"):
            for tie in self._ties:
                tie.settle(values)
            return values, self._tape.run(DOUBLE, list(map(np.float64, values)))

    def _slot(self, value: sp.Expr) -> int:
        return self._tape.slots[self._tape.add(value)]

    def _gauge(self, rule: Condition) -> tuple[int, int, list[int], float]:
        """A wall's two sides, and the terms against whose size its margin is measured."""
        terms = [self._slot(term) for term in (*sp.Add.make_args(rule.value), rule.bound)]
        floor = abs(self.axes[rule.value].low) if rule.value in self.axes else 0.0
        return self._slot(rule.value), self._slot(rule.bound), terms, floor
