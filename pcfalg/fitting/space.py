"""The parameters at which a model exists and has the intensity of the data."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Values
from pcfalg.fitting.coordinates import axes_of, crossings
from pcfalg.fitting.roles import Ranges
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import golden_steps
from pcfalg.processes.base import Process
from pcfalg.records.conditions import Condition, assumed
from pcfalg.records.node import conditions
from pcfalg.records.scalars import symbols_of
from pcfalg.tape.outputs import ScalarFunction
from pcfalg.tape.tape import Tape, function_of

Assignment = Mapping[sp.Symbol, float]


class Parameters(NamedTuple):
    """A value for every symbol, and the room that each wall leaves, from 0 to 1."""

    values: list[float]
    margins: list[float]


class Tie(NamedTuple):
    """An equation, which sets the symbol at `place` once the others have their values."""

    place: int
    formula: ScalarFunction
    level: float
    rule: Condition


def parameters_of(model: Process) -> list[sp.Symbol]:
    return sorted(model.free_symbols, key=sp.default_sort_key)


def rules_of(model: Process) -> list[Condition]:
    declared = (rule for symbol in parameters_of(model) for rule in assumed(symbol, symbol))
    return list(dict.fromkeys([*conditions(model), *declared]))


class ParameterSpace:
    """Coordinates for the symbols that are neither held nor set by an equation.

    The rules for one such symbol alone make its axis. The other inequalities are the `walls`.
    """

    def __init__(
        self, model: Process, intensity: float, ranges: Ranges, held: Assignment, start: Assignment
    ) -> None:
        self.symbols, self.start = parameters_of(model), start
        self.aim = f"the intensity of the pattern, {intensity:.6g}"
        rules = [rule for rule in rules_of(model) if rule.relation != "whole"]
        self.axes = axes_of(model, rules, ranges, held)
        self._typical = [held[x] if x in held else self.axes[x].typical for x in self.symbols]

        equations = sorted((rule for rule in rules if rule.relation == "=="), key=str)
        observed = Condition("The intensity", model.intensity, "==", intensity)
        self.ties = list(self._ties([*equations, observed]))
        tied = {self.symbols[tie.place] for tie in self.ties}
        self.matches_intensity = any(tie.rule is observed for tie in self.ties)
        self.free = [symbol for symbol in self.axes if symbol not in tied]
        self._places = [(self.symbols.index(symbol), self.axes[symbol]) for symbol in self.free]
        self.lower, self.upper = np.reshape([self._limits(x) for x in self.free], (-1, 2)).T

        self._tape = Tape(self.symbols)
        joint = [x for x in rules if len(x.symbols) > 1 or x.symbols.isdisjoint(self.free)]
        self._checks = [(rule, self._slot(rule.value), self._slot(rule.bound)) for rule in joint]
        self.walls = [rule for rule in joint if rule.relation != "==" and rule.symbols - set(held)]
        self._gauges = [self._gauge(rule) for rule in self.walls]

    def point(self, x: Sequence[float] | Floats) -> Parameters | None:
        """The parameters at these coordinates; None if the model does not exist there."""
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
        tied = ((self.axes[self.symbols[tie.place]], point.values[tie.place]) for tie in self.ties)
        return all(axis.limits[0] <= axis.coordinate(y) <= axis.limits[1] for axis, y in tied)

    def obstacle(self, x: Floats) -> str:
        """Why there is no point at these coordinates."""
        values, slots = self._run(x)
        for tie in self.ties:
            if not math.isfinite(values[tie.place]):
                return f"{tie.rule.name} cannot be made equal to {tie.level:.6g}."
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
            for tie in self.ties:
                values[tie.place] = self._solve(tie, values)
            return values, self._tape.run(DOUBLE, list(map(np.float64, values)))

    def _slot(self, value: sp.Expr) -> int:
        return self._tape.slots[self._tape.add(value)]

    def _gauge(self, rule: Condition) -> tuple[int, int, list[int], float]:
        """A wall's two sides, and the terms against whose size its margin is measured."""
        terms = [self._slot(term) for term in (*sp.Add.make_args(rule.value), rule.bound)]
        floor = abs(self.axes[rule.value].low) if rule.value in self.axes else 0.0
        return self._slot(rule.value), self._slot(rule.bound), terms, floor

    def _ties(self, equations: Sequence[Condition]) -> Iterator[Tie]:
        """For each equation, the symbol that can best absorb it and upsets no earlier one."""
        settled: set[sp.Symbol] = set()
        for rule in equations:
            value, level = rule.value - rule.bound, 0.0
            if not symbols_of(rule.bound):
                value, level = rule.value, float(rule.bound)
            formula = function_of(value, self.symbols)
            options = [
                (rank, Tie(index, formula, level, rule))
                for index, symbol in enumerate(self.symbols)
                if symbol in rule.symbols & (self.axes.keys() - settled)
                if (rank := self._awkwardness(formula, index))
            ]
            if options:
                yield min(options, key=lambda option: option[0])[1]
                settled |= rule.symbols

    def _awkwardness(self, formula: ScalarFunction, index: int) -> tuple[int, ...]:
        """Least for an unbounded factor; empty for a symbol that cancels."""
        symbol, middle = self.symbols[index], self._typical[index]
        with np.errstate(all="ignore"):
            none, half, full = (_at(formula, self._typical, index, middle * x) for x in (0, 0.5, 1))
            if abs(full - half) <= 1e-12 * abs(full):
                return ()
            curved = not abs(none + full - 2 * half) <= 1e-9 * abs(full - half)
        return self.axes[symbol].bounded, curved, none != 0, symbol in self.start, -index

    def _solve(self, tie: Tie, values: Sequence[float]) -> float:
        def function(x: Values) -> Values:
            return _at(tie.formula, values, tie.place, x)

        # Nearly every equation is linear in its symbol.
        middle, offset = self._typical[tie.place], function(0)
        x = middle * (tie.level - offset) / (function(middle) - offset)
        if abs(function(x) - tie.level) <= 1e-13 * (abs(tie.level) + abs(offset)):
            return float(x)
        axis = self.axes[self.symbols[tie.place]]
        for root in reversed(crossings(function, tie.level)):
            if axis.lower <= root <= axis.upper and math.isclose(function(root), tie.level):
                return root
        return math.nan


def _at(formula: ScalarFunction, values: Sequence[float], index: int, x: Values) -> Values:
    return formula(DOUBLE, *map(np.float64, (*values[:index], x, *values[index + 1 :])))
