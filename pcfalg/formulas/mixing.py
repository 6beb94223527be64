"""Means over marks that have a closed form.

They are those whose integrand, the law's density included, is a sum of terms C z^p exp(-A z^q) or
C z^p exp(-A z^q - B z^-q). That takes in the gamma, Rayleigh, Weibull and inverse Gaussian laws.
"""

from typing import NamedTuple

import sympy as sp

from pcfalg.algebra.atoms import Atom, merged
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.ring import Measure, combine, factors, operands, parts
from pcfalg.arithmetic.exact import EXACT, plain
from pcfalg.formulas.facts import Facts
from pcfalg.laws.means import MeanIntegral
from pcfalg.records.graph import fold, postorder
from pcfalg.records.node import substituted
from pcfalg.records.scalars import Held, is_small
from pcfalg.records.tidying import tidy

_Z = sp.Dummy("z", positive=True)


class _Bump(NamedTuple):
    """factor · z**(power - 1) · exp(-Σ rates[q] z**q)."""

    factor: sp.Expr
    power: sp.Expr
    rates: dict[sp.Expr, sp.Expr]

    def area(self, facts: Facts) -> sp.Expr | None:
        """The integral over z > 0."""
        (q, a), *others = self.rates.items()
        shape = self.power / q
        if not others:
            area = sp.gamma(shape) / (abs(q) * a**shape)
            return self.factor * area if facts.sign(shape) > 0 else None
        if len(others) > 1 or others[0][0] != -q:
            return None
        a, b = facts.root(a), facts.root(others[0][1])
        ratio = sp.expand_power_base((b / a) ** shape, deep=False)
        return self.factor * 2 / abs(q) * ratio * EXACT.besselk(shape, 2 * a * b)


def _bumps(integrand: sp.Expr, facts: Facts) -> list[_Bump]:
    """The integrand as a sum of bumps; empty if it is none."""
    found = []
    for term in _terms(integrand) if is_small(integrand, 120) else ():
        factor, rest = sp.expand_power_base(term, force=True).as_independent(_Z, as_Add=False)
        power = sp.S.One
        rates: dict[sp.Expr, sp.Expr] = {}
        for base, exponent in (x.as_base_exp() for x in sp.Mul.make_args(rest)):
            if base == _Z and not exponent.has(_Z):
                power += exponent
            elif base != sp.E:
                return []
            for part in _terms(exponent) if base == sp.E else ():
                rate, q = sp.expand_power_base(-part, force=True).as_coeff_exponent(_Z)
                rates[plain(q)] = rates.get(plain(q), 0) + rate
        factor *= sp.exp(-rates.pop(sp.S.Zero, 0))
        if (
            factor.has(_Z)
            or not rates
            or any(a.has(_Z) or facts.sign(a) <= 0 for a in rates.values())
        ):
            return []
        order = sorted(rates, key=lambda q: not q.is_positive)
        found.append(_Bump(factor, plain(power), {q: rates[q] for q in order}))
    return found


def _terms(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """Its terms, with only those brackets opened that hold the mark."""
    fixed = {x: sp.Dummy(positive=True) for x in expr.atoms(sp.Add) if not x.has(_Z)}
    opened = sp.expand(expr.xreplace(fixed), power_exp=False, power_base=False, deep=False)
    opened = sp.expand_mul(sp.expand_multinomial(opened), deep=False)
    return sp.Add.make_args(opened.xreplace({name: x for x, name in fixed.items()}))


def with_means_closed(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """`expr`, with each mean over a law that has a formula replaced by it."""

    def closed(mean: MeanIntegral) -> sp.Expr:
        z, lower, upper = mean.limits[0]
        if not lower.is_zero or upper != sp.oo:
            return mean
        integrand = with_means_closed(mean.function, facts).xreplace({z: _Z})
        areas = [bump.area(facts) for bump in _bumps(integrand, facts)]
        if not areas or None in areas:
            return mean
        return sp.Add(*(tidy(_without_gamma_ratios(area)) for area in areas))

    nodes = postorder([expr], lambda x: () if isinstance(x, Held | MeanIntegral) else x.args)
    means = {x: closed(x) for x in nodes if isinstance(x, MeanIntegral)}
    return expr.xreplace(means) if means and is_small(expr, 2000) else expr


def _without_gamma_ratios(expr: sp.Expr) -> sp.Expr:
    """Γ(m + 1) / Γ(m) as m."""
    gammas, rest = expr.as_independent(sp.gamma, as_Add=False)[::-1]
    return rest * (sp.gammasimp(gammas) if len(gammas.atoms(sp.gamma)) > 1 else gammas)


def with_known_families(root: Measure, dim: sp.Expr, facts: Facts) -> Measure:
    """The measure, with each mean of kernels that is itself a kernel replaced by it."""

    def visit(node: Measure, done: dict[Measure, Measure]) -> Measure:
        if isinstance(node, Expectation):
            return _as_kernels(node, dim, facts) or node
        unchanged = all(done[operand] is operand for operand in node.operands)
        return node if unchanged else node.with_operands(done)

    return fold(root, operands, visit)


def _as_kernels(mean: Expectation, dim: sp.Expr, facts: Facts) -> Measure | None:
    law = mean.law
    if law.discrete or not law.lower.is_zero or law.upper != sp.oo:
        return None
    density, found = law.family.density(_Z, law.parameters), []
    for coefficient, part in parts(substituted(mean.body, {law.symbol: _Z})):
        kernel = merged(dict(factors(part)), dim)
        bumps = _bumps(coefficient * density, facts)
        if not isinstance(kernel, Atom) or not bumps:
            return None
        for bump in bumps:
            (q, rate), *others = bump.rates.items()
            if others or (mass := bump.area(facts)) is None:
                return None
            # Under the bump, rate · z**q has the gamma law of scale 1.
            rescaled = substituted(kernel, {_Z: _Z ** (1 / q) / rate ** (1 / q)})
            if (mixed := rescaled.gamma_mixture(_Z, plain(bump.power / q), dim)) is None:
                return None
            found.append((tidy(_without_gamma_ratios(mass)), mixed))
    return combine(found)
