"""The arithmetic in which a kernel's formulas come out as plain SymPy expressions."""

import sympy as sp

from pcfalg.arithmetic.interface import Values

HALF = sp.S.Half


def plain(value: Values) -> sp.Expr:
    """An order or an exponent, with 1.5 as 3/2, so that what is elementary is seen to be."""
    value = sp.S.One * value
    return sp.Rational(value) if value.is_Float and (2 * value % 1).is_zero else value


class Exact:
    exact = True
    pi, i = sp.pi, sp.I
    exp, log, sqrt = staticmethod(sp.exp), staticmethod(sp.log), staticmethod(sp.sqrt)
    expm1, log1p = staticmethod(lambda x: sp.exp(x) - 1), staticmethod(lambda x: sp.log(1 + x))
    gamma, erf = staticmethod(sp.gamma), staticmethod(sp.erf)

    def half(self, n: Values) -> sp.Expr:
        return n * HALF

    def where(self, condition: Values, a: Values, b: Values) -> sp.Expr:
        return sp.Piecewise((a, condition), (b, True))

    def power1p(self, x: Values, exponent: Values) -> sp.Expr:
        return (1 + x) ** plain(exponent)

    def rising(self, x: Values, s: Values) -> sp.Expr:
        x, s = plain(x), plain(s)
        huge = x.is_Number and x > 10_000  # SymPy would multiply the factorials out
        return sp.rf(x, s) if s.is_Integer or huge else sp.gamma(x + s) / sp.gamma(x)

    def ball_volume(self, dim: Values) -> sp.Expr:
        return sp.pi ** (dim * HALF) / sp.gamma(dim * HALF + 1)

    def gammainc(self, a: Values, x: Values) -> sp.Expr:
        if (a := plain(a)).is_Integer and a < 40:
            return 1 - sp.Add(*(x**j / sp.factorial(j) for j in range(a))) * sp.exp(-x)
        return sp.expand_mul(sp.lowergamma(a, x) / sp.gamma(a))

    def betainc(self, a: Values, b: Values, x: Values, rest: Values) -> sp.Expr:
        a, b = plain(a), plain(b)
        if a == 1:
            return 1 - rest**b
        if a == b == HALF:
            return 2 * sp.asin(sp.sqrt(x)) / sp.pi
        if (2 * a).is_Integer and 1 < a < 20 and (a.is_Integer or (2 * b).is_Integer):
            step = x ** (a - 1) * rest**b * self.rising(b, a - 1) / sp.gamma(a)
            return self.betainc(a - 1, b, x, rest) - step
        if a == HALF and (2 * b).is_Integer and 1 <= b < 20:
            step = x**a * rest ** (b - 1) * self.rising(a, b - 1) / sp.gamma(b)
            return step + (self.betainc(a, b - 1, x, rest) if b > 1 else 0)
        return sp.betainc(a, b, 0, x) / sp.beta(a, b)

    def cap(self, dim: Values, height: Values) -> sp.Expr:
        a, c = (dim + 1) * HALF, sp.expand(1 - 2 * height)
        if not sp.S(dim).is_Integer:
            return sp.betainc(a, a, 0, height) / sp.beta(a, a)
        share = sp.acos(c) / sp.pi if dim % 2 == 0 else (1 - c) / 2
        for d in range(2 + dim % 2, dim + 1, 2):
            weight = sp.gamma(d * HALF) / (2 * sp.sqrt(sp.pi) * sp.gamma((d + 1) * HALF))
            share -= weight * c * (1 - c**2) ** ((d - 1) * HALF)
        return sp.expand(share) if dim % 2 else sp.expand_mul(share * sp.pi, deep=False) / sp.pi

    def wave(self, order: Values, x: Values) -> sp.Expr:
        bessel = sp.besselj(order, x)
        if (order - HALF).is_Integer and order < 12:
            bessel = sp.sqrt(2 * x / sp.pi) * sp.expand_func(sp.jn(order - HALF, x))
        return sp.powdenest(sp.gamma(order + 1) * 2**order * bessel / x**order, force=True)

    def damped_wave(self, order: Values, x: Values) -> sp.Expr:
        indexed = any(symbol.is_integer for symbol in x.free_symbols)  # and so 0 in some terms
        if order == 0 or not (indexed or x.is_zero or not sp.S(order).is_Rational):
            bessel = sp.besseli(order, x)
            return sp.exp(-x) * (
                sp.sinh(x) / x if order == HALF else sp.gamma(order + 1) * (2 / x) ** order * bessel
            )
        return sp.exp(-x) * sp.hyper([], [order + 1], x**2 / 4)

    def besselk(self, order: Values, x: Values) -> sp.Expr:
        order = -plain(order) if plain(order).could_extract_minus_sign() else plain(order)
        if (tail := _half_integer(order, x)) is not None:
            return sp.sqrt(sp.pi / 2) / sp.sqrt(x) * tail
        return sp.besselk(order, x)

    def matern(self, order: Values, x: Values, shift: Values = 0) -> sp.Expr:
        order = plain(order)
        if (tail := _half_integer(abs(order), x, order - HALF)) is not None:
            return 2 ** (HALF - order) * sp.sqrt(sp.pi) * tail / sp.gamma(order + shift)
        power = (
            sp.expand_power_base((x / 2) ** order, deep=False)
            if order.is_Number
            else (x / 2) ** order
        )
        return 2 * power * self.besselk(order, x) / sp.gamma(order + shift)

    def lomax(self, order: Values, x: Values) -> sp.Expr:
        z = -sp.I * x
        return plain(order) * sp.exp(z) * sp.expint(plain(order + 1), z, evaluate=False)


def _half_integer(order: sp.Expr, x: sp.Expr, power: sp.Expr = sp.S.Zero) -> sp.Expr | None:
    """x**power √(2x/π) K_order(x), where that is elementary."""
    if not ((n := order - HALF).is_Integer and n < 40):
        return None
    terms = [sp.ff(n + j, 2 * j) / (sp.factorial(j) * 2**j) for j in range(n + 1)]
    polynomial = sp.Add(*(c / terms[-1] * x ** (n - j) for j, c in enumerate(terms)))
    return terms[-1] * x ** (power - n) * polynomial * sp.exp(-x)


EXACT = Exact()
