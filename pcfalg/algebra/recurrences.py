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
        terms = sp.Add.make_args(sp.expand_mul(inside, deep=False))
        return outside * sp.Add(*(_scalar_sum(x, *limits) for x in terms)), part

    return combine(term(*scaled) for scaled in parts(body))


def _scalar_sum(term: sp.Expr, i: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """A geometric one is done, unless its quotient would cancel in floats."""
    outside, inside = term.as_independent(i, as_Add=False)
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(inside)]
    ratio = sp.Mul(*(base ** power.diff(i) for base, power in powers))
    close = ratio.is_Float and abs(1 - ratio) < 0.01
    if first != 0 or close or ratio.has(i) or any(base.has(i) for base, _ in powers):
        return outside * Sum(inside, (i, first, last))
    if ratio == 1:
        return outside * inside * (last + 1)
    return outside * (inside.subs(i, 0) - inside.subs(i, last + 1)) / (1 - ratio)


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
