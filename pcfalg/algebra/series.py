"""Series and symbolic powers written out with indices: in binomial form, or collapsed."""

import itertools
from collections.abc import Mapping
from functools import reduce
from operator import mul

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.collapsing import SingleSums
from pcfalg.algebra.expansion import MAX_TERMS, distribute
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.monomials import Indexed, Powers, index, joined
from pcfalg.algebra.recurrences import Summed
from pcfalg.algebra.ring import (
    Alias,
    Convolution,
    Measure,
    convolve,
    factors,
    one,
    operands,
    parts,
    split_constant,
    zero,
)
from pcfalg.records.graph import fold
from pcfalg.records.node import Node, substituted

_UNIT = Indexed(sp.S.One, {})


class Series(Alias):
    """An expression that prints, and gives its closed form, with indices."""

    collapsed: bool
    rank = 5

    def __init__(self, source: Measure, collapsed: bool) -> None:
        self._init(source=source, collapsed=collapsed)
        self._stand_for(source)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"({done[self.source]}).{'collapse' if self.collapsed else 'binomial'}()"


def binomial(expression: Measure, longest: float = 2) -> Measure:
    """Put in binomial form each series, and each power of a sum not known to be ≤ `longest`."""

    def visit(node: Measure, done: dict[Measure, Measure]) -> Measure:
        if isinstance(node, Geometric):
            return Series(node, False)
        if isinstance(node, Series):
            return binomial(node.source, longest)
        if not node.operands or isinstance(node, Alias):
            return node
        if not isinstance(node, Convolution):
            return node.with_operands(done)
        long = [
            (factor, power)
            for factor, power in node.factors
            if len(parts(factor)) > 1 and not (power.is_Integer and power <= longest)
        ]
        if not long and all(done[f] is f for f, _ in node.factors):
            return node
        rest = convolve((done[f], p) for f, p in node.factors if (f, p) not in long)
        return rest * Series(convolve(long), False) if long else rest

    return fold(expression, operands, visit)


def collapse(expression: Measure) -> Measure:
    constant, rest = split_constant(
        expression.source if isinstance(expression, Series) else expression
    )
    return constant * one + (rest if rest == zero else Series(rest, True))


def indexed(
    expression: Measure, collapsed: bool, longest: int = 2, max_terms: int = MAX_TERMS
) -> list[Indexed]:
    """The expression as sums of monomials. Series and powers up to `longest` are written out."""
    if isinstance(expression, Series):
        return indexed(expression.source, expression.collapsed, 2 * expression.collapsed, max_terms)

    def keep(node: Measure) -> bool:
        """A few powers of one monomial, with geometric weights, already read best as a sum."""
        if not isinstance(node, Geometric) or node.inflow != 0 or len(parts(node.base)) > 1:
            return isinstance(node, Series)
        kernels = (x for _, part in parts(node.base) for x, _ in factors(part))
        return bool(node.n.is_Integer and node.n > 4 and all(isinstance(x, Atom) for x in kernels))

    found: list[Indexed] = []
    sums = SingleSums()
    opened = distribute(expression, max_terms, longest=max(longest, 1), brackets=True, keep=keep)
    for coefficient, part in parts(opened):
        plain: Powers = {f: p for f, p in factors(part) if isinstance(f, Atom)}
        others = tuple((f, p) for f, p in factors(part) if f not in plain)
        whole = all(power.is_Integer for power in plain.values())
        if not (collapsed and whole and sums.takes(coefficient, plain, others)):
            choices = [_raised(factor, power, collapsed) for factor, power in others]
            found += _products(Indexed(coefficient, plain), choices)
    return sums.with_terms(found) if collapsed else _with_like_terms_merged(found)


def _with_like_terms_merged(terms: list[Indexed]) -> list[Indexed]:
    plain = SingleSums().with_terms([term for term in terms if not term.ranges])
    return plain + [term for term in terms if term.ranges]


def _products(start: Indexed, sums: list[list[Indexed]]) -> list[Indexed]:
    return [reduce(mul, choice, start) for choice in itertools.product(*sums)]


def _raised(factor: Measure, power: sp.Expr, collapsed: bool) -> list[Indexed]:
    """factor**power, for an atom of an expansion."""
    if isinstance(factor, Summed):  # with an index of its own for each use
        (old, first, last), new = factor.limits, index("i")
        terms = indexed(substituted(factor.body, {old: new}), collapsed)
        return [Indexed(sp.S.One, {}, ((new, first, last),)) * term for term in terms]
    if isinstance(factor, Geometric | Series) and power.is_Integer:
        if collapsed and (sums := SingleSums()).takes(sp.S.One, {}, ((factor, power),)):
            return sums.with_terms([])
        copies = [_summed(factor, collapsed) for _ in range(power)]
        return _products(_UNIT, copies)
    scaled = parts(distribute(factor, MAX_TERMS))
    if any(isinstance(atom, Geometric) for _, part in scaled for atom, _ in factors(part)):
        return [Indexed(sp.S.One, {factor: power})]
    result, left = _UNIT, power
    for number, (coefficient, part) in enumerate(scaled, 1):
        taken = left if number == len(scaled) else index("k")
        ranges = () if taken is left else ((taken, sp.S.Zero, left),)
        choose = 1 if taken is left else sp.binomial(left, taken, evaluate=False)
        result *= Indexed(
            choose * coefficient**taken, joined({}, dict(factors(part)), taken), ranges
        )
        left -= taken
    return [result] if scaled else [Indexed(sp.KroneckerDelta(power, 0), {})]


def _summed(series: Geometric | Series, collapsed: bool) -> list[Indexed]:
    if isinstance(series, Series):
        return indexed(series, collapsed)
    i = index("i")
    outer = Indexed(series.weight(i), {}, ((i, sp.S.Zero, series.n - 1),))
    scale, base = parts(series.base)[0] if len(parts(series.base)) == 1 else (1, series.base)
    # The paper takes a square as two factors, each with its own index.
    pieces = [
        _raised(factor, power * i / copies, collapsed)
        for factor, power in factors(base)
        for copies in [2 if power == 2 and not collapsed else 1]
        for _ in range(copies)
    ]
    start = outer * Indexed(scale**i, {})
    return _products(start, pieces)
