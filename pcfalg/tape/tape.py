"""Scalars, compiled to steps that run in any arithmetic."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Numeric, Values
from pcfalg.errors import ModelError
from pcfalg.records.conditions import Condition
from pcfalg.records.graph import postorder
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import N, twin
from pcfalg.records.scalars import Held, as_geometric_sum, r, symbols_of
from pcfalg.tape.functions import Function, arguments_of
from pcfalg.tape.limits import Limits
from pcfalg.tape.outputs import ScalarFunction
from pcfalg.tape.rounding import Operation, Slots
from pcfalg.tape.steps import Steps

_BINARY = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}


class Computed:
    """A SymPy node of ours that tells the tape how to compute it."""

    args: tuple[sp.Expr, ...]

    def operands(self) -> Sequence[sp.Expr]:
        return self.args

    def operation(self) -> Operation:
        raise NotImplementedError


class Tape(Steps):
    """The steps that lead from the values of `inputs` to those of the scalars added."""

    def __init__(self, inputs: Iterable[sp.Symbol]) -> None:
        self.inputs = tuple(inputs)
        super().__init__(len(self.inputs))
        self.slots: dict[sp.Expr, int] = {symbol: i for i, symbol in enumerate(self.inputs)}
        self.curves: dict[sp.Expr, tuple[ScalarFunction, list[sp.Expr]]] = {}
        """For each scalar that holds pa.r: its function, and the inputs that come before r."""

    def add(self, expr: sp.Expr) -> sp.Expr:
        """Compile `expr`. One that holds pa.r will come out as a function of it."""
        if r in symbols_of(expr) and r not in self.slots:
            parts = [x for x in _parts_without_r(expr) if x not in self.inputs]
            inputs = [*self.inputs, *map(self.add, parts)]
            self.curves[expr] = function_of(expr, (*inputs, r)), inputs
            return expr
        with SYMPY:
            for node in postorder([expr], lambda x: () if x in self.slots else _recipe(x).operands):
                if node not in self.slots:
                    self.slots[node] = self._compile(node)
        self.outputs.add(self.slots[expr])
        return expr

    def _compile(self, node: sp.Expr) -> int:
        operands, operation = _recipe(node)
        places = [self.slots[operand] for operand in operands]
        if operation:
            return self.call(operation(), places)
        if node.func in _BINARY:
            return reduce(partial(self.binary, _BINARY[node.func]), places)
        return places[0] if places else self.constant(node)


def _parts_without_r(expr: sp.Expr) -> list[sp.Expr]:
    """The parameters of a profile, which are checked like any others."""

    def below(node: sp.Expr) -> Sequence[sp.Expr]:
        varies = r in symbols_of(node) and node != r and not isinstance(node, sp.Piecewise)
        return _recipe(node).operands if varies else ()

    return [x for x in postorder([expr], below) if x.args and r not in symbols_of(x)]


def function_of(expr: sp.Expr, inputs: Iterable[sp.Symbol]) -> ScalarFunction:
    tape = Tape(inputs)
    return ScalarFunction(tape, tape.slots[tape.add(expr)])


class Scalars:
    """The results of a tape. They may be held in a wider arithmetic than the arrays' `xp`."""

    def __init__(
        self,
        tape: Tape,
        values: Sequence[Values],
        xp: Numeric,
        wide: Numeric | None = None,
        slots: Slots | None = None,
    ) -> None:
        self.tape, self.xp, self.wide = tape, xp, wide or xp
        self.values = slots or tape.run(self.wide, values)

    def raw(self, expr: sp.Expr) -> Values:
        return self.values[self.tape.slots[expr]]

    def __call__(self, expr: sp.Expr) -> Values:
        if curve := self.tape.curves.get(expr):
            function, inputs = curve
            return partial(function, self.xp, *map(self, inputs))
        value = self.values[self.tape.slots[expr]]
        return value if self.wide is self.xp else self.xp.number(value)

    def twin(self, kernel: Values, dim: int, resolution: int = 1) -> Values:
        return twin(kernel, self).prepared(self.xp, dim, resolution)


class _Recipe(NamedTuple):
    """Without an operation, a node is a sum, product or power, a constant, or its one operand."""

    operands: Sequence[sp.Expr]
    operation: Callable[[], Operation] | None = None


def _recipe(node: sp.Expr) -> _Recipe:
    if node.func in _BINARY or isinstance(node, Held | sp.UnevaluatedExpr):
        return _Recipe(node.args)
    if node.is_Number or node.is_NumberSymbol or node in (sp.I, sp.zoo):
        return _Recipe(())
    if geometric := as_geometric_sum(node):
        return _Recipe(geometric, _GeometricSum)
    match node:
        case Computed():
            return _Recipe(node.operands(), node.operation)
        case _ if node.is_Symbol or node.has(AppliedUndef):
            raise ModelError(f"{node} has no value; substitute one with .subs().")
        case sp.Heaviside(args=(x, middle)):
            return _Recipe([sp.Piecewise((0, x < 0), (1, x > 0), (middle, sp.Eq(x, 0)))])
        case sp.Product(limits=(*inner, limits)) if any(x.is_infinite for x in limits[1:]):
            factor = sp.Product(node.function, *inner) if inner else node.function
            return _Recipe([sp.exp(sp.Sum(sp.log(factor), limits), evaluate=False)])
        case sp.Derivative() | sp.Subs() if not (done := node.doit()).has(type(node)):
            return _Recipe([done])
        case ExprWithLimits():
            return _Recipe(arguments_of(node), partial(Limits, function_of, node))
    return _Recipe(arguments_of(node), partial(Function, node))


class _GeometricSum(Operation):
    growth = "power"

    def __call__(self, xp: Numeric, ratio: Values, n: Values) -> Values:
        if isinstance(ratio, np.ndarray) or isinstance(n, np.ndarray):
            return np.vectorize(self, excluded={0})(xp, ratio, n)
        if xp.digits <= 16 and abs(gap := ratio - 1) * max(n, 1) < 1e-4:  # a slope would cancel
            return n * (1 + gap * (n - 1) / 2 * (1 + gap * (n - 2) / 3 * (1 + gap * (n - 3) / 4)))
        if ratio == 1 or abs(ratio - 1) > 0.5:
            return n if ratio == 1 else (1 - ratio**n) / (1 - ratio)
        return xp.expm1(n * xp.log(ratio)) / (ratio - 1)


def no_value(expr: sp.Expr) -> ModelError:
    with SYMPY:
        return ModelError(f"{expr} must be real and finite; it is complex, infinite or undefined.")


def evaluate(
    expr: sp.Expr, values: Mapping[sp.Symbol, Values] | None = None, xp: Numeric = DOUBLE
) -> Values:
    """`expr` as a real number; a value may be an array. With pa.r, it is a function of that."""
    values = values or {}
    if expr in values:
        return values[expr]
    if xp is DOUBLE and expr.is_Number and 1e-100 < abs(number := float(expr)) < 1e100:
        return number
    tape = Tape(values)
    tape.add(expr)
    value = Scalars(tape, list(values.values()), xp)(expr)
    if np.any(value != value):
        raise no_value(expr)
    return value


def instance(node: N, values: Mapping[sp.Symbol, Values] | None = None) -> N:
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
