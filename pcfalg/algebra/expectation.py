"""The expectation of an expression over its random symbols."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from pcfalg import algebra
from pcfalg.records.conditions import Condition
from pcfalg.algebra.ring import Expression, combine, convolve, factors, parts
from pcfalg.algebra.atoms import Kernel
from pcfalg.laws.marks import Distribution, Finite, Law, Marks
from pcfalg.records.node import Node, descendants
from pcfalg.errors import LimitError


class Expectation(Expression):
    """E[body], over a law with infinitely many outcomes. Made by `expectation`."""

    body: Expression
    law: Distribution

    def __init__(self, body: Expression, law: Distribution) -> None:
        self._set(_bound=frozenset(law.symbols))
        self._init(body=body, law=law)
        # The body's values only mean something under the law, so readings stop here.
        self._set(_operands=())
        Marks((law,)).govern(self)

    @classmethod
    def _build(cls, fields: dict[str, Any]) -> Expression:
        return _under(fields["body"], fields["law"], [])

    def _reflect(self, done: Mapping[Any, Expression]) -> Expression:
        return Expectation(~self.body, self.law)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"E({done[self.body]}, {{{done[self.law]}}})"


def expectation(body: Expression, marks: Marks, needs: list[Condition]) -> Expression:
    """E[body], exact where it can be. What it takes to be finite is added to `needs`."""
    for law in reversed(marks.laws):
        body = _under(body, law, needs)
    return body


def _under(body: Expression, law: Law, needs: list[Condition]) -> Expression:
    if body.free_symbols.isdisjoint(law.symbols):
        return body
    if isinstance(law, Finite):
        return combine((chance, body._subs(point)) for point, chance in law.points())
    assert isinstance(law, Distribution)
    terms = []
    for coefficient, part in _separated(body, law.symbol):
        random = [factor for factor in factors(part) if law.symbol in _symbols(*factor)]
        if not random:
            terms.append((law.expect(coefficient, needs), part))
            continue
        fixed = convolve(factor for factor in factors(part) if factor not in random)
        outside, inside = coefficient.as_independent(law.symbol, as_Add=False)
        terms.append((outside, fixed * Expectation(inside * convolve(random), law)))
    return combine(terms)


def _symbols(factor: Expression, power: sp.Expr) -> frozenset[sp.Symbol]:
    return factor.free_symbols | power.free_symbols


def _separated(body: Expression, symbol: sp.Symbol) -> tuple[tuple[sp.Expr, Expression], ...]:
    """The parts of `body`, expanded if that brings every `symbol` out into a coefficient."""
    if not any(isinstance(x, Kernel) and symbol in x.free_symbols for x in descendants(body)):
        try:
            body = algebra.expansion.distribute(body, 64)
        except LimitError:
            return parts(body)
    return parts(body)
