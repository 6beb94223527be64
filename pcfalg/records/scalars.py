"""Scalars are SymPy's job. This module gets them in, and handles the very deep ones."""

import datetime
import numbers
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any, TypeAlias

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.relational import Relational
from sympy.printing.printer import Printer

from pcfalg.errors import ModelError
from pcfalg.records.export import exported_by
from pcfalg.records.graph import fold, postorder
from pcfalg.records.sums import BaseSum

Scalar: TypeAlias = Any
"""An int, float, Fraction, NumPy scalar or SymPy expression."""

ROUNDING = 1e-14
"""Floats that differ by less than this, relatively, are meant to be equal."""

LONGEST = 24
"""Repeated generations are written term by term up to this number, and with `Sum` beyond."""


def code_name(symbol: sp.Symbol) -> str:
    """What a symbol of ours is called in exported code: `pa_r` for `pa.r`."""
    return f"pa_{symbol.name}"


def _as_plain_symbol(symbol: sp.Symbol, printer: Printer) -> str:
    return str(printer._print(sp.Symbol(code_name(symbol), **symbol._assumptions_orig)))


@exported_by(_as_plain_symbol, _as_plain_symbol)
class Reserved(sp.Dummy):
    """A symbol of our own: never equal to a user's, and the same in every Python process."""

    def _sympystr(self, printer: Printer) -> str:
        return str(self.name)


def variable(name: str, **assumptions: bool) -> sp.Symbol:
    return Reserved(name, dummy_index=0, **assumptions)


r = variable("r", nonnegative=True)
k = variable("k", nonnegative=True)
_EXPONENT = variable("l", integer=True, nonnegative=True)


def is_scalar(value: object) -> bool:
    number = isinstance(value, sp.Expr | numbers.Real | Decimal)
    return number and not isinstance(value, bool) and not _is_time(value)


def _is_time(value: object) -> bool:
    """NumPy counts its durations among the integers, though they have a unit."""
    return getattr(getattr(value, "dtype", None), "kind", "f") in "mM"


def scalar(value: Scalar, name: str, *, radial: bool = False) -> sp.Expr:
    """`value` as a finite real SymPy scalar. Text is never parsed."""
    if getattr(value, "ndim", None) == 0:
        value = value[()]
    if _is_time(value) or isinstance(value, datetime.date | datetime.timedelta):
        raise ModelError(
            f"{name} must be a plain number; got {value!r}. Divide a duration by your unit of "
            "time, as in duration / np.timedelta64(1, 'h')."
        )
    if not is_scalar(value) or getattr(value, "is_Matrix", False):
        raise ModelError(f"{name} must be a real number or a SymPy expression; got {value!r}.")
    if isinstance(value, numbers.Rational):
        value = sp.Rational(int(value.numerator), int(value.denominator))
    elif isinstance(value, Decimal) and value.is_finite():
        value = sp.Rational(*value.as_integer_ratio())
    elif not isinstance(value, sp.Expr):  # with all of mpmath's bits, whatever its precision now
        bits = max(getattr(value, "bc", 0), 53)
        value = sp.Float(value if hasattr(value, "_mpf_") else float(value), precision=bits)
    if not symbols_of(value) and not value.has(ExprWithLimits) and value.is_real is False:
        raise ModelError(f"{name} must be real and finite; got {value}.")
    if value is sp.nan:
        raise ModelError(f"{name} must be real and finite; got nan.")
    for symbol in symbols_of(value):
        if not isinstance(symbol, sp.Symbol):
            raise ModelError(
                f"{name} must be built from plain symbols; got {value}. For a random parameter, "
                "use a symbol and give its law in Cluster(marks=) or Mixed."
            )
        if symbol.name in (code_name(r), code_name(k)):
            raise ModelError(f"The name {symbol} stands for pa.{symbol.name[-1]} in exported code.")
        if symbol == k or (symbol == r and not radial):
            raise ModelError(f"{name} must not depend on pa.{symbol}; got {value}.")
    return value


def scalars(values: Scalar, name: str) -> tuple[sp.Expr, ...]:
    """A non-empty list, array or SymPy matrix of scalars."""
    if not hasattr(values, "__len__") or isinstance(values, str | Mapping) or not len(values):
        raise ModelError(f"{name} must be a non-empty list of numbers; got {values!r}.")
    return tuple(scalar(value, name) for value in values)


def _in_brackets(held: sp.Expr, printer: Printer) -> str:
    return f"({printer._print(held.args[0])})"


@exported_by(_in_brackets, lambda held, printer: printer._print(held.args[0]))
class Held(sp.Function):
    """A deeply nested scalar, shielded from SymPy, whose reasoning about signs would take hours.

    It is its argument, and turns into it once that is shallow, as when numbers are substituted.
    """

    is_real = True

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        def below(node: sp.Basic) -> tuple[sp.Basic, ...]:
            return () if isinstance(node, Held) else _operands(node)

        def depth(node: sp.Basic, done: dict[sp.Basic, int]) -> int:
            return 1 + max((done[operand] for operand in below(node)), default=0)

        return value if fold(value, below, depth) < 14 else None

    _sympystr = _in_brackets

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if symbols_of(self) else self.args[0]._eval_evalf(prec)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One

    def _pretty(self, printer: Printer) -> object:
        return printer._print_seq(self.args, "(", ")")

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        return rf"\left({printer._print(self.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")


