"""What the rules of a model say about signs, and so what a formula need not assume."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import TypeVar

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from pcfalg.formulas.glossary import Glossary
from pcfalg.records.conditions import Condition
from pcfalg.records.factoring import factors_of, powers_in
from pcfalg.records.node import Node, substituted
from pcfalg.records.scalars import is_small, substitute, symbols_of
from pcfalg.records.tidying import collected, factored, without_floats
from pcfalg.tape.growth import SpectralRadius

N = TypeVar("N", bound=Node)
_DECLARES = {">": "positive", ">=": "nonnegative", "whole": "integer"}


class Facts:
    """What is known of the symbols of one formula: the model's rules, and the names' meanings.

    What `sign` says is proved; what it cannot prove is left open.
    """

    def __init__(self, rules: Iterable[Condition], symbols: Iterable[sp.Symbol] = ()) -> None:
        rules = [x for rule in rules for x in _spelled_out(rule)]
        rules = sorted((x for x in rules if is_small(x.value, 30)), key=str)
        declared: dict[sp.Symbol, dict[str, bool]] = {}
        for rule in rules:
            fact = _DECLARES.get(rule.relation)
            if fact and rule.value.is_Symbol and rule.bound.is_Number and rule.bound >= 0:
                declared.setdefault(rule.value, {})[fact] = True
        self._twins = {
            symbol: type(symbol)(symbol.name, **(symbol.assumptions0 | facts))
            for symbol, facts in declared.items()
            if not all(getattr(symbol, f"is_{fact}") for fact in facts)
        }
        self._margins: dict[sp.Expr, bool] = {}
        """What is not negative, and whether it is strictly positive."""
        for rule in rules:
            if rule.relation[0] in "<>" and not rule.value.has(ExprWithLimits):
                margin = substitute(rule.value - rule.bound, self._twins)
                margin = without_floats(margin if rule.relation[0] == ">" else -margin)
                self._margins[margin] = self._margins.get(margin) or "=" not in rule.relation
        self.glossary = Glossary(self._twins.get(x, x) for x in symbols)
        self._sum_sign = cache(self._find_sum_sign)

    def declared(self, model: N) -> N:
        """The model in symbols that tell SymPy what the rules ask of them."""
        return substituted(model, self._twins) if self._twins else model

    def restored(self, expr: sp.Expr) -> sp.Expr:
        """In the symbols that the model had."""
        return substitute(expr, {twin: symbol for symbol, twin in self._twins.items()})

    def sign(self, expr: sp.Expr, depth: int = 2) -> int:
        """1 or -1 if it has that sign wherever no symbol is 0; otherwise 0."""
        if not (expr.is_positive or symbols_of(expr).isdisjoint(self.glossary.definitions)):
            expr = self.glossary.written_out(expr)
        if expr.is_number or expr.is_positive or not is_small(expr, 90):
            return 1 if expr.is_positive else -1 if expr.is_negative else 0
        total = 1
        if expr.is_Symbol or (expr.is_Mul and not expr.has(sp.Add)):  # spares SymPy's factor
            return 1 if expr.is_nonnegative else -1 if expr.is_nonpositive else 0
        for base, power in factors_of(without_floats(expr)).items():
            if power.is_even and base.is_real is not False:
                continue
            own = 1 if base.is_nonnegative else -1 if base.is_nonpositive else 0
            own = own or (self._sum_sign(base, depth) if base.args else 0)
            total *= own if power.is_Integer else max(own, 0)
        return total

    def _find_sum_sign(self, total: sp.Expr, depth: int) -> int:
        if total.is_Add and (signs := {self.sign(x, depth) for x in total.args}) in ({1}, {-1}):
            return signs.pop()
        if total in self._margins or -total in self._margins:
            return 1 if total in self._margins else -1
        proofs = self._proofs(total, depth - 1) if depth and total.is_Add else ()
        return next((sign for sign in proofs if sign), 0)

    def _proofs(self, total: sp.Expr, depth: int) -> Iterator[int]:
        """Raise two roots to a power, write a symbol through a rule, or complete a square."""
        order = math.lcm(*(x.exp.q for x in total.atoms(sp.Pow) if x.exp.is_Rational))
        if order > 1 and sorted(map(self.sign, total.args)) == [-1, 1]:
            less, more = sorted(total.args, key=self.sign)
            yield self.sign(more**order - (-less) ** order, depth)
        slack = sp.Dummy(positive=True)
        symbols = sorted(symbols_of(total), key=sp.default_sort_key)
        for x in symbols:
            for margin in self._margins:
                if margin.is_Add and (line := _coefficients(margin, x)) and len(line) == 2:
                    edge = -line[1] / line[0]
                    capped = x.is_nonnegative and line[0].is_negative
                    value = edge / (1 + slack) if capped else edge + slack / line[0]
                    yield self.sign(total.xreplace({x: value}), depth)
        for x in symbols:
            if (parabola := _coefficients(total, x)) and len(parabola) == 3:
                a, b, c = parabola
                yield self.sign(a, depth) if self.sign(4 * a * c - b**2, depth) > 0 else 0

    def root(self, value: sp.Expr, n: int = 2) -> sp.Expr:
        """The n-th root of a positive value, with as little as can be under the sign."""
        outside = inside = sp.S.One
        for base, power in powers_in(factored(value)).items():
            sign = self.sign(base) if not base.is_Add or power % n == 0 else 0
            if sign > 0 or (sign and power.is_even):
                outside *= (sign * base) ** (power / n)
            else:
                inside *= base**power
        return outside * collected(factored(inside)) ** sp.Rational(1, n)

    def may_vanish(self, divisor: sp.Expr) -> list[sp.Expr]:
        """The factors of `divisor` that are 0 for some valid model, for all that is known."""
        if divisor.is_positive or divisor.is_negative:
            return []
        if not is_small(divisor, 120) or divisor.is_Function:
            return [divisor]
        strict = {x: True for x, strictly in self._margins.items() if strictly}
        known = {factor for margin in strict for factor in factors_of(margin)}
        factors = factors_of(without_floats(divisor)).items()
        doubtful = (x for x, power in factors if not power.is_negative and x not in known)
        return [x for x in doubtful if symbols_of(x) and not self._is_nonzero(x, strict)]

    def _is_nonzero(self, factor: sp.Expr, strict: dict[sp.Expr, bool]) -> bool:
        """A rule such as q ≤ 1 gives 1 - q a sign, but allows it to be 0."""
        if factor.is_Symbol:
            return bool(factor.is_nonzero)
        if any(factor in factors_of(margin) for margin in self._margins):
            stricter = Facts(())
            stricter._margins = strict
            return bool(stricter.sign(factor))
        return bool(self.sign(factor))


def _spelled_out(rule: Condition) -> list[Condition]:
    """A spectral radius is below 1 where every principal minor of 1 - G is positive."""
    if not isinstance(rule.value, SpectralRadius):
        return [rule]
    n = math.isqrt(len(rule.value.args))
    gap = sp.eye(n) - sp.Matrix(n, n, rule.value.args)
    minors = (
        gap.extract(x, x) for m in (1, 2) for x in map(list, itertools.combinations(range(n), m))
    )
    return [Condition("", sp.expand(x.det("laplace")), ">") for x in minors] if n <= 3 else []


def _coefficients(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Those of a polynomial in x, the highest first; none for anything else."""
    return sp.Poly(expr, x).all_coeffs() if expr.has(x) and expr.is_polynomial(x) else []
