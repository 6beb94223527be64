"""Equations that set some symbols once the others have their values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Values
from pcfalg.fitting.coordinates import Axis, crossings
from pcfalg.patterns.floats import Floats
from pcfalg.records.conditions import Condition
from pcfalg.records.scalars import symbols_of
from pcfalg.tape.outputs import ScalarFunction
from pcfalg.tape.tape import function_of

_STEPS, _HALVINGS = 40, 12
_DIFFERENCE = 1e-4
"""A relative step. Its error slows the iteration a little, and makes no noise in the solution."""


class Equation(NamedTuple):
    """A function of all the symbols, and the level that it must have."""

    name: str
    formula: ScalarFunction
    level: float
    symbols: frozenset[sp.Symbol]

    def at(self, values: Sequence[float], place: int, x: Values) -> Values:
        return self.formula(DOUBLE, *map(np.float64, (*values[:place], x, *values[place + 1 :])))


class Unknown(NamedTuple):
    """A symbol that a tie sets, and its place among all."""

    place: int
    axis: Axis


class Tie(NamedTuple):
    """Some equations, and as many unknowns as they can determine together."""

    equations: Sequence[Equation]
    unknowns: Sequence[Unknown]

    def settle(self, values: list[float]) -> None:
        """Replace the typical values of the unknowns by the solution, or by NaN."""
        found = [self._root(values)] if len(self.equations) == 1 else self._scoring(values)
        for (place, _), x in zip(self.unknowns, found, strict=True):
            values[place] = float(x)

    @property
    def failure(self) -> str:
        goals = [f"{x.name} cannot be made equal to {x.level:.6g}" for x in self.equations[:1]]
        goals += [f"{x.name[0].lower()}{x.name[1:]} is {x.level:.6g}" for x in self.equations[1:]]
        return " while ".join(goals) + "."

    def linearised(self, values: Sequence[float]) -> tuple[Floats, Floats]:
        """The two sides' ratio in each equation, and its slopes by the unknowns."""
        columns = np.repeat(np.array(values)[:, None], 1 + len(self.unknowns), axis=1)
        steps = [_DIFFERENCE * (abs(values[place]) or axis.high) for place, axis in self.unknowns]
        columns[[place for place, _ in self.unknowns], 1 + np.arange(len(steps))] += steps
        flat = np.zeros(columns.shape[1])
        table = np.array([(x.formula(DOUBLE, *columns) + flat) / x.level for x in self.equations])
        return table[:, 0], (table[:, 1:] - table[:, :1]) / steps

    def _root(self, values: Sequence[float]) -> float:
        ((equation,), ((place, axis),)) = self

        def function(x: Values) -> Values:
            return equation.at(values, place, x)

        # Nearly every equation is linear in its symbol.
        level, middle, offset = equation.level, values[place], function(0)
        x = middle * (level - offset) / (function(middle) - offset)
        if abs(function(x) - level) <= 1e-13 * (abs(level) + abs(offset)):
            return x
        for root in reversed(crossings(function, level)):
            if axis.lower <= root <= axis.upper and math.isclose(function(root), level):
                return root
        return math.nan

    def _scoring(self, values: Sequence[float]) -> Floats:
        """The unknowns at which Poisson counts of these levels are likeliest, by Fisher's method.

        With as many unknowns as equations, that is the solution. Types that share all their
        symbols get the mean of their intensities.
        """
        places, point = [place for place, _ in self.unknowns], np.array(values)
        lower, upper = np.array([(axis.lower, axis.upper) for _, axis in self.unknowns]).T
        levels = np.array([equation.level for equation in self.equations])
        ratios, slopes = self.linearised(point.tolist())
        for _ in range(_STEPS if np.all(ratios > 0) and np.isfinite(slopes).all() else 0):
            weights = np.sqrt(levels / ratios)
            scaled = slopes * weights[:, None]
            norms = np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
            step = np.linalg.lstsq(scaled / norms, (1 - ratios) * weights, rcond=None)[0] / norms
            if np.abs(slopes @ step).max() <= 1e-11:
                return point[places] + step
            start, deviance = point[places], levels @ (ratios - np.log(ratios))
            for share in 0.5 ** np.arange(_HALVINGS):
                point[places] = x = start + share * step
                if np.all((lower <= x) & (x <= upper)):
                    ratios, slopes = self.linearised(point.tolist())
                    if levels @ (ratios - np.log(ratios)) <= deviance * (1 + 1e-12):
                        break
            else:
                break
        return np.full(len(places), np.nan)


def ties(
    groups: Sequence[Sequence[Condition]],
    typical: Mapping[sp.Symbol, float],
    axes: Mapping[sp.Symbol, Axis],
    started: frozenset[sp.Symbol],
) -> Iterator[Tie]:
    """For each group of equations, the symbols that best absorb it and upset no earlier group."""
    symbols, values, open_symbols = list(typical), list(typical.values()), set(axes)
    for rules in groups:
        equations = [_equation(rule, symbols) for rule in rules]
        options = {}
        for place, symbol in enumerate(symbols):
            own = (x for x in equations if symbol in x.symbols & open_symbols)
            if shape := max((_awkwardness(x, values, place) for x in own), default=()):
                rank = axes[symbol].bounded, *shape, symbol in started, -place
                options[rank] = Unknown(place, axes[symbol])
        ranked = [options[rank] for rank in sorted(options)]
        if unknowns := ranked[:1] if len(rules) == 1 else _independent(equations, ranked, values):
            yield Tie(equations, unknowns)
            open_symbols -= {symbol for equation in equations for symbol in equation.symbols}


def _equation(rule: Condition, symbols: Sequence[sp.Symbol]) -> Equation:
    value, level = rule.value - rule.bound, 0.0
    if not symbols_of(rule.bound):
        value, level = rule.value, float(rule.bound)
    return Equation(rule.name, function_of(value, symbols), level, rule.symbols)


def _awkwardness(equation: Equation, values: Sequence[float], place: int) -> tuple[bool, ...]:
    """Least for a factor; empty for a symbol that cancels."""
    with np.errstate(all="ignore"):
        none, half, full = (equation.at(values, place, values[place] * x) for x in (0, 0.5, 1))
        if abs(full - half) <= 1e-12 * abs(full):
            return ()
        return not abs(none + full - 2 * half) <= 1e-9 * abs(full - half), bool(none != 0)


def _independent(
    equations: Sequence[Equation], ranked: Sequence[Unknown], values: Sequence[float]
) -> list[Unknown]:
    """Each that moves the equations in a way that those before it cannot."""
    # Typical values coincide, and could make a Jacobian singular by accident.
    generic = np.array(values) * (1 - 0.01 * np.sqrt(np.arange(len(values)) + 1))
    with np.errstate(all="ignore"):
        slopes = Tie(equations, ranked).linearised(generic.tolist())[1]
        slopes = np.nan_to_num(slopes / np.linalg.norm(slopes, axis=0))
    chosen: list[int] = []
    for i in range(len(ranked)):
        if np.linalg.matrix_rank(slopes[:, [*chosen, i]], tol=1e-3) > len(chosen):
            chosen.append(i)
    return [ranked[i] for i in chosen]
