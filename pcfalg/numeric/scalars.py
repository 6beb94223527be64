"""Scalars, compiled to a flat list of operations that runs in any arithmetic.

No source is generated from a model: `sympy.lambdify` only ever sees one function at a time, with
symbols of our own.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, singledispatch
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef

from pcfalg.algebra.conditions import Condition
from pcfalg.algebra.graph import postorder
from pcfalg.algebra.node import Node
from pcfalg.algebra.scalars import Held, as_geometric_sum, kinks, r, symbols_of
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.rules import double_exponential, total
from pcfalg.errors import AccuracyError, ModelError

_BINARY = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}
Operation = Callable[..., Any]
"""Takes the arithmetic, then the arguments."""


class Tape:
    """The steps that lead from the values of `inputs` to those of the scalars added."""

    def __init__(self, inputs: Iterable[sp.Symbol]) -> None:
        self.inputs = tuple(inputs)
        self.slots: dict[sp.Expr, int] = {symbol: i for i, symbol in enumerate(self.inputs)}
        self.curves: dict[sp.Expr, Formula] = {}
        self._size = len(self.inputs)
        self._constants: list[tuple[int, sp.Expr]] = []
        self._steps: list[tuple[int, Any, Any, int | None]] = []
        self._blank: dict[Any, list[Any]] = {}

    def add(self, expr: sp.Expr) -> sp.Expr:
        """Compile `expr`. One that holds pa.r will come out as a function of it."""
        if r in symbols_of(expr) and r not in self.slots:
            self.curves[expr] = Formula(expr, (*self.inputs, r))
            return expr
        self._blank.clear()
        for node in postorder([expr], lambda x: () if x in self.slots else operation_of(x)[1]):
            if node not in self.slots:
                self.slots[node] = self._compile(node)
        return expr

    def _compile(self, node: sp.Expr) -> int:
        operation, arguments = operation_of(node)
        places = [self.slots[argument] for argument in arguments]
        if operation is None:
            self._constants.append((self._size, node))
        elif node.func in _BINARY:
            last = places[0]
            for place in places[1:]:
                self._steps.append((self._size, operation, last, place))
                last, self._size = self._size, self._size + 1
            return last
        else:
            self._steps.append((self._size, operation(node), places, None))
        self._size += 1
        return self._size - 1

    def run(self, xp: Any, values: Sequence[Any]) -> list[Any]:
        if xp not in self._blank:
            self._blank[xp] = blank = [0] * self._size
            for place, constant in self._constants:
                blank[place] = _number(xp, constant)
        slots = self._blank[xp].copy()
        slots[: len(values)] = values
        for place, operation, a, b in self._steps:
            if b is None:
                slots[place] = operation(xp, *(slots[i] for i in a))
            else:
                slots[place] = operation(slots[a], slots[b])
        return slots


class Formula:
    """One scalar, as a function of an arithmetic and of the values of `inputs`."""

    def __init__(self, expr: sp.Expr, inputs: Iterable[sp.Symbol]) -> None:
        self.tape = Tape(inputs)
        self.place = self.tape.slots[self.tape.add(expr)]

    def __call__(self, xp: Any, *values: Any) -> Any:
        return self.tape.run(xp, values)[self.place]


class Scalars:
    """The results of a tape. They may be held in a wider arithmetic than the arrays' `xp`."""

    def __init__(self, tape: Tape, values: Sequence[Any], xp: Any, wide: Any = None) -> None:
        self.tape, self.xp, self.wide = tape, xp, wide or xp
        self.values = tape.run(self.wide, values)

    def raw(self, expr: sp.Expr) -> Any:
        return self.values[self.tape.slots[expr]]

    def __call__(self, expr: sp.Expr) -> Any:
        if curve := self.tape.curves.get(expr):
            inputs = [self(symbol) for symbol in self.tape.inputs]
            return lambda distance: curve(self.xp, *inputs, distance)
        value = self.values[self.tape.slots[expr]]
        return value if self.wide is self.xp else self.xp.number(value)

    def twin(self, kernel: Any, dim: int, resolution: int = 1) -> Any:
        return kernel._instance(self)._prepared(self.xp, dim, resolution)


def _number(xp: Any, constant: sp.Expr) -> Any:
    if constant.is_infinite:
        return xp.inf if constant > 0 else -xp.inf
    value = xp.number(constant if constant.is_Number else constant.evalf(xp.digits + 5))
    # Never let a constant underflow to 0 unseen: the caller checks for tiny values.
    return value if value or constant.is_zero else math.copysign(5e-324, constant / abs(constant))


@singledispatch
def operation_of(node: sp.Expr) -> tuple[Any, Sequence[sp.Expr]]:
    """How to compute a node, or what makes that from the node; and from which arguments."""
    if node.func in _BINARY:
        return _BINARY[node.func], node.args
    if node.is_Number or node.is_NumberSymbol:
        return None, ()
    if isinstance(node, Held):
        return (lambda _: lambda xp, value: value), node.args
    if geometric := as_geometric_sum(node):
        return (lambda _: _geometric_sum), geometric
    if isinstance(node, AppliedUndef) or node.is_Symbol or node.has(AppliedUndef):
        raise ModelError(f"{node} has no value; substitute one with .subs().")
    if isinstance(node, ExprWithLimits):
        return _Quadrature, _sorted_symbols(node)
    return _function, _holes(node)


