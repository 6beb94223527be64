"""A symbolic number of steps through types that never return, as nested sums."""

from collections.abc import Mapping

import sympy as sp

from pcfalg.algebra.matrices import Key, Matrix
from pcfalg.algebra.monomials import index
from pcfalg.algebra.ring import Leaf, Measure, combine, parts, zero
from pcfalg.records.node import Node
from pcfalg.tape.sums import Sum


class Summed(Measure):
    """The sum of `body` over a range of its index. It serves closed forms only."""

    body: Measure
    limits: tuple[sp.Symbol, sp.Expr, sp.Expr]
    rank = 5

    def __init__(self, body: Measure, limits: tuple[sp.Symbol, sp.Expr, sp.Expr]) -> None:
        self._set(_bound=frozenset(limits[:1]))
        self._init(body=body, limits=limits)

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return Sum(done[self.body], self.limits)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"Sum({done[self.body]}, {self.limits})"


def _summed(body: Measure, limits: tuple[sp.Symbol, sp.Expr, sp.Expr]) -> Measure:
    def term(coefficient: sp.Expr, part: Measure) -> tuple[sp.Expr, Measure]:
        outside, inside = coefficient.as_independent(limits[0], as_Add=False)
        if limits[0] in part.free_symbols:
            return outside, Summed(inside * part, limits)
        return outside * Sum(inside, limits), part

    return combine(term(*scaled) for scaled in parts(body))


def unrolled(key: Key, n: sp.Expr, start: Mapping[Key, Measure], step: Matrix) -> Measure:
    """An entry of start · step**n, for a matrix of measures that is not cyclic."""

    def inflow(i: sp.Expr) -> Measure:
        sources = ((a, x) for (a, b), x in step.items() if b == key != a)
        return combine((sp.S.One, unrolled(a, i, start, step) * x) for a, x in sources)

    i, first = index("i"), start.get(key, zero)
    if (own := step.get((key, key))) is not None:
        return first * own**n + _summed(inflow(i) * own ** (n - 1 - i), (i, sp.S.Zero, n - 1))
    if n.is_positive:
        return inflow(n - 1)
    at_first = sp.Piecewise((1, sp.Eq(n, 0)), (0, True))
    return at_first * first + _summed(inflow(i), (i, sp.Max(n - 1, 0), n - 1))
