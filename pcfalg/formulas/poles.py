"""The roots of a polynomial in the form that reads best: real, in pairs, or left implicit."""

from typing import Literal, NamedTuple

import sympy as sp

from pcfalg.formulas.facts import Facts
from pcfalg.records.scalars import is_small, symbols_of
from pcfalg.records.tidying import tidy

DIGITS = 80
"""Numeric roots have digits to spare, for the weights of close roots cancel."""


class Root(NamedTuple):
    value: sp.Expr
    kind: Literal["real", "pair", "open"]
    """Of a conjugate pair, only one is listed. An open root may be either."""


def roots(polynomial: sp.Poly, facts: Facts, numeric: bool) -> list[Root] | None:
    """Those of an irreducible polynomial; None if they have no short form."""
    n, (lead, second, *_) = polynomial.degree(), polynomial.all_coeffs()
    centre = tidy(-second / (n * lead))
    if n == 1:
        return [Root(centre, "real")]
    if numeric and not polynomial.free_symbols_in_domain:
        # The iteration's tolerance is absolute, so the unit of length must not show.
        size = abs(sp.N(polynomial.TC() / lead))
        unit = sp.Integer(2) ** int(sp.log(size) / n / sp.log(2.0))
        scaled = sp.Poly([x / unit**i for i, x in enumerate(polynomial.all_coeffs())], sp.Dummy())
        found = [sp.expand(x * unit) for x in scaled.nroots(DIGITS, maxsteps=500)]
        return [Root(x, "real" if x.is_real else "pair") for x in found if sp.im(x) >= 0]
    # About their mean, the roots may be those of y**n = c.
    *between, c = (sp.cancel(-x / lead) for x in _shifted(polynomial, centre)[1:])
    if any(x != 0 for x in between):
        return None
    sign = facts.sign(c)
    radius = facts.root(sign * c, n) if sign else tidy(c) ** sp.Rational(1, n)
    angles = [sp.Rational(2 * j + (sign < 0), n) * sp.pi for j in range(n)]
    turned = [(x, centre + radius * sp.cos(x) + sp.I * radius * sp.sin(x)) for x in angles]
    if not sign:
        return [Root(value, "open") for _, value in turned]
    return [Root(value, "pair" if sp.sin(x) else "real") for x, value in turned if x <= sp.pi]


def _shifted(polynomial: sp.Poly, centre: sp.Expr) -> list[sp.Expr]:
    """The coefficients about `centre`, the highest first."""
    return [
        polynomial.diff((polynomial.gen, j)).as_expr().xreplace({polynomial.gen: centre})
        / sp.factorial(j)
        for j in range(polynomial.degree(), -1, -1)
    ]


def square_root(root: Root, facts: Facts) -> Root:
    """That with a positive real part, of a root that is not negative."""
    if root.kind != "pair":
        return Root(
            facts.root(root.value) if root.kind == "real" else sp.sqrt(root.value), root.kind
        )
    x, y = complex_parts(root.value)
    modulus = facts.root(x**2 + y**2)
    return Root(facts.root((modulus + x) / 2) + sp.I * facts.root((modulus - x) / 2), "pair")


def complex_parts(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The real and the imaginary part of a rational function of I, all else being real."""
    if not expr.has(sp.I):
        return expr, sp.S.Zero
    if expr == sp.I:
        return sp.S.Zero, sp.S.One
    if expr.is_Add:
        reals, imaginaries = zip(*map(complex_parts, expr.args), strict=True)
        return sp.Add(*reals), sp.Add(*imaginaries)
    pairs = [complex_parts(x) for x in (expr.args if expr.is_Mul else [expr.base])]
    if expr.is_Pow:
        (a, b), norm = pairs[0], tidy(pairs[0][0] ** 2 + pairs[0][1] ** 2)
        pairs = [(a, b) if expr.exp > 0 else (a / norm, -b / norm)] * abs(expr.exp)
    x, y = sp.S.One, sp.S.Zero
    for a, b in pairs:
        x, y = x * a - y * b, x * b + y * a
    return x, y


class re(sp.re):  # under SymPy's own name, by which its printers know it
    """The real part, which is taken only of numbers: SymPy would write it out at great length."""

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        return value if value.is_Number else None

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        return self.args[0].evalf(int(prec * 0.31) + 15).as_real_imag()[0]


def distinct_roots(a: sp.Expr, b: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """What is 0 where two polynomials share a root, or one, given twice, has a double root."""
    short = (
        sp.degree(a * b, x) <= 4
        or len(symbols_of(a * b)) <= 3
        or min(sp.degree(a, x), sp.degree(b, x)) == 1
    )
    if short and is_small(a * b, 60):
        return sp.discriminant(a, x) if a == b else sp.resultant(a, b, x)
    return Discriminant(*sp.Poly(a if a == b else a * b, x).all_coeffs())


class Discriminant(sp.Function):
    """That of the polynomial with these coefficients, the highest first; too long to write out."""

    @classmethod
    def eval(cls, *coefficients: sp.Expr) -> sp.Expr | None:
        if any(map(symbols_of, coefficients)):
            return None
        return sp.Poly(coefficients, sp.Dummy()).discriminant()
