"""Closed forms: each monomial is merged into single kernels, whose formulas are known."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import sympy as sp

from pcfalg.algebra.atoms import Atom, merged
from pcfalg.algebra.expansion import MAX_TERMS
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import Measure, operands, parts, split_constant
from pcfalg.algebra.series import Indexed, indexed
from pcfalg.algebra.transform import Place, rules_in
from pcfalg.arithmetic.exact import EXACT
from pcfalg.errors import NoClosedForm
from pcfalg.laws.distribution import Distribution
from pcfalg.records.graph import fold
from pcfalg.records.node import children, show, substituted
from pcfalg.records.scalars import r, substitute, tidy
from pcfalg.tape.sums import Sum

_LONGEST = 24
"""Repeated generations are written term by term up to this number, and with `Sum` beyond."""


def closed_form(
    expression: Measure,
    place: Place,
    *,
    cumulative: bool = False,
    max_terms: int = MAX_TERMS,
) -> sp.Expr:
    """The value of the expression, or with `cumulative` its integral over the ball of radius r."""
    rules_in(expression, place.dim)
    constant, rest = split_constant(expression)
    total = [tidy(constant) * (EXACT.ball_volume(place.dim) * r**place.dim if cumulative else 1)]
    loose: dict[Atom, sp.Expr] = {}
    for term in indexed(_resolved(rest), True, _LONGEST, max_terms):
        term = named(term, {symbol.name for symbol in expression.free_symbols})
        for laws, inner in unfolded(term):
            for weight, kernel in _single(inner, place, cumulative):
                if not laws and not term.ranges:
                    loose[kernel] = loose.get(kernel, 0) + weight
                    continue
                value = tidy(weight) * _value(kernel, place, cumulative)
                for law in reversed(laws):
                    value = law.expect(value, [])
                if indices := [limits[0] for limits in term.ranges]:
                    outside, inside = value.as_independent(*indices, as_Add=False)
                    value = tidy(outside) * Sum(inside, *reversed(term.ranges))
                total.append(value)
    total += [tidy(weight) * _value(x, place, cumulative) for x, weight in loose.items()]
    return sp.Add(*total)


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
    for inner in indexed(substituted(random.body, {law.symbol: copy}), True, _LONGEST):
        if inner.ranges:
            raise NoClosedForm(f"No closed form is known for {random!r}, a mean of a series.")
        for laws, whole in unfolded(Indexed(term.coefficient, rest) * inner):
            yield (renamed, *laws), whole


@lru_cache(maxsize=256)
def _value(kernel: Atom, place: Place, cumulative: bool) -> sp.Expr | None:
    if place.vector is not None:
        return kernel.density_at(EXACT, place.vector)
    return (kernel.cdf if cumulative else kernel.density)(EXACT, r, place.dim)


def _single(monomial: Indexed, place: Place, cumulative: bool) -> list[tuple[sp.Expr, Any]]:
    """A monomial as scaled single kernels that have a formula."""
    if not (powers := monomial.powers):
        raise NoClosedForm("The Dirac mass (pa.delta) has no value at a point; subtract it first.")
    if (single := merged(powers, place.dim)) is not None:
        scaled: list[Any] = [(monomial.coefficient * c, kernel) for c, kernel in parts(single)]
        if all(_value(kernel, place, cumulative) is not None for _, kernel in scaled):
            return scaled
    term = " * ".join(repr(a) + f"**({show(p, {})})" * (p != 1) for a, p in powers.items())
    directional = any(isinstance(atom, Atom) and not atom.isotropic for atom in powers)
    raise NoClosedForm(
        f"No closed form is known for {'the integral of ' * cumulative}{term} in dimension "
        f"{place.dim}. The convolution form (.latex()) and the numbers are still available."
        + " The value at a lag may have one: pass at=[...]."
        * (directional and not place.vector)
    )


def _resolved(expression: Measure) -> Measure:
    """The expression, with each series that a family can sum replaced by that sum."""

    def visit(node: Measure, done: dict[Measure, Measure]) -> Measure:
        if isinstance(node, Geometric) and node.infinite and len(parts(node.base)) == 1:
            weight, base = parts(node.base)[0]
            if isinstance(base, Atom) and (known := base.resolvent(weight)):
                return known
        if all(done[operand] is operand for operand in node.operands):
            return node
        return node.with_operands(done) if children(node) == node.operands else node

    return fold(expression, operands, visit)


def named(term: Indexed, taken: set[str]) -> Indexed:
    """The term with plain symbols for its indices, none of them named like a parameter."""
    inner = [index for total in term.coefficient.atoms(sp.Sum) for index in total.variables]
    mapping, taken = {}, set(taken)
    for index in [*(x[0] for x in term.ranges), *sorted(set(inner), key=sp.default_sort_key)]:
        if index.name != "l":
            plain = [] if index.name == "k" else [index.name]
            numbered = (f"{index.name}_{number}" for number in range(1, len(taken) + 2))
            name = next(name for name in (*plain, *numbered) if name not in taken)
            taken.add(name)
            mapping[index] = sp.Symbol(name, integer=True, nonnegative=True)
    return Indexed(
        term.coefficient.xreplace(mapping),
        {atom: substitute(power, mapping) for atom, power in term.powers.items()},
        tuple(tuple(x.xreplace(mapping) for x in limits) for limits in term.ranges),
    )
