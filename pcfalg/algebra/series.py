"""Series and symbolic powers written out with indices: in binomial form, or collapsed."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from operator import mul
from typing import Any

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.expansion import MAX_TERMS, distribute
from pcfalg.algebra.geometric import Geometric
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
from pcfalg.records.node import Node
from pcfalg.records.scalars import same_to_rounding, tidy
from pcfalg.tape.sums import Sum

Powers = dict[Measure, sp.Expr]


@dataclass(frozen=True)
class Indexed:
    """The sum of coefficient * Π atom**power over ranges (index, first, last), outermost first."""

    coefficient: sp.Expr
    powers: Powers
    ranges: tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...] = ()

    def __mul__(self, other: "Indexed") -> "Indexed":
        powers = _joined(self.powers, other.powers)
        return Indexed(self.coefficient * other.coefficient, powers, self.ranges + other.ranges)


@dataclass(frozen=True)
class _Ray:
    """The sum of weight(j) * ratio**j * offset * step**j over j ≥ 0; the weight is a polynomial."""

    weight: sp.Expr
    ratio: sp.Expr
    step: Measure
    offset: Powers


_J = sp.Dummy("j", integer=True, nonnegative=True)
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


def binomial(expression: Measure, longest: Any = 2) -> Measure:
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
    opened = distribute(
        expression, max_terms, longest=max(longest, 1), keep=lambda x: isinstance(x, Series)
    )
    found: list[Indexed] = []
    rays: list[_Ray] = []
    for coefficient, part in parts(opened):
        plain: Powers = {f: p for f, p in factors(part) if isinstance(f, Atom)}
        others = [(f, p) for f, p in factors(part) if f not in plain]
        if collapsed and len(others) == 1 and (known := _rays(*others[0])):
            rays += [replace(ray, weight=coefficient * ray.weight, offset=plain) for ray in known]
            continue
        choices = [_raised(factor, power, collapsed) for factor, power in others]
        start = Indexed(coefficient, plain)
        found += _products(start, choices)
    return _gathered(found, rays)


def _products(start: Indexed, sums: list[list[Indexed]]) -> list[Indexed]:
    return [reduce(mul, choice, start) for choice in itertools.product(*sums)]


def _index(name: str) -> sp.Symbol:
    return sp.Dummy(name, integer=True, nonnegative=True)


def _joined(a: Powers, b: Powers, times: Any = 1) -> Powers:
    powers = {atom: a.get(atom, 0) + times * b.get(atom, 0) for atom in {**a, **b}}
    return {atom: power for atom, power in powers.items() if power != 0}


def _raised(factor: Measure, power: sp.Expr, collapsed: bool) -> list[Indexed]:
    """factor**power, for an atom of an expansion."""
    if isinstance(factor, Geometric | Series) and power.is_Integer:
        if collapsed and (rays := _rays(factor, power)):
            return _gathered([], rays)
        copies = [_summed(factor, collapsed) for _ in range(power)]
        return _products(_UNIT, copies)
    terms = parts(distribute(factor, MAX_TERMS))
    if any(isinstance(atom, Geometric) for _, part in terms for atom, _ in factors(part)):
        return [Indexed(sp.S.One, {factor: power})]
    result, left = _UNIT, power
    for number, (coefficient, part) in enumerate(terms, 1):
        taken = left if number == len(terms) else _index("k")
        ranges = () if taken is left else ((taken, sp.S.Zero, left),)
        choose = 1 if taken is left else sp.binomial(left, taken, evaluate=False)
        result *= Indexed(
            choose * coefficient**taken, _joined({}, dict(factors(part)), taken), ranges
        )
        left -= taken
    return [result] if terms else [Indexed(sp.KroneckerDelta(power, 0), {})]


def _summed(series: Geometric | Series, collapsed: bool) -> list[Indexed]:
    if isinstance(series, Series):
        return indexed(series, collapsed)
    i = _index("i")
    outer = Indexed(series.weight(i), {}, ((i, sp.S.Zero, series.n - 1),))
    if collapsed and (linear := _linear(series.base)) and linear[1] != 0:
        (slope, intercept, step, degree), j = linear, _index("j")
        term = outer.coefficient * sp.binomial(degree * i, j) * intercept ** (degree * i - j)
        weight = slope**j * Sum(term, (i, sp.ceiling(j / degree), series.n - 1))
        last = degree * (series.n - 1)
        return [Indexed(weight, _joined({}, dict(factors(step)), j), ((j, sp.S.Zero, last),))]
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


def _linear(base: Measure) -> tuple[sp.Expr, sp.Expr, Measure, int] | None:
    """(slope, intercept, step, degree) if base is (slope * step + intercept * delta)**degree."""
    degree = 1
    if len(factors(base)) == 1 and factors(base)[0][1] == 2 and len(parts(factors(base)[0][0])) > 1:
        base, degree = factors(base)[0][0], 2
    moving = [(c, part) for c, part in parts(base) if factors(part)]
    if len(moving) != 1 or not all(isinstance(f, Atom) for f, _ in factors(moving[0][1])):
        return None
    intercept = sp.Add(*(c for c, part in parts(base) if not factors(part)))
    return moving[0][0], intercept, moving[0][1], degree


def _rays(series: Measure, power: sp.Expr) -> list[_Ray]:
    """A power of an infinite series in one monomial, by partial fractions; [] for anything else."""
    if not (isinstance(series, Geometric) and series.infinite and power.is_Integer):
        return []
    linear = _linear(series.base)
    if linear is None or (linear[3] == 2 and power != 1):
        return []
    slope, intercept, step, degree = linear
    count = sp.expand_func(sp.binomial(_J + power - 1, power - 1))
    if series.critical:  # exactly, or rounding could make the sum diverge
        slope = 1 - intercept
    return [
        _Ray(
            count / (degree * (1 - sign * intercept) ** power),
            sp.S.One if series.critical and sign > 0 else sign * slope / (1 - sign * intercept),
            step,
            {},
        )
        for sign in (1, -1)[:degree]
    ]


def _gathered(found: list[Indexed], rays: Iterable[_Ray]) -> list[Indexed]:
    """Join the rays that run through the same monomials, and the loose terms that fit them."""
    lines: dict[tuple[Measure, Measure], list[tuple[int, _Ray]]] = {}
    for ray in rays:
        step = dict(factors(ray.step))
        shift = min(int(ray.offset.get(atom, 0) // power) for atom, power in step.items())
        origin = convolve(_joined(ray.offset, step, -shift).items())
        lines.setdefault((origin, ray.step), []).append((shift, ray))
    loose: dict[Measure, sp.Expr] = {}
    for term in found:
        if not term.ranges:
            monomial = convolve(term.powers.items())
            loose[monomial] = loose.get(monomial, 0) + term.coefficient
    sums = [term for term in found if term.ranges]
    for (origin, stride), members in lines.items():
        weights: dict[sp.Expr, sp.Expr] = {}
        first = max(shift for shift, _ in members)
        for shift, ray in members:
            moved = ray.weight.subs(_J, _J - shift) / ray.ratio**shift
            weights[ray.ratio] = weights.get(ray.ratio, 0) + moved
            for j in range(shift, first):
                early = ray.weight.subs(_J, j - shift) * ray.ratio ** (j - shift)
                loose[origin * stride**j] = loose.get(origin * stride**j, 0) + early
        weight = sp.Add(*(_neat(scale) * ratio**_J for ratio, scale in weights.items()))
        while first > 0 and origin * stride ** (first - 1) in loose:
            if not same_to_rounding(
                weight.subs(_J, first - 1), loose[origin * stride ** (first - 1)]
            ):
                break
            first -= 1
            del loose[origin * stride**first]
        j = _index("j")
        powers = _joined(dict(factors(origin)), dict(factors(stride)), j)
        sums.append(Indexed(weight.subs(_J, j), powers, ((j, sp.Integer(first), sp.oo),)))
    return [Indexed(c, dict(factors(part))) for part, c in loose.items() if c != 0] + sums


def _neat(polynomial: sp.Expr) -> sp.Expr:
    """A polynomial in the index, with its leading coefficient taken out."""
    degree = sp.degree(polynomial, _J) if polynomial.has(_J) else 0
    coefficients = [
        polynomial.diff(_J, n).subs(_J, 0) / math.factorial(n) for n in range(degree + 1)
    ]
    lead = coefficients.pop()
    shares = [sp.S.One if same_to_rounding(c, lead) else tidy(c / lead) for c in coefficients]
    return tidy(lead) * (_J**degree + sum(share * _J**n for n, share in enumerate(shares)))
