"""A summary, compiled: its plan, and the rules that each call's numbers must pass."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import sympy as sp

from pcfalg.algebra.atoms import atoms_in
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, Error, InputError, ModelError
from pcfalg.evaluation.plans import Plan
from pcfalg.inversion.grid import BeyondFloats, Estimate, Function
from pcfalg.kernels import Symbolic
from pcfalg.models import occupied
from pcfalg.records.conditions import Condition, assumed
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import check_names, conditions, descendants, names, twin, widened
from pcfalg.records.scalars import ROUNDING
from pcfalg.tape.rounding import Cancellation
from pcfalg.tape.tape import Scalars, Tape, instance, no_value

_SIDES = {">": 1, "<": -1}


class Ready(NamedTuple):
    """A plan with its numbers."""

    function: Function
    scalars: Scalars
    intensity: Any
    compiled: "Compiled"


def _unknown(r: Any) -> Estimate:
    raise BeyondFloats


class Compiled:
    """A summary's plan and rules on one tape. Where inversion is `slow`, more is expanded."""

    def __init__(
        self, quantity: Any, symbols: Sequence[sp.Symbol], lags: bool, slow: bool = False
    ) -> None:
        process = quantity.process
        self.tape, self.dim = Tape(symbols), int(process.dim)
        given = set(symbols)  # one that drops out of the summary may be missing
        declared = [assumed(x, x) for x in symbols if x in process.free_symbols]
        rules = dict.fromkeys(sum(declared, [*conditions(process), occupied(process)]))
        self.rules: list[tuple[Condition, int, int, int]] = [
            (rule, _SIDES.get(rule.relation[0], 0), self._slot(rule.value), self._slot(rule.bound))
            for rule in rules
            if rule.symbols <= given
        ]
        self.intensity = self._slot(
            process.intensity if occupied(process).symbols <= given else sp.S.One
        )
        self.plan: Plan = quantity.plan(self.tape, self.dim, lags, 500 if lags or slow else 40)
        self.kernels = kernels = atoms_in(process)
        self.by_quadrature = any(kernel.by_quadrature for kernel in kernels)
        self.drifting = [x for x in kernels if not x.even and x.free_symbols <= given]
        for kernel in self.drifting:
            twin(kernel, self.tape.add)

    def _slot(self, expr: sp.Expr) -> int:
        return self.tape.slots[self.tape.add(expr)]

    def bind(
        self, values: Sequence[Any], xp: Any, wide: Any, goal: float, final: bool = False
    ) -> Ready:
        slots = self.tape.attempt(wide, values, max(goal / 4, 16 * wide.eps), final)
        if wide is DOUBLE:
            for value in slots:
                if not 1e-140 < abs(value) < 1e140 and value != 0:
                    raise OverflowError
        else:
            self._require(slots, lambda x: x == x)
        for rule, side, place, bound in self.rules:
            value, limit = slots[place], slots[bound]
            if side * (value - limit) > 1e-9 * abs(limit) or rule.holds(value, limit):
                continue
            if wide is DOUBLE or not self._on_bound(rule, values, place, bound):
                with SYMPY:
                    raise rule.error(value, limit)
        if wide is not DOUBLE:
            self._require(slots, lambda x: abs(x) < wide.inf)
        scalars = Scalars(self.tape, values, xp, wide, slots)
        beyond = xp is DOUBLE and wide is not DOUBLE and self._beyond_floats(values, slots)
        function = _unknown if beyond else self.plan.bind(scalars, goal)
        return Ready(function, scalars, xp.number(slots[self.intensity]), self)

    def _beyond_floats(self, values: Sequence[Any], slots: Sequence[Any]) -> bool:
        """Whether a weight that underflows may belong to a kernel so narrow that it matters."""
        weights = (abs(slots[place]) for place in self.tape.outputs)
        if slots[self.intensity] < 1e250 and not any(0 < x < 1e-290 for x in weights):
            return False
        given = dict(zip(self.tape.inputs, map(float, values), strict=True))
        for kernel in self.kernels:
            with suppress(ArithmeticError, Error):
                numeric = instance(kernel, dict.fromkeys(kernel.free_symbols, 1.0) | given)
                if min(numeric.prepared(DOUBLE, self.dim, 1).lengths()) < 1e-250 ** (1 / self.dim):
                    return True
        return False

    def _require(self, slots: Sequence[Any], sound: Callable[[Any], bool]) -> None:
        for expr, place in self.tape.slots.items():
            if place in self.tape.outputs and not expr.is_Number and not sound(slots[place]):
                raise no_value(expr)

    def _on_bound(self, rule: Condition, values: Sequence[Any], place: int, bound: int) -> bool:
        """Whether only rounding takes a value past a bound that it may reach, as 1 - p - q."""
        slots, errors = self.tape.bounded(DOUBLE, list(map(float, values)))
        gap, error = abs(slots[place] - slots[bound]), errors[place] + errors[bound]
        return bool(rule.relation[-1] == "=" and gap <= 8 * error < ROUNDING)


