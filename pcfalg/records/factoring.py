"""Factors of a rational function, in a time that can be foreseen.

SymPy's `factor` may take minutes in many variables or with long numbers. Here it only finishes
small polynomials; the rest is trial division and common divisors, so a factor may stay unfound.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError
from sympy.polys.rings import PolyElement

_MOST_TERMS = 250


def powers_in(product: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The exponent of each base. An exponential counts as a base of its own."""
    powers: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(product):
        base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
        powers[base] = powers.get(base, sp.S.Zero) + power
    return powers


@lru_cache(maxsize=4096)
def factors_of(expr: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The exponent of each factor of an expression without floats. Do not change the result."""
    if max(map(terms_bound, powers_in(expr))) > 4 * _MOST_TERMS:
        return powers_in(expr)
    found: dict[sp.Expr, sp.Expr] = {}
    for base, power in sorted(
        powers_in(sp.together(expr)).items(), key=lambda x: terms_bound(x[0])
    ):
        known = tuple(x for x in found if x.is_Add)
        for factor in _split(base, known) if base.is_Add and power.is_Integer else [base]:
            for own, times in powers_in(factor).items() if factor != base else [(base, 1)]:
                found[own] = found.get(own, 0) + times * power
    return {base: power for base, power in found.items() if power != 0 and base != 1}


def terms_bound(node: sp.Expr) -> int:
    """A bound on the number of its terms, over one denominator and expanded."""
    if node.is_Pow and node.exp.is_Rational:
        kinds = min(terms_bound(node.base), 1000)
        return math.comb(min(abs(int(node.exp)), 1000) + kinds - 1, kinds - 1)
    below = [terms_bound(x) for x in node.args] if node.is_Add or node.is_Mul else [1]
    return sum(below) if node.is_Add else math.prod(below)


@lru_cache(maxsize=4096)
def _split(total: sp.Expr, known: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    if terms_bound(total) > _MOST_TERMS:
        return [total]
    try:
        ring, (polynomial, *divisors) = sp.sring([total, *known], domain=sp.QQ)
        if not ring.gens or polynomial.is_ground:
            return [polynomial.as_expr()]
        return [x.as_expr() for x in _pieces(polynomial, divisors)]
    except BasePolynomialError:
        return [total]


def _pieces(polynomial: PolyElement, divisors: Sequence[PolyElement]) -> Iterator[PolyElement]:
    """Its factors. Each sum has whole coefficients, and one fixed sign of its two."""
    ring = polynomial.ring
    number, polynomial = polynomial.primitive()
    monomial = ring({tuple(map(min, zip(*polynomial.monoms(), strict=True))): number})
    polynomial = polynomial.exquo(monomial.monic())
    if polynomial.as_expr().could_extract_minus_sign():
        monomial, polynomial = -monomial, -polynomial
    yield monomial
    divisor = next((x for x in divisors if _is_proper(x, polynomial) and not polynomial % x), None)
    if (divisor := divisor or _some_factor(polynomial)) is None:
        yield polynomial
    else:
        yield from _pieces(divisor, ())
        yield from _pieces(polynomial.exquo(divisor), divisors)


def _is_proper(divisor: PolyElement, polynomial: PolyElement) -> bool:
    return len(divisor) > 1 and divisor.degrees() != polynomial.degrees()


def _some_factor(polynomial: PolyElement) -> PolyElement | None:
    """One that is free of some variable, or any of a small polynomial."""
    degrees = {x: n for x, n in zip(polynomial.ring.gens, polynomial.degrees(), strict=True) if n}
    if len(polynomial) > 40 or not degrees:
        return None
    x = min(degrees, key=degrees.__getitem__)
    columns = (polynomial.coeff_wrt(x, n) for n in range(degrees[x] + 1))
    shared = reduce(PolyElement.gcd, sorted(filter(None, columns), key=len))
    if len(shared) > 1:
        return shared
    digits = max(abs(c.numerator) for c in polynomial.coeffs()).bit_length()
    few = len(degrees) <= 4 or (len(degrees) <= 6 and len(polynomial) <= 12)
    if degrees[x] == 1 or not few or sum(degrees.values()) > 16 or digits > 40:
        return None
    (factor, _), *_ = polynomial.factor_list()[1]
    return factor if _is_proper(factor, polynomial) else None