def _operands(expr: sp.Basic) -> tuple[sp.Basic, ...]:
    """The arguments of sums, products and powers: the only nodes that our chains stack."""
    return expr.args if isinstance(expr, sp.Add | sp.Mul | sp.Pow | Held) else ()


_SYMBOLS: dict[sp.Basic, frozenset[sp.Symbol]] = {}


def symbols_of(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """`expr.free_symbols`, remembered, so that each link of a long chain costs one step."""
    if expr.is_Number:
        return frozenset()
    if (found := _SYMBOLS.get(expr)) is not None:
        return found
    known = _SYMBOLS if len(_SYMBOLS) < 100_000 else {}  # never cleared, so threads may share it
    for node in postorder([expr], lambda node: () if node in known else _operands(node)):
        if node not in known:
            parts = [known[operand] for operand in _operands(node)]
            known[node] = frozenset().union(*parts) if parts else frozenset(node.free_symbols)
    return known[expr]


def substitute(expr: sp.Expr, mapping: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`expr` with all the symbols replaced at once."""

    def open_operands(node: sp.Basic) -> tuple[sp.Basic, ...]:
        return () if symbols_of(node).isdisjoint(mapping) else _operands(node)

    def visit(node: sp.Basic, done: dict[sp.Basic, sp.Basic]) -> sp.Basic:
        if open_operands(node):
            return node.func(*(done[operand] for operand in node.args))
        if geometric := as_geometric_sum(node):
            return geometric_sum(*(substitute(part, mapping) for part in geometric))
        return node.xreplace({old: mapping[old] for old in symbols_of(node) if old in mapping})

    return fold(expr, open_operands, visit)


def substitute_with_care(expr: sp.Expr, mapping: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`substitute`, with floats rounded once at the end, so that 1 - exp(-t) does not cancel."""
    used = {old: mapping[old] for old in symbols_of(expr) if old in mapping}
    if not used or not expr.has(sp.Add) or (bits := precision_of(*used.values())) is None:
        return substitute(expr, mapping)
    wide = {old: with_precision(new, bits + 1100) for old, new in used.items()}
    return with_precision(substitute(expr, wide), bits)


def with_precision(expr: sp.Expr, bits: int) -> sp.Expr:
    """`expr`, with all further arithmetic on its floats done to so many bits."""
    return expr.xreplace({x: sp.Float(x, precision=bits) for x in expr.atoms(sp.Float)})


def precision_of(*exprs: sp.Basic) -> int | None:
    """The bits of the coarsest float in `exprs`, or None if they are exact."""
    nodes = postorder(exprs, lambda node: node.args)
    return min((node._prec for node in nodes if node.is_Float), default=None)


def same_to_rounding(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether two scalars are plainly equal, or differ only in the last bits of their floats."""
    if a == b or (is_small(a) and is_small(b) and (a - b).has(ExprWithLimits)):
        return bool(a == b or sp.expand_mul(a - b) == 0)
    if symbols_of(a) or symbols_of(b):
        return is_small(a) and is_small(b) and sp.cancel(a - b) == 0
    bits = precision_of(a, b)
    slack = 0 if bits is None else ROUNDING * sp.Integer(2) ** (53 - bits)
    return bool(abs(sp.N(a - b, 30)) <= slack * abs(sp.N(b)))


def is_small(expr: sp.Basic, size: int = 60) -> bool:
    """Whether SymPy's polynomial routines will be quick on `expr`."""
    seen: set[sp.Basic] = set()
    pending = [expr]
    while pending:
        node = pending.pop()
        high = node.is_Pow and node.exp.is_Integer and abs(node.exp) > size
        if high or len(seen) > size or isinstance(node, Held):
            return False
        if node not in seen:
            seen.add(node)
            pending += node.args
    return True


def geometric_sum(ratio: sp.Expr, n: sp.Expr) -> sp.Expr:
    """1 + ratio + ... + ratio**(n - 1), in a form that also holds at ratio = 1."""
    if (ratio - 1).is_zero:
        return n
    if ratio.is_Float and n.is_Integer:
        wide = sp.Float(ratio, precision=3 * ratio._prec)
        return sp.Float((1 - wide**n) / (1 - wide), precision=ratio._prec)
    if ratio.is_Rational or (ratio.is_Float and abs(1 - ratio) > 0.01):
        return (1 - ratio**n) / (1 - ratio)
    if n.is_Integer and n <= LONGEST:
        return sp.Add(*(ratio**i for i in range(n)))
    return BaseSum(ratio**_EXPONENT, (_EXPONENT, 0, n - 1))


def as_geometric_sum(expr: sp.Basic) -> tuple[sp.Expr, sp.Expr] | None:
    """The arguments from which `geometric_sum` made `expr`, if it did."""
    if isinstance(expr, sp.Sum) and expr.variables == [_EXPONENT]:
        return expr.function.xreplace({_EXPONENT: sp.S.One}), expr.limits[0][2] + 1
    return None


def kinks(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Where `expr` may switch between formulas, as far as SymPy can tell. Some may be complex."""
    free, found = sp.Dummy(real=True), set()
    for relation in expr.rewrite(sp.Piecewise).atoms(Relational):
        with suppress(NotImplementedError):
            found.update(sp.solve((relation.lhs - relation.rhs).xreplace({x: free}), free))
    return tuple(sorted(found, key=sp.default_sort_key))
