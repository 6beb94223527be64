"""Sets the pieces of a formula as one expression: like terms together, and constants outside."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import sympy as sp

from pcfalg.algebra.monomials import Ranges
from pcfalg.formulas.abridging import Bracket
from pcfalg.formulas.glossary import Glossary, Name
from pcfalg.records.factoring import powers_in
from pcfalg.records.scalars import is_small, precision_of, r, substitute, symbols_of
from pcfalg.records.tidying import factored_out, shortest, size, tidy, without_ones
from pcfalg.tape.sums import Sum

_PRODUCT = Name("w W c")


class Piece(NamedTuple):
    """weight × value, summed over the ranges. Only the value depends on the place."""

    weight: sp.Expr
    value: sp.Expr
    ranges: Ranges = ()


def assembled(
    level: sp.Expr, pieces: Iterable[Piece], glossary: Glossary, cumulative: bool
) -> sp.Expr:
    """The level, which stands apart, and the sum of the pieces."""
    pieces = list(pieces)  # first the names go that do not pay, as they may hide a factor
    dropped = glossary.prune([level, *(x for piece in pieces for x in piece[:2])])
    groups: dict[Ranges, dict[sp.Expr, sp.Expr]] = {}
    for weight, value, ranges in pieces:
        weight, value = substitute(weight, dropped), substitute(value, dropped)
        weights = groups.setdefault(ranges, {})
        factor, value = value.as_independent(*_variables(value, glossary), as_Add=False)
        weights[value] = weights.get(value, sp.S.Zero) + weight * factor
    loose = groups.pop((), {})
    sums = [_summed(weights, ranges, glossary) for ranges, weights in groups.items()]
    terms = _with_shared_products([_neat(x) for x in loose.values()], glossary)
    # In floats, each mass stays beside the tail that is taken from it, so that they cancel exactly.
    rounded = cumulative and precision_of(*loose, *loose.values())
    values = (Bracket(x) if rounded and x.is_Add else x for x in loose)
    forms = [[weight * value for weight, value in zip(terms, values, strict=True)]]
    if 1 < len(loose) <= 24 and not rounded:
        forms.append(list(_by_function(loose)))
    return substitute(level, dropped) + shortest(factored_out(terms + sums) for terms in forms)


def _variables(value: sp.Expr, glossary: Glossary) -> list[sp.Symbol]:
    return [
        r,
        *(
            x
            for x in symbols_of(value)
            if x not in glossary.parameters and x not in glossary.definitions
        ),
    ]


def _neat(weight: sp.Expr) -> sp.Expr:
    """Tidy, and with roots of numbers taken into a float."""
    weight = tidy(weight) if is_small(weight, 200) else factored_out(sp.Add.make_args(weight))
    number, rest = weight.as_coeff_Mul()
    if number.is_Float:
        roots = sp.Mul(
            *(x for x in sp.Mul.make_args(rest) if x.is_number and x.is_Pow and x.base.is_Number)
        )
        weight = without_ones((number * roots.evalf(20)) * (rest / roots)) if roots != 1 else weight
    return without_ones(weight)


def terms_in_r(value: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The coefficient of each function of r, with those brackets opened that hold r."""
    if not value.has(r):
        return {sp.S.One: value}
    if not (value.is_Add or value.is_Mul):
        return {value: sp.S.One}
    below = [terms_in_r(x).items() for x in value.args]
    terms = itertools.chain(*below) if value.is_Add else map(_product, itertools.product(*below))
    found: dict[sp.Expr, sp.Expr] = {}
    for part, coefficient in terms:
        found[part] = found.get(part, sp.S.Zero) + coefficient
    return found


def _product(choice: tuple[tuple[sp.Expr, sp.Expr], ...]) -> tuple[sp.Expr, sp.Expr]:
    return sp.Mul(*(part for part, _ in choice)), sp.Mul(*(c for _, c in choice))


def _by_function(weights: dict[sp.Expr, sp.Expr]) -> Iterator[sp.Expr]:
    """The terms with each exponential or Bessel function once, times a polynomial in r."""
    table: dict[sp.Expr, dict[sp.Expr, sp.Expr]] = {}
    for value, weight in weights.items():
        for part, coefficient in terms_in_r(value).items():
            power = r ** powers_in(part).get(r, 0)
            row = table.setdefault(part / power, {})
            row[power] = row.get(power, sp.S.Zero) + weight * coefficient
    by_decay: dict[sp.Expr, list[sp.Expr]] = {}
    for function, row in table.items():
        decay = sp.Mul(*(x for x in sp.Mul.make_args(function) if isinstance(x, sp.exp)))
        polynomial = factored_out([_neat(c) * power for power, c in row.items()])
        by_decay.setdefault(decay, []).append(polynomial * (function / decay))
    for decay, terms in by_decay.items():
        yield from terms if decay == 1 else [factored_out(terms) * decay]


def _with_shared_products(weights: list[sp.Expr], glossary: Glossary) -> list[sp.Expr]:
    """In a long chain each weight holds most of the next. A name for that keeps the size linear."""
    factors = [set(sp.Mul.make_args(weight.as_coeff_Mul()[1])) for weight in weights]
    order = sorted(range(len(weights)), key=lambda i: len(factors[i]))
    if len(weights) < 8 or len(factors[order[-1]]) < len(weights) / 2 + 3:
        return weights
    everywhere = set.intersection(*factors)
    named, name = list(weights), sp.S.One
    known: set[sp.Expr] = set()
    for i, j in itertools.pairwise([*order, order[-1]]):
        shared = factors[i] & factors[j] - everywhere
        if known <= shared and len(shared) > max(len(known), 2):
            name, known = glossary.name(name * sp.Mul(*shared - known), _PRODUCT, real=True), shared
        if known <= factors[i]:
            named[i] = weights[i] / sp.Mul(*known) * name
    return named


def _summed(weights: dict[sp.Expr, sp.Expr], ranges: Ranges, glossary: Glossary) -> sp.Expr:
    indices = [index for index, _, _ in ranges]
    terms = [_summand(weight, indices) * value for value, weight in weights.items()]
    outside, inside = factored_out(terms).as_independent(*indices, as_Add=False)
    if outside == 0:
        return outside
    long = [
        x for x in sp.Mul.make_args(inside) if not x.has(r) and x.has(sp.Add, Sum) and size(x) > 24
    ]
    weight = sp.Mul(*long)
    if len(indices) == 1 and set(_variables(weight, glossary)) == {r, *indices}:
        inside = inside / weight * glossary.name(weight, Name("w W c", indices[0].name, alone=0))
    return _neat(outside) * Sum(inside, *reversed(ranges))


def _summand(weight: sp.Expr, indices: list[sp.Symbol]) -> sp.Expr:
    """A weight that depends on indices, as a constant times as little as can be."""
    if not weight.has(*indices):
        return _neat(weight)
    if weight.is_Add:
        return factored_out([_summand(term, indices) for term in weight.args])
    sums = sp.Mul(*(x for x in sp.Mul.make_args(weight) if x.is_Add and x.has(*indices)))
    outside, inside = tidy(weight / sums).as_independent(*indices, as_Add=False)
    return sp.Mul(_neat(outside), inside, *(_summand(x, indices) for x in sp.Mul.make_args(sums)))
