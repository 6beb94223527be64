"""Exact integrals of a profile over distances, one smooth span at a time.

`sympy.integrate` is not used: it is slow on cases, and its conditional results cannot be trusted.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from pcfalg.kernels.jumps import bound, edges_of, in_cases
from pcfalg.records.scalars import precision_of, r


class Span(NamedTuple):
    """The formula of a profile between two distances, which may be equal."""

    formula: sp.Expr
    lower: sp.Expr
    upper: sp.Expr


def spans_of(cases: sp.Expr) -> list[Span] | None:
    """The spans on which a profile is not 0. None if it has too many, or they cannot be found."""
    if any(x.has(r) for x in cases.atoms(sp.floor, sp.ceiling)):
        return None
    unsolved = [x for x in cases.atoms(Relational) if x.has(r) and bound(x) is None]
    if not unsolved:
        spans = list(itertools.islice(_split(cases, sp.S.Zero, sp.oo), 41))
        return spans if len(spans) <= 40 else None
    unsigned = {y for x in unsolved for y in x.free_symbols if y != r and y.is_nonnegative is None}
    if 0 < len(unsigned) <= 2 and (found := _for_either_sign(cases, min(unsigned, key=str))):
        return found
    ends = list(dict.fromkeys(map(sp.Abs, edges_of(cases))))
    if len(ends) > 2 or not all((x.lhs - x.rhs).is_algebraic_expr(r) for x in unsolved):
        return None
    ends = [sp.Min(*ends), sp.Max(*ends)] if len(ends) == 2 else ends
    return [Span(cases, a, b) for a, b in itertools.pairwise([sp.S.Zero, *ends, sp.oo])]


def _for_either_sign(cases: sp.Expr, symbol: sp.Symbol) -> list[Span] | None:
    """The spans, if the sign of a parameter makes no difference or only one gives a density."""
    size = sp.Dummy(positive=True)
    found = {way: spans_of(in_cases(cases.xreplace({symbol: way * size}))) for way in (1, -1)}
    valid = {
        way * symbol: spans
        for way, spans in found.items()
        if spans != []
        and not any(x.upper == sp.oo and x.formula.is_polynomial(r) for x in spans or ())
    }
    if found[1] == found[-1]:
        valid = {sp.Abs(symbol): found[1]}
    if len(valid) != 1:
        return None
    ((value, spans),) = valid.items()
    return spans and [Span(*(x.xreplace({size: value}) for x in span)) for span in spans]


def _split(cases: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> Iterator[Span]:
    if cases == 0 or lower == upper or (upper - lower).is_nonpositive:
        return
    relations = sorted((x for x in cases.atoms(Relational) if x.has(r)), key=sp.default_sort_key)
    if not relations:
        yield Span(cases, lower, sp.Max(lower, upper))
        return
    edge = bound(relations[0])
    inside = {x: sp.S(x.lts == r) for x in relations if bound(x) == edge}
    outside = {x: ~holds for x, holds in inside.items()}
    yield from _split(cases.xreplace(inside), lower, sp.Min(upper, edge))
    yield from _split(cases.xreplace(outside), sp.Max(lower, edge), upper)


def unevaluated(span: Span, weight: sp.Expr, end: sp.Expr) -> sp.Expr:
    """The integral of weight(r) times the formula, from the start of the span to `end`."""
    t = sp.Dummy("t", positive=True)
    return sp.Integral((weight * span.formula).xreplace({r: t}), (t, span.lower, end))


def moment(span: Span, dim: sp.Expr, radius: sp.Expr) -> sp.Expr:
    """The integral of r**(dim - 1) times the formula, over the part of the span within `radius`."""
    formula, lower, upper = span
    end = upper if radius == sp.oo else sp.Min(upper, sp.Max(lower, radius))
    t = sp.Dummy("t", positive=True)
    shell, shift = (r ** (dim - 1) * formula), sp.S.Zero
    floats = precision_of(formula, lower, upper) is not None
    powers = (x.exp for x in formula.atoms(sp.Pow) if x.base.is_Add and x.exp.is_Number)
    if formula.has(sp.Piecewise) or sum(map(abs, powers)) > (8 if floats else 30):
        return unevaluated(span, r ** (dim - 1), end)
    if floats and lower.is_Number and dim.is_Integer and formula.is_polynomial(r):
        shift = lower  # about 0, the terms of a thin ring would cancel
    terms = sp.Add.make_args(sp.expand(shell.xreplace({r: t + shift}), power_base=False))
    whole = Span(shell, lower - shift, upper - shift)
    values = [_term(term, t, whole, end - shift, len(terms) == 1) for term in terms]
    return unevaluated(span, r ** (dim - 1), end) if None in values else sp.Add(*values)


def _term(term: sp.Expr, t: sp.Symbol, span: Span, end: sp.Expr, alone: bool) -> sp.Expr | None:
    """The integral of c t**(p - 1) exp(-a t**q). A term that is `alone` is known to converge."""
    scale, rest = term.as_independent(t, as_Add=False)
    p, exponent = sp.S.One, sp.S.Zero
    for factor in sp.Mul.make_args(rest):
        base, power = factor.as_base_exp()
        if base == t and not power.has(t):
            p += power
        elif base == sp.E:
            exponent += power
        elif factor != 1:
            return None
    from_zero, endless = span.lower.is_zero, span.upper == sp.oo
    if exponent == 0:
        if p.is_zero and span.lower.is_positive and not endless:
            return scale * sp.log(end / span.lower)
        if p.is_positive or (alone and from_zero):
            return None if endless else scale * (end**p - (0 if from_zero else span.lower**p)) / p
        if span.lower.is_positive and (p.is_negative or (alone and endless)):
            return scale * ((0 if end == sp.oo else end**p) - span.lower**p) / p
        return None
    a, q = sp.expand_power_base(-exponent).as_coeff_exponent(t)
    decays = a.is_positive or (endless and a.is_positive is None)
    if a.has(t) or not (q.is_positive and decays and (p.is_positive or (alone and from_zero))):
        return None
    order, reach = p / q, a * end**q
    if from_zero:
        area = sp.gamma(order) if end == sp.oo else sp.lowergamma(order, reach)
    else:
        beyond = 0 if end == sp.oo else sp.uppergamma(order, reach)
        area = sp.uppergamma(order, a * span.lower**q) - beyond
    return scale * area / (q * a**order)