class CompiledQuantity:
    """The compiled forms of one summary. Most calls need only the first."""

    def __init__(self, quantity: Any, symbols: Sequence[sp.Symbol], lags: bool = False) -> None:
        with SYMPY:
            _check_request(quantity, symbols)
        self.quantity, self.symbols, self.lags = quantity, symbols, lags
        self._dimensions = quantity.process.dim.free_symbols
        self._known: dict[Any, Compiled] = {}
        if not self._dimensions:
            with SYMPY:
                self._known[0, False] = Compiled(quantity, symbols, lags)

    def compiled(self, numbers: Sequence[float], digits: int = 0, slow: bool = False) -> Compiled:
        """The form for these numbers, with the model's own floats widened to `digits`.

        A dimension is substituted first, and so is a 0 that a symbol was declared not to be.
        """
        shape = {}
        if self._dimensions or not all(numbers):
            pairs = zip(self.symbols, numbers, strict=True)
            shape = {s: x for s, x in pairs if s in self._dimensions or (not x and s.is_nonzero)}
        key = (digits, slow, *shape.items())
        if key not in self._known:
            with SYMPY:
                whole = {s: int(x) if x % 1 == 0 else x for s, x in shape.items()}
                process = self.quantity.process.subs(whole)
                quantity = type(self.quantity)(widened(process, digits) if digits else process)
                if key not in self._known:
                    self._known[key] = Compiled(quantity, self.symbols, self.lags, slow)
        return self._known[key]

    def bind(self, numbers: Sequence[float], digits: int, goal: float) -> Ready:
        """With `digits` 0, in double precision, though with wider scalars if they need it."""
        compiled = self.compiled(numbers)
        if not digits:
            try:
                return compiled.bind(numbers, DOUBLE, DOUBLE, goal)
            except (ArithmeticError, TypeError, ModelError):
                pass
        xp = multi(digits) if digits else DOUBLE
        ladder = compiled.tape.ladder(digits + 30 if digits else 50)
        for wide in map(multi, ladder):
            compiled = self.compiled(numbers, wide.digits, slow=bool(digits))
            final, values = wide.digits == ladder[-1], list(map(wide.number, numbers))
            try:
                return compiled.bind(values, xp, wide, goal, final)
            except Cancellation:
                problem: Exception = AccuracyError(
                    f"A parameter cancels beyond {wide.digits} digits at {numbers}. Simplify it."
                )
            except (ArithmeticError, TypeError, ModelError) as caught:
                problem = caught
                break
        # Building the model with these numbers gives the message that names the parameter.
        with SYMPY, suppress(ArithmeticError, TypeError):
            if compiled.tape.is_plain or not isinstance(problem, Error):
                type(self.quantity)(
                    self.quantity.process.subs(dict(zip(self.symbols, numbers, strict=True)))
                )
        if isinstance(problem, Error):
            raise problem
        raise AccuracyError(f"The model has no value at {numbers}: {problem!r}.") from problem


def _check_request(quantity: Any, symbols: Sequence[sp.Symbol]) -> None:
    if not all(isinstance(x, sp.Symbol) for x in symbols) or len(set(symbols)) < len(symbols):
        raise InputError(f"lambdify takes distinct SymPy symbols, one by one; got {symbols}.")
    check_names(quantity.process.free_symbols | set(symbols))
    if unbound := quantity.free_symbols - set(symbols):
        raise ModelError(
            f"No value is given for {names(unbound)}: use .subs(), or list it in .lambdify()."
        )
    if abstract := [x.name for x in descendants(quantity.process) if isinstance(x, Symbolic)]:
        raise ModelError(
            f"The kernel {abstract[0]} is abstract: specialise it first, as in "
            f".subs({{{abstract[0]}: kernels.Gaussian(0.1)}})."
        )
