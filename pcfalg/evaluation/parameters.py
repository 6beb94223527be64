"""The rules that the numbers of each call must pass."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import BROAD
from pcfalg.arithmetic.interface import Array, Numeric, Real, Values
from pcfalg.models import Model, occupied
from pcfalg.records.conditions import Condition, assumed
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import conditions
from pcfalg.records.scalars import ROUNDING
from pcfalg.tape.rounding import Slots
from pcfalg.tape.tape import Tape, no_value

_SIDES = {">": 1, "<": -1}
_SMALLEST, _LARGEST = 1e-140, 1e140
"""The scalars that floats may hold."""
_CLEAR = 1e-9
"""The relative margin beyond which an inequality plainly holds."""


class Parameters:
    """A model's conditions and its intensity, as slots of a tape."""

    def __init__(self, process: Model, tape: Tape) -> None:
        self.tape = tape
        given = set(tape.inputs)  # one that drops out of the quantity may be missing
        declared = [assumed(x, x) for x in tape.inputs if x in process.free_symbols]
        rules = dict.fromkeys(sum(declared, [*conditions(process), occupied(process)]))
        self.rules = [
            (rule, _SIDES.get(rule.relation[0], 0), self._slot(rule.value), self._slot(rule.bound))
            for rule in rules
            if rule.symbols <= given
        ]
        known = occupied(process).symbols <= given
        self.intensity = self._slot(process.intensity if known else sp.S.One)

    def _slot(self, expr: sp.Expr) -> int:
        return self.tape.slots[self.tape.add(expr)]

    def checked(self, values: Sequence[Real], xp: Numeric, goal: float, final: bool) -> list[Real]:
        """All slots of the tape. What floats refuse, a wider arithmetic must judge."""
        slots = self.tape.attempt(xp, values, max(goal / 4, 16 * xp.eps), final)
        if xp is DOUBLE:
            sizes = [1, *map(abs, filter(None, slots))]
            if not (sum(sizes) < _LARGEST and min(sizes) > _SMALLEST):
                raise OverflowError
        else:
            self._require(slots, lambda x: x == x)
        for rule, side, place, bound in self.rules:
            value, limit = slots[place], slots[bound]
            if side * (value - limit) > _CLEAR * abs(limit) or rule.holds(value, limit):
                continue
            if xp is DOUBLE or not self._on_bound(rule, values, place, bound):
                with SYMPY:
                    raise rule.error(value, limit)
        if xp is not DOUBLE:
            self._require(slots, lambda x: abs(x) < xp.inf)
        return slots

    def of_sets(self, columns: Sequence[Values], goal: float) -> tuple[Slots, Array]:
        """The slots for arrays of values, and which sets would surely pass `checked` in floats."""
        slots, errors = self.tape.bounded(DOUBLE, columns)
        sound = np.ones(np.broadcast_shapes(*map(np.shape, columns)), bool)
        for size in map(abs, slots):
            if np.ndim(size) or size:
                sound &= (size > _SMALLEST) & (size < _LARGEST)
        for place in self.tape.outputs:
            sound &= errors[place] <= goal / 4 * abs(slots[place])
        for rule, side, place, bound in self.rules:
            value, limit = slots[place], slots[bound]
            if np.ndim(value) or np.ndim(limit):
                on_bound = (value == limit) & (rule.relation[-1] == "=")
                clear = side * (value - limit) > _CLEAR * abs(limit)
                sound &= clear | on_bound | (rule.relation == "finite")
            else:
                sound &= rule.holds(value, limit)
        return slots, sound

    def with_slopes(self, values: Sequence[float], duals: Sequence[Values]) -> Slots:
        """The slots for `duals`, if nothing cancels in floats at their `values`."""
        self.checked(values, DOUBLE, 1e-10, final=False)
        return self.tape.unchecked(BROAD, duals)

    def _require(self, slots: Sequence[Real], sound: Callable[[Real], bool]) -> None:
        for expr, place in self.tape.slots.items():
            if place in self.tape.outputs and not expr.is_Number and not sound(slots[place]):
                raise no_value(expr)

    def _on_bound(self, rule: Condition, values: Sequence[Real], place: int, bound: int) -> bool:
        """Whether only rounding takes a value past a bound that it may reach, as 1 - p - q."""
        slots, errors = self.tape.bounded(DOUBLE, list(map(float, values)))
        gap, error = abs(slots[place] - slots[bound]), errors[place] + errors[bound]
        return bool(rule.relation[-1] == "=" and gap <= 8 * error < ROUNDING)
