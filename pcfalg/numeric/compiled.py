"""A summary, compiled: its plan, and the rules that each call's numbers must pass."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy as sp

from pcfalg.algebra.conditions import Condition, assumed
from pcfalg.algebra.transform import kernels_in
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, Error, ModelError
from pcfalg.numeric.grid import Function
from pcfalg.numeric.plans import Plan
from pcfalg.numeric.scalars import Scalars, Tape

_SIDES = {">": 1, "<": -1}


class Ready(NamedTuple):
    """A plan with its numbers."""

    function: Function
    scalars: Scalars
    intensity: Any
    compiled: "Compiled"


class Compiled:
    """A summary's plan and rules on one tape. Where inversion is `slow`, more is expanded."""

    def __init__(
        self, summary: Any, symbols: Sequence[sp.Symbol], lags: bool, slow: bool = False
    ) -> None:
        process = summary.process
        self.tape, self.dim = Tape(symbols), int(process.dim)
        given = set(symbols)  # one that drops out of the summary may be missing
        declared = [assumed(x, x) for x in symbols if x in process.free_symbols]
        rules = dict.fromkeys(sum(declared, [*process._conditions, process._occupied]))
        self.rules: list[tuple[Condition, int, int, int]] = [
            (rule, _SIDES.get(rule.relation[0], 0), self._slot(rule.value), self._slot(rule.bound))
            for rule in rules
            if rule.symbols <= given
        ]
        self.intensity = self._slot(
            process.intensity if process._occupied.symbols <= given else sp.S.One
        )
        self.plan: Plan = summary._plan(self.tape, self.dim, lags, 500 if lags or slow else 40)
        kernels = kernels_in(process)
        self.by_quadrature = any(kernel._by_quadrature for kernel in kernels)
        self.drifting = [x for x in kernels if not x._even and x.free_symbols <= given]
        for kernel in self.drifting:
            kernel._instance(self.tape.add)

    def _slot(self, expr: sp.Expr) -> int:
        return self.tape.slots[self.tape.add(expr)]

    def bind(self, values: Sequence[Any], xp: Any, wide: Any, goal: float) -> Ready:
        scalars = Scalars(self.tape, values, xp, wide)
        slots = scalars.values
        for value in slots if wide is DOUBLE else ():
            if not 1e-140 < abs(value) < 1e140 and value != 0:
                raise OverflowError
        for rule, side, place, bound in self.rules:
            value, limit = slots[place], slots[bound]
            if not (side * (value - limit) > 1e-9 * abs(limit) or rule.holds(value, limit)):
                raise rule.error(value, limit)
        return Ready(self.plan.bind(scalars, goal), scalars, xp.number(slots[self.intensity]), self)


class Variants:
    """The compiled forms of one summary. Most calls need only the first."""

    def __init__(self, summary: Any, symbols: Sequence[sp.Symbol], lags: bool) -> None:
        self.summary, self.symbols, self.lags = summary, symbols, lags
        self._dimensions = summary.process.dim.free_symbols
        self._known: dict[Any, Compiled] = {}
        if not self._dimensions:
            self._known[0, False] = Compiled(summary, symbols, lags)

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
            summary = self.summary.subs({s: int(x) if x % 1 == 0 else x for s, x in shape.items()})
            summary = summary._widened(digits) if digits else summary
            self._known[key] = Compiled(summary, self.symbols, self.lags, slow)
        return self._known[key]

    def bind(self, numbers: Sequence[float], digits: int, goal: float) -> Ready:
        """With `digits` 0, in double precision, though with wider scalars if they need it."""
        if not digits:
            compiled = self.compiled(numbers)
            try:
                return compiled.bind(numbers, DOUBLE, DOUBLE, goal)
            except (ArithmeticError, TypeError, ModelError):
                pass
        xp, wide = (multi(digits), multi(digits + 30)) if digits else (DOUBLE, multi(50))
        compiled = self.compiled(numbers, wide.digits, slow=bool(digits))
        try:
            return compiled.bind(list(map(wide.number, numbers)), xp, wide, goal)
        except (ArithmeticError, TypeError, ModelError) as problem:
            # Building the model with these numbers gives the message that names the parameter.
            self.summary.subs(dict(zip(self.symbols, numbers, strict=True)))
            if isinstance(problem, Error):
                raise
            raise AccuracyError(f"The model has no value at {numbers}: {problem!r}.") from problem
