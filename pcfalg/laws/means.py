"""A mean over a law that has no formula: an `Integral` or a `Sum` that remembers its law."""

import math
from functools import lru_cache
from typing import ClassVar

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Numeric, Real
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError
from pcfalg.laws.averages import Average
from pcfalg.laws.families import LawFamily
from pcfalg.laws.foreign import ForeignFamily
from pcfalg.tape.tape import Computed, function_of


class Mean(ExprWithLimits, Computed):
    """E[body]. Its arguments are the usual two, and then (body, family, *parameters).

    Whatever SymPy builds from the usual two alone is a plain `Integral` or `Sum`.
    """

    plain: ClassVar[type]

    def __new__(cls, function: sp.Expr, *rest: sp.Tuple, **options: object) -> sp.Expr:
        whole = getattr(rest[0], "owner", None) if len(rest) == 1 else None
        if whole is not None and (kept := whole.without_constant(function)) is not None:
            return kept
        if len(rest) != 2 or len(rest[1]) < 2 or not isinstance(rest[1][1], LawFamily):
            return cls.plain(function, *rest, **options)
        self = sp.Expr.__new__(cls, function, *rest)
        self.is_commutative = True
        return self

    def without_constant(self, function: sp.Expr) -> sp.Expr | None:
        """The mean for what `factor_terms` leaves of the function, so that it keeps its law."""
        factored = sp.factor_terms(self.function)
        constant, left = factored.as_independent(*self.variables)
        if left != function:
            return None
        if factored.is_Add:
            return self - constant * self.plain(1, self.args[1])
        if self.has(sp.Piecewise):  # `cancel` goes on until nothing more comes out of these
            law = sp.Tuple(self.body / constant, self.family, *self.parameters)
            return self.func(left, self.args[1], law)
        return self / constant

    def __getnewargs__(self) -> tuple[sp.Basic, ...]:
        return tuple(self.args)

    @property
    def limits(self) -> tuple[sp.Tuple]:
        limits = sp.Tuple(*self.args[1])
        limits.owner = self
        return (limits,)

    @property
    def symbol(self) -> sp.Symbol:
        return self.args[1][0]

    @property
    def body(self) -> sp.Expr:
        return self.args[2][0]

    @property
    def family(self) -> LawFamily:
        return self.args[2][1]

    @property
    def parameters(self) -> tuple[sp.Basic, ...]:
        return self.args[2].args[2:]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.args[2].free_symbols - set(self.variables)

    def operands(self) -> list[sp.Expr]:
        """Its symbols, and the means inside it that are the same at each of its nodes."""
        inner = {x for x in self.body.atoms(Mean) if x.free_symbols <= self.free_symbols}
        return sorted(self.free_symbols | inner, key=sp.default_sort_key)

    def operation(self) -> Average:
        return Average(self, self.body, self.operands())

    def doit(self, **hints: object) -> sp.Expr:
        value = self.plain(*self.args[:2]).doit(**hints)
        return self if value.has(ExprWithLimits) else value

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old.has(*self.variables) else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        guessing_a_sign = prec < 10
        return None if guessing_a_sign or self.free_symbols else _value(self, prec)

    def _unchanged(self, **hints: object) -> sp.Expr:
        return self

    _eval_expand_basic = _eval_factor = _eval_simplify = _unchanged

    def _sympyrepr(self, printer: sp.StrPrinter) -> str:
        return printer._print(self.plain(*self.args[:2]))


class MeanIntegral(Mean, sp.Integral):
    plain = sp.Integral


class MeanSum(Mean, sp.Sum):
    plain = sp.Sum


def _value(node: Mean, bits: int) -> sp.Expr:
    """Under a SciPy law the mean is a float, however many bits are asked for."""
    foreign = any(isinstance(x.family, ForeignFamily) for x in node.atoms(Mean))
    xp = DOUBLE if foreign or bits <= 36 else multi(8 * math.ceil(bits / 26) + 4)
    if not abs(value := _number(node, xp)) < xp.inf:
        raise AccuracyError(f"{node} diverges, or is too large to be found.")
    return sp.Float(value, precision=bits)


@lru_cache(maxsize=256)
def _number(node: Mean, xp: Numeric) -> Real:
    return function_of(node, ())(xp)
