"""A flat list of operations that runs in any arithmetic, and knows when that has too few digits."""

import math
import operator
from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Numeric, Real, Values
from pcfalg.arithmetic.multi import multi
from pcfalg.records.lock import SYMPY
from pcfalg.tape.rounding import (
    BINARY,
    UNDERFLOW,
    Bounded,
    Cancellation,
    Operation,
    Slots,
    negligible,
)

_FOLDS = 745
"""The largest logarithm of a float: by so much an exponential can magnify an error."""
_LOSS = 4096
"""The ulps that `run` may lose."""

Binary = Callable[[Values, Values], Values]
_Step = tuple[int, Binary, int, int] | tuple[int, Operation, Sequence[int], None]
"""The slot to fill, and how: from two slots, or from the arithmetic and a list of slots."""


class Steps:
    """Each slot holds an input, a constant, or the result of a step on earlier slots."""

    def __init__(self, inputs: int) -> None:
        self.outputs: set[int] = set()
        self.slow = False
        self._constants: dict[int, sp.Expr] = {}
        self._steps: list[_Step] = []
        self._sums: list[tuple[int, int, int]] = []
        """Those that may cancel even if no input is negative."""
        self._unsigned = set(range(inputs))
        self._exponents: list[int] = []
        self._ulps: list[float] = [0] * inputs
        """The error of each slot if no sum cancels; infinite where only the numbers can tell."""
        self._worst = 0.0
        self._blanks: dict[tuple[Numeric, int], tuple[Slots, Slots, int]] = {}

    def constant(self, value: sp.Expr) -> int:
        self._constants[len(self._ulps)] = value
        return self._next(0 if _is_short(value) else 0.5, bool(value.is_nonnegative))

    def binary(self, operation: Binary, a: int, b: int) -> int:
        place, ulps, unsigned = len(self._ulps), self._ulps, {a, b} <= self._unsigned
        self._steps.append((place, operation, a, b))
        if operation is operator.add:
            self._sums += [] if unsigned else [(place, a, b)]
            return self._next(max(ulps[a], ulps[b]) + 0.5, unsigned)
        if operation is operator.mul:
            return self._next(ulps[a] + ulps[b] + 0.5, unsigned)
        return self._next(self._power(a, b) + 1, a in self._unsigned)

    def call(self, operation: Operation, places: Sequence[int]) -> int:
        self._steps.append((len(self._ulps), operation, places, None))
        self.slow |= operation.slow
        growth, own = operation.growth, operation.ulps
        if growth == "exponential":
            return self._next(_FOLDS * self._ulps[places[0]] + own, True)
        if growth == "modulus":
            return self._next(self._ulps[places[0]], True)
        if growth == "monotone":
            return self._next(max(self._ulps[i] for i in places) + own, True)
        if growth == "power" and places[0] in self._unsigned:
            return self._next(self._power(*places) + own)
        exact = not any(self._ulps[i] for i in places)
        return self._next(own + 0.5 if exact else math.inf)

    def _power(self, base: int, exponent: int) -> float:
        """The ulps that a power inherits, but for the factor of an exponent that is not known."""
        known = self._constants.get(exponent)
        if known is None and self._ulps[base]:
            self._exponents.append(exponent)
        size = abs(float(known)) if known is not None and known.is_real else 1
        return size * self._ulps[base] + _FOLDS * self._ulps[exponent]

    @property
    def is_plain(self) -> bool:
        """Whether there are only sums, products and powers."""
        return all(b is not None for *_, b in self._steps)

    @property
    def is_empty(self) -> bool:
        """Whether there are only inputs and constants, so that nothing can cancel."""
        return not self._steps

    def _next(self, ulps: float, unsigned: bool = False) -> int:
        if unsigned:
            self._unsigned.add(len(self._ulps))
        self._ulps.append(ulps)
        self._worst = max(self._worst, ulps)
        return len(self._ulps) - 1

    def _blank(self, xp: Numeric) -> tuple[Slots, Slots, int]:
        """The slots and their errors with only the constants in place, and how many are 0."""
        key = xp, len(self._ulps)
        if key not in self._blanks:
            slots: Slots = [1] * key[1]
            errors: Slots = [0] * key[1]
            for place, constant in self._constants.items():
                slots[place], errors[place] = _constant(xp, constant)
            self._blanks[key] = slots, errors, slots.count(0)
        return self._blanks[key]

    def _start(self, xp: Numeric, values: Sequence[Values]) -> Slots:
        return [*values, *self._blank(xp)[0][len(values) :]]

    def unchecked(self, xp: Numeric, values: Sequence[Values]) -> Slots:
        return self._filled(xp, self._start(xp, values))

    def _filled(self, xp: Numeric, slots: Slots) -> Slots:
        for step in self._steps:
            if step[3] is None:
                slots[step[0]] = step[1](xp, *[slots[i] for i in step[2]])
            else:
                place, binary, a, b = step
                slots[place] = binary(slots[a], slots[b])
        return slots

    def bounded(
        self, xp: Numeric, values: Sequence[Values], final: bool = False
    ) -> tuple[Slots, Slots]:
        """The slots, and a bound on the error of each. Only floats may come in arrays."""
        slots, errors = self._start(xp, values), self._blank(xp)[1].copy()
        with np.errstate(all="ignore"):
            for step in self._steps:
                if step[3] is None:
                    place, operation, places, _ = step
                    given = [slots[i] for i in places], [errors[i] for i in places]
                    result = operation.bounded(xp, *given, final)
                else:
                    place, binary, a, b = step
                    result = BINARY[binary](xp, slots[a], slots[b], errors[a], errors[b])
                slots[place], errors[place] = result
        return slots, errors

    def _quickly(self, xp: Numeric, values: Sequence[Real], goal: Real) -> Slots | None:
        """The slots, if they are real and the cancellation in all sums together is harmless."""
        room = goal / xp.eps
        if not self._worst <= room or (values and min(values) < 0):
            return None
        blank, _, zeros = self._blank(xp)
        try:
            slots = self._filled(xp, [*values, *blank[len(values) :]])
            for place, a, b in self._sums:
                if (slots[a] < 0) != (slots[b] < 0):
                    room *= abs(slots[place] / (slots[a] - slots[b]))
            for place in self._exponents:
                room /= max(1, abs(slots[place]))
            if self._worst <= room and -math.inf < sum(slots) < math.inf:
                return slots if slots.count(0) == zeros else None
        except (ArithmeticError, TypeError):
            pass
        return None

    def attempt(
        self, xp: Numeric, values: Sequence[Values], goal: Real, final: bool = False
    ) -> Slots:
        """The slots for single values, with the outputs real or NaN and right to `goal`."""
        if slots := self._quickly(xp, values, goal):
            return slots
        slots, errors = self.bounded(xp, values, final)
        if xp is DOUBLE and not abs(sum(slots)) < math.inf:
            raise Cancellation
        for place in self.outputs:
            slots[place] = self._accepted(xp, slots[place], errors[place], goal, 0, final)
        return slots

    def ladder(self, digits: int) -> list[int]:
        """The digits to try in turn."""
        return [digits, digits + 50] if self.slow else [digits, digits + 150, digits + 750]

    def refined(
        self, xp: Numeric, values: Sequence[Values], goal: Real, allowed: Real = 0
    ) -> dict[int, Bounded]:
        """The outputs for single values, by way of more digits. NaN where those do not help."""
        found: dict[int, Bounded] = {}
        ladder, allowed = self.ladder(xp.digits + 34), allowed + UNDERFLOW * (xp is DOUBLE)
        for digits in ladder:
            wide, final = multi(digits), digits == ladder[-1]
            slots, errors = self.bounded(wide, [wide.mp.convert(x) for x in values], final)
            for place in self.outputs - found.keys():
                try:
                    value = self._accepted(wide, slots[place], errors[place], goal, allowed, final)
                except Cancellation:
                    continue
                error = errors[place] + abs(value) * xp.eps if abs(value) < math.inf else 0
                found[place] = xp.number(value), xp.number(error)
            if len(found) == len(self.outputs):
                break
        return dict.fromkeys(self.outputs, (xp.number(math.nan), 0)) | found

    def run(self, xp: Numeric, values: Sequence[Values]) -> Slots:
        """The slots, with the outputs right to all but the last four digits, or NaN."""
        if any(isinstance(x, np.ndarray) and x.ndim for x in values):
            return self._run_arrays(xp, values)
        try:
            with np.errstate(all="ignore"):
                return self.attempt(xp, values, _LOSS * xp.eps)
        except Cancellation:
            return self._run_widely(xp, values)

    def _run_widely(self, xp: Numeric, values: Sequence[Real]) -> Slots:
        slots = self._start(xp, values)
        for place, (value, _) in self.refined(xp, values, _LOSS * xp.eps).items():
            slots[place] = np.float64(value) if xp is DOUBLE else value
        return slots

    def _run_arrays(self, xp: Numeric, values: Sequence[Values]) -> Slots:
        """Floats run together, and those in doubt again one by one, as all of mpmath's do."""
        sure = np.array(xp is DOUBLE)
        if sure:
            slots, errors = self.bounded(xp, values)
            single, kind = self._run_widely, "float"
            with np.errstate(all="ignore"):
                for i in self.outputs:
                    sure = sure & np.less(
                        errors[i] - _LOSS * xp.eps * abs(slots[i]), 64 * UNDERFLOW
                    )
            if sure.all():
                return slots
        else:
            slots, single, kind = self._start(xp, values), self.run, "object"
        doubtful, *spread = np.broadcast_arrays(~sure, *values)
        varying = self.outputs & self._varying(values)
        for place in varying:
            slots[place] = np.broadcast_to(slots[place], doubtful.shape).astype(kind)
        for index in map(tuple, np.argwhere(doubtful)):
            found = single(xp, [xp.number(x.item(index)) for x in spread])
            for place in self.outputs:
                if place in varying:
                    slots[place][index] = found[place]
                else:
                    slots[place] = found[place]
        return slots

    def _varying(self, values: Sequence[Values]) -> set[int]:
        """The slots that depend on an array."""
        found = {place for place, x in enumerate(values) if np.ndim(x)}
        for step in self._steps:
            if not found.isdisjoint(step[2] if step[3] is None else step[2:]):
                found.add(step[0])
        return found

    def _accepted(
        self, xp: Numeric, value: Real, error: Real, goal: Real, allowed: Real, final: bool
    ) -> Real:
        """An output as a real number, or NaN if it has none. It raises if that is in doubt."""
        size = abs(value)
        if xp is DOUBLE:
            if error <= goal * size + 64 * UNDERFLOW:
                return value
        elif not size < math.inf:
            if final or self.slow or (error == 0 and size == size):
                return xp.number(math.nan) if value.imag else value.real
        elif error <= goal * size + allowed:
            return value.real if abs(value.imag) <= error else xp.number(math.nan)
        elif final and size <= error < negligible(xp):
            return xp.number(0)
        raise Cancellation


def _is_short(constant: sp.Expr) -> bool:
    return constant.is_Rational and constant.q.bit_count() == 1 and abs(constant.p) < 2**53


def _constant(xp: Numeric, constant: sp.Expr) -> Bounded:
    if constant is sp.I or constant is sp.zoo or constant is sp.nan:
        return xp.i if constant is sp.I and xp is not DOUBLE else xp.number(math.nan), 0
    if constant.is_infinite:
        return xp.inf if constant is sp.oo else -xp.inf, 0
    with SYMPY:
        value = xp.number(constant if constant.is_Number else constant.evalf(xp.digits + 5))
    if constant.is_Float:  # in floats, it may be what is left of a sum that SymPy rounded
        exact = constant.is_zero or (xp is not DOUBLE and constant._mpf_[3] <= 3 * xp.digits)
    else:
        exact = _is_short(constant)
    if not value and not constant.is_zero:  # the caller checks for tiny values
        return -UNDERFLOW if constant.is_negative else UNDERFLOW, UNDERFLOW
    return value, 0 if exact else abs(value) * xp.eps / 2
