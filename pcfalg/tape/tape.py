"""Scalars, compiled to steps that run in any arithmetic."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, singledispatch
from typing import Any

import numpy as np
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import Application, AppliedUndef

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import ModelError
from pcfalg.records.conditions import Condition
from pcfalg.records.graph import postorder
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import Node, twin
from pcfalg.records.scalars import Held, as_geometric_sum, r, symbols_of
from pcfalg.tape.functions import Function, arguments_of
from pcfalg.tape.limits import Limits
from pcfalg.tape.rounding import Bounded
from pcfalg.tape.steps import Steps

_BINARY = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}
Operation = Callable[..., Any]
"""Takes the arithmetic, then the arguments."""


class Tape(Steps):
    """The steps that lead from the values of `inputs` to those of the scalars added."""

    def __init__(self, inputs: Iterable[sp.Symbol]) -> None:
        self.inputs = tuple(inputs)
        super().__init__(len(self.inputs))
        self.slots: dict[sp.Expr, int] = {symbol: i for i, symbol in enumerate(self.inputs)}
        self.curves: dict[sp.Expr, Formula] = {}

    def add(self, expr: sp.Expr) -> sp.Expr:
        """Compile `expr`. One that holds pa.r will come out as a function of it."""
        if r in symbols_of(expr) and r not in self.slots:
            parts = [x for x in _parts_without_r(expr) if x not in self.inputs]
            self.curves[expr] = Formula(expr, (*self.inputs, *map(self.add, parts), r))
            return expr
        with SYMPY:
            for node in postorder([expr], lambda x: () if x in self.slots else operation_of(x)[1]):
                if node not in self.slots:
                    self.slots[node] = self._compile(node)
        self.outputs.add(self.slots[expr])
        return expr

    def _compile(self, node: sp.Expr) -> int:
        operation, arguments = operation_of(node)
        places = [self.slots[argument] for argument in arguments]
        if operation is None:
            return places[0] if places else self.constant(node)
        if node.func not in _BINARY:
            self.slow |= not isinstance(node, Application) and not as_geometric_sum(node)
            return self.call(operation(node), places)
        last = places[0]
        for place in places[1:]:
            last = self.binary(operation, last, place)
        return last


def _parts_without_r(expr: sp.Expr) -> list[sp.Expr]:
    """The parameters of a profile, which are checked like any others."""

    def below(node: sp.Expr) -> Sequence[sp.Expr]:
        varies = r in symbols_of(node) and node != r and not isinstance(node, sp.Piecewise)
        return operation_of(node)[1] if varies else ()

    return [x for x in postorder([expr], below) if x.args and r not in symbols_of(x)]


class Formula:
    """One scalar, as a function of an arithmetic and of the values of `inputs`."""

    def __init__(self, expr: sp.Expr, inputs: Iterable[sp.Symbol]) -> None:
        self.tape = Tape(inputs)
        self.place = self.tape.slots[self.tape.add(expr)]

    def __call__(self, xp: Any, *values: Any) -> Any:
        """For arrays, which are the nodes of a rule, cancellation is not looked for."""
        for value in values:
            if isinstance(value, np.ndarray):
                return self.tape.unchecked(xp, values)[self.place]
        return self.tape.run(xp, values)[self.place]

    def bounded(self, xp: Any, *values: Any) -> Bounded:
        """The value, and a bound on its error. One that is not real is NaN."""

        def one(*point: Any) -> Bounded:
            value, error = (x[self.place] for x in self.tape.bounded(xp, point))
            return (value, error) if xp is DOUBLE or not value.imag else (xp.mp.nan, xp.inf)

        return one(*values) if xp is DOUBLE else np.frompyfunc(one, len(values), 2)(*values)

    def refined(self, xp: Any, values: Sequence[Any], goal: Any, allowed: Any) -> Bounded:
        """One value, to a relative error of `goal` or an absolute one of `allowed`."""
        return self.tape.refined(xp, values, goal, allowed)[self.place]


class Scalars:
    """The results of a tape. They may be held in a wider arithmetic than the arrays' `xp`."""

    def __init__(
        self,
        tape: Tape,
        values: Sequence[Any],
        xp: Any,
        wide: Any = None,
        slots: list[Any] | None = None,
    ) -> None:
        self.tape, self.xp, self.wide = tape, xp, wide or xp
        self.values = slots or tape.run(self.wide, values)

    def raw(self, expr: sp.Expr) -> Any:
        return self.values[self.tape.slots[expr]]

    def __call__(self, expr: sp.Expr) -> Any:
        if curve := self.tape.curves.get(expr):
            inputs = [self(part) for part in curve.tape.inputs[:-1]]
            return lambda distance: curve(self.xp, *inputs, distance)
        value = self.values[self.tape.slots[expr]]
        return value if self.wide is self.xp else self.xp.number(value)

    def twin(self, kernel: Any, dim: int, resolution: int = 1) -> Any:
        return twin(kernel, self).prepared(self.xp, dim, resolution)


