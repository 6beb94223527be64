"""A mean over a law that has no formula: an `Integral` or a `Sum` that remembers its law."""

from collections.abc import Callable
from typing import ClassVar

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from pcfalg.laws.families import Family


class Mean(ExprWithLimits):
    """E[body]. Its arguments are the usual two, and then (body, family, *parameters).

    Whatever SymPy builds from the usual two alone is a plain `Integral` or `Sum`.
    """

    plain: ClassVar[type]
    compute: ClassVar[Callable[["Mean", int], sp.Expr]]
    """The value to so many bits. The numeric layer supplies it."""

    def __new__(cls, function: sp.Expr, *rest: sp.Tuple, **options: object) -> sp.Expr:
        whole = getattr(rest[0], "owner", None) if len(rest) == 1 else None
        if whole is not None and (kept := whole._without_constant(function)) is not None:
            return kept
        if len(rest) != 2 or len(rest[1]) < 2 or not isinstance(rest[1][1], Family):
            return cls.plain(function, *rest, **options)
        self = sp.Expr.__new__(cls, function, *rest)
        self.is_commutative = True
        return self

    def _without_constant(self, function: sp.Expr) -> sp.Expr | None:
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
    def body(self) -> sp.Expr:
        return self.args[2][0]

    @property
    def family(self) -> Family:
        return self.args[2][1]

    @property
    def parameters(self) -> tuple[sp.Basic, ...]:
        return self.args[2].args[2:]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.args[2].free_symbols - set(self.variables)

    def doit(self, **hints: object) -> sp.Expr:
        value = self.plain(*self.args[:2]).doit(**hints)
        return self if value.has(ExprWithLimits) else value

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr | None:
        return self if old.has(*self.variables) else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        guessing_a_sign = prec < 10
        return None if guessing_a_sign or self.free_symbols else Mean.compute(self, prec)

    def _unchanged(self, **hints: object) -> sp.Expr:
        return self

    _eval_expand_basic = _eval_factor = _eval_simplify = _unchanged

    def _sympyrepr(self, printer: sp.StrPrinter) -> str:
        return printer._print(self.plain(*self.args[:2]))


class MeanIntegral(Mean, sp.Integral):
    plain = sp.Integral


class MeanSum(Mean, sp.Sum):
    plain = sp.Sum
