"""Draws of random symbols, from their laws or from those laws tilted by a weight."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, singledispatch
from typing import TypeAlias

import numpy as np
import sympy as sp

from pcfalg.arithmetic import interface
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.distribution import Distribution
from pcfalg.laws.marks import Marks
from pcfalg.laws.quadrature import LawRule
from pcfalg.records.scalars import symbols_of
from pcfalg.tape.tape import evaluate

Values: TypeAlias = Mapping[sp.Symbol, interface.Values]
"""For each symbol a number, or an array with one number for each draw."""
Assignment: TypeAlias = tuple[tuple[sp.Symbol, float], ...]

_RESOLUTION = 128
_NUMPY: dict[str, Callable[..., Array]] = {
    "Beta": lambda rng, n, a, b: rng.beta(a, b, n),
    "Exponential": lambda rng, n, rate: rng.exponential(1 / rate, n),
    "Gamma": lambda rng, n, shape, scale: rng.gamma(shape, scale, n),
    "LogNormal": lambda rng, n, mean, std: rng.lognormal(mean, std, n),
    "Normal": lambda rng, n, mean, std: rng.normal(mean, std, n),
    "Poisson": lambda rng, n, mean: rng.poisson(mean, n) * 1.0,
    "Uniform": lambda rng, n, left, right: rng.uniform(left, right, n),
}


class Lottery:
    """The joint law of some marks, with its density multiplied by `weight`.

    Each law in turn is tilted by the mean of the weight over the laws that follow it.
    """

    def __init__(self, marks: Marks | None, weight: sp.Expr = sp.S.One) -> None:
        self._laws: list[tuple[Law, sp.Expr]] = []
        for law in reversed(marks.laws if marks else ()):
            tilted = not symbols_of(weight).isdisjoint(law.symbols)
            tilt = weight.as_independent(*law.symbols, as_Add=False)[1] if tilted else sp.S.One
            self._laws.insert(0, (law, tilt))
            weight = law.expect(weight, [])

    def draw(self, rng: np.random.Generator, n: int, given: Values) -> Values:
        """`given`, with n draws of each mark added."""
        values = dict(given)
        for law, tilt in self._laws:
            values.update(zip(law.symbols, _drawn(law, tilt, rng, n, values), strict=True))
        return values


def select(values: Values, rows: Array) -> Values:
    return {symbol: x[rows] if np.ndim(x) else x for symbol, x in values.items()}


def groups(
    values: Values, symbols: Sequence[sp.Symbol], n: int
) -> Iterator[tuple[Assignment, Array]]:
    """Each distinct assignment to `symbols` among n draws, and the rows that have it."""
    if not symbols:
        yield (), np.arange(n)
        return
    table = np.column_stack([np.broadcast_to(values[symbol], n) for symbol in symbols])
    distinct, labels, sizes = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    rows = np.split(np.argsort(labels.ravel(), kind="stable"), np.cumsum(sizes))
    for numbers, chosen in zip(distinct.tolist(), rows, strict=False):
        yield tuple(zip(symbols, numbers, strict=True)), chosen


@singledispatch
def _drawn(
    law: Law, tilt: sp.Expr, rng: np.random.Generator, n: int, values: Values
) -> list[Array]:
    """n values of each symbol of the law."""
    raise NotImplementedError


@_drawn.register
def _finite(
    law: Finite, tilt: sp.Expr, rng: np.random.Generator, n: int, values: Values
) -> list[Array]:
    outcomes, totals = [], [0.0]
    for point, chance in law.points():
        outcomes.append({symbol: evaluate(x, values) for symbol, x in point.items()})
        weight = evaluate(chance, values) * evaluate(tilt, {**values, **outcomes[-1]})
        totals.append(totals[-1] + weight)
    level = rng.random(n) * totals[-1]
    drawn = [np.empty(n) for _ in law.symbols]
    for outcome, start in zip(outcomes, totals, strict=False):
        for column, symbol in zip(drawn, law.symbols, strict=True):
            np.copyto(column, outcome[symbol], where=level >= start)
    return drawn


@_drawn.register
def _distributed(
    law: Distribution, tilt: sp.Expr, rng: np.random.Generator, n: int, values: Values
) -> list[Array]:
    if tilt == 1 and (direct := _NUMPY.get(law.family.name)):
        return [direct(rng, n, *(evaluate(x, values) for x in law.parameters))]
    inputs = sorted((law.free_symbols | symbols_of(tilt)) - {law.symbol}, key=sp.default_sort_key)
    drawn = rng.random(n)
    for given, rows in groups(values, inputs, n):
        nodes, levels = _quantiles(law, tilt, given)
        if law.discrete:
            drawn[rows] = _outcomes(nodes, levels, drawn[rows])
        else:
            drawn[rows] = np.interp(drawn[rows], levels, nodes)
    return [drawn]


def _outcomes(nodes: Array, levels: Array, chances: Array) -> Array:
    """The integers at these levels. Far out in a long tail, a node stands for all around it."""
    index = np.searchsorted(levels, chances)
    if np.all(nodes % 1 == 0):
        return nodes[index]
    share = (chances - levels[index]) / np.diff(levels, prepend=0)[index]
    return np.round(nodes[index] + (share + 0.5) * np.gradient(nodes)[index])


@lru_cache(maxsize=64)
def _quantiles(law: Distribution, tilt: sp.Expr, given: Assignment) -> tuple[Array, Array]:
    """Ascending values of a tilted law, and its distribution function at each."""
    values, resolution = dict(given), 8 if law.discrete else _RESOLUTION
    rule = _rule(law, tuple(values))(DOUBLE, list(values.values()), resolution)
    order = np.argsort(rule.nodes)
    nodes = rule.nodes[order]
    masses = rule.weights[order] * evaluate(tilt, {**values, law.symbol: nodes})
    totals = np.cumsum(masses)
    return nodes, (totals if law.discrete else totals - masses / 2) / totals[-1]


_rule = lru_cache(maxsize=64)(LawRule)