@singledispatch
def operation_of(node: sp.Expr) -> tuple[Any, Sequence[sp.Expr]]:
    """How to compute a node, or what makes that from the node; and from which arguments.

    None stands for a constant, or for a node that equals its one argument.
    """
    if node.func in _BINARY:
        return _BINARY[node.func], node.args
    if node.is_Number or node.is_NumberSymbol or node in (sp.I, sp.zoo):
        return None, ()
    if isinstance(node, Held | sp.UnevaluatedExpr):
        return None, node.args
    if geometric := as_geometric_sum(node):
        return (lambda _: _GeometricSum()), geometric
    if isinstance(node, AppliedUndef) or node.is_Symbol or node.has(AppliedUndef):
        raise ModelError(f"{node} has no value; substitute one with .subs().")
    if isinstance(node, sp.Heaviside):
        x, middle = node.args
        return None, [sp.Piecewise((0, x < 0), (1, x > 0), (middle, sp.Eq(x, 0)))]
    if isinstance(node, sp.Product) and any(x.is_infinite for x in node.limits[-1][1:]):
        *inner, limits = node.limits
        factor = sp.Product(node.function, *inner) if inner else node.function
        return None, [sp.exp(sp.Sum(sp.log(factor), limits), evaluate=False)]
    if isinstance(node, sp.Derivative | sp.Subs) and not (done := node.doit()).has(type(node)):
        return None, [done]
    kind = partial(Limits, Formula) if isinstance(node, ExprWithLimits) else Function
    return kind, arguments_of(node)


class _GeometricSum:
    growth = "power"

    def __call__(self, xp: Any, ratio: Any, n: Any) -> Any:
        if isinstance(ratio, np.ndarray) or isinstance(n, np.ndarray):
            return np.vectorize(self, excluded={0})(xp, ratio, n)
        if ratio == 1 or abs(ratio - 1) > 0.5:
            return n if ratio == 1 else (1 - ratio**n) / (1 - ratio)
        return xp.expm1(n * xp.log(ratio)) / (ratio - 1)


def no_value(expr: sp.Expr) -> ModelError:
    with SYMPY:
        return ModelError(f"{expr} must be real and finite; it is complex, infinite or undefined.")


def evaluate(expr: sp.Expr, values: Mapping[sp.Symbol, Any] | None = None, xp: Any = DOUBLE) -> Any:
    """`expr` as a real number; a value may be an array. With pa.r, it is a function of that."""
    values = values or {}
    if expr in values:
        return values[expr]
    tape = Tape(values)
    tape.add(expr)
    value = Scalars(tape, list(values.values()), xp)(expr)
    if np.any(value != value):
        raise no_value(expr)
    return value


def instance(node: Node, values: Mapping[sp.Symbol, Any] | None = None) -> Any:
    """The twin of a kernel, count law or correlation, in double precision."""
    return twin(node, lambda expr: evaluate(expr, values))


def finite(moment: sp.Expr, name: str) -> list[Condition]:
    """The rule that a moment does not diverge, if it is still open. It raises if it is broken."""
    rule = Condition(name, moment, "finite", advice="Choose a law with a lighter tail.")
    if not moment.has(ExprWithLimits):
        return []
    if not symbols_of(moment) and not rule.holds(value := evaluate(moment), 0):
        raise rule.error(value, 0)
    return [rule] if symbols_of(moment) else []