def _sorted_symbols(expr: sp.Basic) -> list[sp.Symbol]:
    return sorted(expr.free_symbols, key=sp.default_sort_key)


def _holes(node: sp.Basic) -> list[sp.Expr]:
    """The outermost scalars in a function's arguments, through conditions and tuples."""
    found = ([x] if isinstance(x, sp.Expr) else _holes(x) for x in node.args)
    return list(dict.fromkeys(hole for holes in found for hole in holes))


def _function(node: sp.Expr) -> Operation:
    holes = _holes(node)
    names = sp.symbols(f"x:{len(holes)}", real=True)
    template = node.xreplace(dict(zip(holes, names, strict=True)))

    def apply(xp: Any, *arguments: Any) -> Any:
        if xp is DOUBLE:
            alike = np.broadcast_arrays(*arguments)  # SymPy 1.13 stacks the arguments of Max
            return np.asarray(_lambdified(names, template, "scipy")(*alike))[()]
        function = _lambdified(names, template, "mpmath")
        with mpmath.workdps(xp.digits):
            return np.frompyfunc(lambda *x: xp.mp.convert(function(*x)), len(names), 1)(*arguments)

    return (lambda xp, x: xp.exp(x)) if isinstance(node, sp.exp) else apply


@cache
def _lambdified(names: tuple[sp.Symbol, ...], template: sp.Expr, module: str) -> Any:
    return sp.lambdify(names, template, module)


def _geometric_sum(xp: Any, ratio: Any, n: Any) -> Any:
    if np.ndim(ratio) or np.ndim(n):
        return np.vectorize(_geometric_sum, excluded={0})(xp, ratio, n)
    if ratio == 1 or abs(ratio - 1) > 0.5:
        return n if ratio == 1 else (1 - ratio**n) / (1 - ratio)
    return xp.expm1(n * xp.log(ratio)) / (ratio - 1)


class _Quadrature:
    """The value of an `Integral` or a `Sum`, to working precision; infinite if it diverges."""

    def __init__(self, node: ExprWithLimits) -> None:
        *inner, (x, lower, upper) = node.limits
        body = node.func(node.function, *inner) if inner else node.function
        symbols, self.node = _sorted_symbols(node), node
        self.body = Formula(body, (*symbols, x))
        breaks = [point for point in kinks(body, x) if point.is_real is not False]
        self.ends = [Formula(end, symbols) for end in (lower, upper, sp.S.Zero, *breaks)]

    def __call__(self, xp: Any, *values: Any) -> Any:
        if any(map(np.ndim, values)):
            return np.vectorize(self.__call__, excluded={0})(xp, *values)
        lower, upper, *breaks = (end(xp, *values) for end in self.ends)
        ends = [lower, *sorted({x for x in breaks if lower < x < upper}), upper]
        previous = xp.inf
        for level in range(10):
            with np.errstate(all="ignore"):
                method = self._sum if isinstance(self.node, sp.Sum) else self._integral
                value, error, size = method(xp, values, ends, 2**level)
            if abs(value) == xp.inf:
                if value == previous and level > 3:
                    return value
            elif size > 0 and error + abs(value - previous) <= 1000 * xp.eps * size:
                return value
            previous = value
        if size == 0:
            return value
        if xp is DOUBLE:  # overflow, or a singular end that floats cannot approach
            return float(self(multi(40), *map(multi(40).number, values)))
        raise AccuracyError(f"{self.node} does not converge to working precision.")

    def _integral(self, xp: Any, values: Any, ends: Any, resolution: int) -> tuple[Any, Any, Any]:
        nodes, weights, stretch = double_exponential(xp, ends, resolution)
        used = weights > 0
        terms = self.body(xp, *values, nodes[used]) * weights[used]
        value, error = total(xp, terms, stretch[used])
        return value[()], error, abs(terms[abs(terms) < xp.inf]).sum()

    def _sum(self, xp: Any, values: Any, ends: Any, resolution: int) -> tuple[Any, Any, Any]:
        centre, count = max(ends[0], min(0, ends[-1])), 64 * resolution
        nodes = xp.array(np.arange(max(ends[0], centre - count), min(ends[-1], centre + count) + 1))
        terms = self.body(xp, *values, nodes) + 0 * nodes
        return terms.sum(), 0, abs(terms).sum()


def evaluate(expr: sp.Expr, values: Mapping[sp.Symbol, Any] | None = None) -> Any:
    """`expr` in double precision; a value may be an array. With pa.r, it is a function of that."""
    values = values or {}
    tape = Tape(values)
    tape.add(expr)
    return Scalars(tape, list(values.values()), DOUBLE)(expr)


def instance(node: Node, values: Mapping[sp.Symbol, Any] | None = None) -> Any:
    """The twin of a kernel, count law or correlation, in double precision."""
    return node._instance(lambda expr: evaluate(expr, values))


def finite(moment: sp.Expr, name: str) -> list[Condition]:
    """The rule that a moment does not diverge, if it is still open. It raises if it is broken."""
    rule = Condition(name, moment, "finite", advice="Choose a law with a lighter tail.")
    if not moment.has(ExprWithLimits):
        return []
    if not symbols_of(moment) and not rule.holds(value := evaluate(moment), 0):
        raise rule.error(value, 0)
    return [rule] if symbols_of(moment) else []
