"""A coordinate for each symbol that is free of units and keeps to the symbol's own rules."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Values
from pcfalg.errors import ModelError
from pcfalg.fitting.roles import Ranges, Role, Slot, slots_in
from pcfalg.patterns.floats import Floats
from pcfalg.records.conditions import Condition
from pcfalg.records.node import Node
from pcfalg.records.scalars import symbols_of
from pcfalg.tape.tape import function_of

_INSET = 1e-7
"""How far the search keeps from the ends of a bounded axis, at which the model may not exist."""
_MAGNITUDES = np.logspace(-60, 60, 481)
_GRID = np.concatenate([-_MAGNITUDES[::-1], [0], _MAGNITUDES])
_FRACTIONS = np.linspace(0, 1, 65)


@dataclass(frozen=True)
class Axis:
    """The interval (lower, upper) in which a symbol lies, and its plausible part (low, high).

    The coordinate is linear between two bounds, logarithmic from one, and an inverse hyperbolic
    sine without any. A step of 1 is always a large change.
    """

    lower: float
    upper: float
    low: float
    high: float

    @property
    def bounded(self) -> bool:
        return self.upper - self.lower < math.inf

    @property
    def typical(self) -> float:
        return self.value(sum(self.plausible) / 2)

    @property
    def plausible(self) -> tuple[float, float]:
        return self.coordinate(self.low), self.coordinate(self.high)

    @property
    def limits(self) -> tuple[float, float]:
        """The coordinates at which the search gives up."""
        if self.bounded:
            return _INSET, 1 - _INSET
        low, high = self.plausible
        beyond = max(math.log(300), high - low)
        return low - beyond, high + beyond

    def value(self, x: float) -> float:
        if self.bounded:
            return self.lower + x * (self.upper - self.lower)
        if self.lower > -math.inf:
            return self.lower + math.exp(x)
        if self.upper < math.inf:
            return self.upper - math.exp(-x)
        return self._width * math.sinh(x)

    def coordinate(self, value: float) -> float:
        if self.bounded:
            return (value - self.lower) / (self.upper - self.lower)
        if self.lower > -math.inf:
            return math.log(max(value - self.lower, 1e-9 * (self.low - self.lower)))
        if self.upper < math.inf:
            return -math.log(max(self.upper - value, 1e-9 * (self.upper - self.high)))
        return math.asinh(value / self._width)

    @property
    def _width(self) -> float:
        return (self.high - self.low) / 10


def axes_of(
    model: Node, rules: Sequence[Condition], ranges: Ranges, held: Mapping[sp.Symbol, float]
) -> dict[sp.Symbol, Axis]:
    """An axis for each symbol that is not held, in the order of their names.

    A slot with one unknown symbol shows that symbol's plausible values, which may in turn leave
    one unknown in another slot: first sigma, and then the ratio in ratio * sigma.
    """
    slots = sorted(slots_in(model), key=lambda slot: (not slot.value.is_Symbol, slot.role.value))
    symbols = sorted(model.free_symbols - held.keys(), key=sp.default_sort_key)
    typical, axes = dict(held), {}
    while unknown := [symbol for symbol in symbols if symbol not in typical]:
        telling = (
            (left[0], slot)
            for slot in slots
            if len(left := [x for x in unknown if x in symbols_of(slot.value)]) == 1
        )
        symbol, slot = next(telling, (unknown[0], Slot(unknown[0], Role.ORDER)))
        own = [rule for rule in rules if rule.symbols - held.keys() == {symbol}]
        axes[symbol] = _axis(symbol, slot, own, ranges, typical)
        typical[symbol] = axes[symbol].typical
    return {symbol: axes[symbol] for symbol in symbols}


def _axis(
    symbol: sp.Symbol,
    slot: Slot,
    rules: Iterable[Condition],
    ranges: Ranges,
    known: Mapping[sp.Symbol, float],
) -> Axis:
    low, high = ranges[slot.role]
    targets = [low * (high / low) ** (i / 4) for i in range(5)]
    values = [x for target in targets for x in _solutions(slot.value, target, symbol, known)]
    pieces = _intervals(symbol, [rule for rule in rules if rule.relation != "=="], known)
    if not slot.role.signed and not 0 < abs(_along(slot.value, symbol, known)(0.0)) < math.inf:
        halves = [x for a, b in pieces for x in ((a, min(b, 0.0)), (max(a, 0.0), b))]
        pieces = [(a, b) for a, b in halves if a < b]
    if not pieces:
        broken = "; ".join(sorted({rule.name for rule in rules}))
        raise ModelError(f"No value of {symbol} keeps all of its rules, which concern: {broken}.")
    lower, upper = max(
        pieces, key=lambda piece: (sum(piece[0] < x < piece[1] for x in values), piece)
    )
    inside = sorted(x for x in values if lower < x < upper)
    if len(inside) > 1:
        return Axis(lower, upper, inside[0], inside[-1])
    if upper - lower < math.inf:
        return Axis(lower, upper, 0.95 * lower + 0.05 * upper, 0.05 * lower + 0.95 * upper)
    if upper < math.inf:
        return Axis(lower, upper, upper - high, upper - low)
    origin = lower if lower > -math.inf else 0
    return Axis(lower, upper, origin + low, origin + high)


def _intervals(
    symbol: sp.Symbol, rules: Sequence[Condition], known: Mapping[sp.Symbol, float]
) -> list[tuple[float, float]]:
    """The intervals on which all the rules hold."""
    cuts, tests = {0.0}, []
    for rule in rules:
        if rule.value == symbol and rule.bound.is_Number:
            cuts.add(float(rule.bound))
        else:
            cuts.update(crossings(_along(rule.value - rule.bound, symbol, known)))
        tests.append((rule, _along(rule.value, symbol, known), _along(rule.bound, symbol, known)))

    def allowed(x: float) -> bool:
        return all(rule.holds(value(x), bound(x)) for rule, value, bound in tests)

    pieces: list[tuple[float, float]] = []
    for low, high in itertools.pairwise([-math.inf, *sorted(cuts), math.inf]):
        if not allowed(_within(low, high)):
            continue
        joins = low == 0 and pieces and pieces[-1][1] == 0 and allowed(0.0)
        pieces.append((pieces.pop()[0] if joins else low, high))
    return pieces


def _within(low: float, high: float) -> float:
    if low == -math.inf:
        return high - (abs(high) or 1)
    return low + (abs(low) or 1) if high == math.inf else (low + high) / 2


def _solutions(
    value: sp.Expr, target: float, symbol: sp.Symbol, known: Mapping[sp.Symbol, float]
) -> list[float]:
    return [target] if value == symbol else crossings(_along(value, symbol, known), target)


def _along(
    value: sp.Expr, symbol: sp.Symbol, known: Mapping[sp.Symbol, float]
) -> Callable[[Values], Values]:
    """`value` as a function of one symbol, with the others at their known values."""
    if value == symbol or value.is_Number:
        return lambda x: x if value == symbol else float(value)
    formula = function_of(value, (symbol, *known))

    def function(x: Values) -> Values:
        with np.errstate(all="ignore"):
            return formula(DOUBLE, np.float64(x), *map(np.float64, known.values()))

    return function


def crossings(function: Callable[[Floats], Floats], level: float = 0) -> list[float]:
    """Where a vectorised function passes `level` or jumps over it, in increasing order."""

    def sides(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.sign(function(x) - level + 0 * x)

    def narrow(low: float, high: float) -> float:
        for _ in range(9):
            x = low + (high - low) * _FRACTIONS
            side = sides(x)
            change = max(1, int(np.argmax(side != side[0])))
            low, high = x[change - 1], x[change]
        return float(high)

    side = sides(_GRID)
    touches = (side[1:-1] == 0) & (np.abs(side[:-2] * side[2:]) == 1)
    passes = np.flatnonzero(side[:-1] * side[1:] < 0)
    return sorted([*_GRID[1:-1][touches].tolist(), *(narrow(*_GRID[i : i + 2]) for i in passes)])
