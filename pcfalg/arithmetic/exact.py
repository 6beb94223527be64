"""The arithmetic in which a kernel's formulas come out as plain SymPy expressions."""

import sympy as sp

from pcfalg.arithmetic.interface import Values

HALF = sp.S.Half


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
        return (1 + x) ** exponent

    def rising(self, x: Values, s: Values) -> sp.Expr:
        return sp.rf(x, s) if sp.S(s).is_Integer else sp.gamma(x + s) / sp.gamma(x)

    def ball_volume(self, dim: Values) -> sp.Expr:
        return sp.pi ** (dim * HALF) / sp.gamma(dim * HALF + 1)

    def gammainc(self, a: Values, x: Values) -> sp.Expr:
        return sp.expand_mul(sp.lowergamma(a, x) / sp.gamma(a))

    def betainc(self, a: Values, b: Values, x: Values, rest: Values) -> sp.Expr:
        a, b = sp.S(a), sp.S(b)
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
        if (order - HALF).is_Integer and order < 4:
            bessel = sp.sqrt(2 * x / sp.pi) * sp.expand_func(sp.jn(order - HALF, x))
        return sp.powdenest(sp.gamma(order + 1) * 2**order * bessel / x**order, force=True)

    def damped_wave(self, order: Values, x: Values) -> sp.Expr:
        plain = {0: sp.besseli(0, x), HALF: sp.sinh(x) / x}
        return sp.exp(-x) * plain.get(order, sp.hyper([], [order + 1], x**2 / 4))

    def matern(self, order: Values, x: Values, shift: Values = 0) -> sp.Expr:
        order = sp.S(order)
        if order.is_Number and (order % 1 - HALF).is_zero and 0 < order < 6:
            n = int(order)
            polynomial = sum(
                sp.binomial(n, j) / sp.ff(2 * n, j) * (2 * x) ** j for j in range(n + 1)
            )
            return polynomial * sp.exp(-x) / self.rising(n + HALF, shift)
        return 2 ** (1 - order) * x**order * sp.besselk(order, x) / sp.gamma(order + shift)


EXACT = Exact()
