"""The expectation of an expression over its random symbols."""

from collections.abc import Iterator, Mapping

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.expansion import distribute
from pcfalg.algebra.monomials import Indexed
from pcfalg.algebra.ring import Leaf, Measure, combine, convolve, factors, multiplicative, parts
from pcfalg.algebra.series import indexed
from pcfalg.errors import LimitError, NoClosedForm
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.distribution import Distribution
from pcfalg.laws.marks import Marks
from pcfalg.records.conditions import Condition
from pcfalg.records.node import Fields, Node, descendants, substituted
from pcfalg.records.scalars import LONGEST


class Expectation(Measure):
    """E[body], over a law with infinitely many outcomes. Made by `expectation`."""

    body: Measure
    law: Distribution

    def __init__(self, body: Measure, law: Distribution) -> None:
        self._set(_bound=frozenset(law.symbols))
        self._init(body=body, law=law)
        # The body's values only mean something under the law, so readings stop here.
        self._set(operands=())
        self._require_instead(Marks((law,)).everywhere(self._conditions))

    @classmethod
    def _build(cls, fields: Fields) -> Measure:
        return _under(fields["body"], fields["law"], [])

    def reflected(self, done: Mapping[Measure, Measure]) -> Measure:
        return Expectation(~self.body, self.law)

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return self.law.expect(multiplicative(self.body, leaf), [])

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"E({done[self.body]}, {{{done[self.law]}}})"


def expectation(body: Measure, marks: Marks, needs: list[Condition]) -> Measure:
    """E[body], exact where it can be. What it takes to be finite is added to `needs`."""
    for law in reversed(marks.laws):
        body = _under(body, law, needs)
    return body


def _under(body: Measure, law: Law, needs: list[Condition]) -> Measure:
    if body.free_symbols.isdisjoint(law.symbols):
        return body
    if isinstance(law, Finite):
        return combine((chance, substituted(body, point)) for point, chance in law.points())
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


def _symbols(factor: Measure, power: sp.Expr) -> frozenset[sp.Symbol]:
    return factor.free_symbols | power.free_symbols


def _separated(body: Measure, symbol: sp.Symbol) -> tuple[tuple[sp.Expr, Measure], ...]:
    """The parts of `body`, expanded if that brings every `symbol` out into a coefficient."""
    if not any(isinstance(x, Atom) and symbol in x.free_symbols for x in descendants(body)):
        try:
            body = distribute(body, 64)
        except LimitError:
            return parts(body)
    return parts(body)


def unfolded(term: Indexed) -> Iterator[tuple[tuple[Distribution, ...], Indexed]]:
    """A monomial of expectations, as expectations of monomials over independent copies."""
    random = next(
        (a for a, p in term.powers.items() if isinstance(a, Expectation) and p.is_Integer), None
    )
    if random is None:
        yield (), term
        return
    if sum(p for a, p in term.powers.items() if isinstance(a, Expectation) and p.is_Integer) > 4:
        raise NoClosedForm(f"The powers of {random!r} make an integral of too many dimensions.")
    law, copy = random.law, sp.Dummy(random.law.symbol.name, **random.law.symbol.assumptions0)
    rest = {a: p - (a == random) * 1 for a, p in term.powers.items() if a != random or p != 1}
    renamed = Distribution((copy,), law.family, law.parameters)
    for inner in indexed(substituted(random.body, {law.symbol: copy}), True, LONGEST):
        if inner.ranges:
            raise NoClosedForm(f"No closed form is known for {random!r}, a mean of a series.")
        for laws, whole in unfolded(Indexed(term.coefficient, rest) * inner):
            yield (renamed, *laws), whole
