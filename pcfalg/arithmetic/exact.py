"""The arithmetic in which a kernel's formulas come out as plain SymPy expressions.

The methods are documented here; `pcfalg.arithmetic` has the numeric counterparts.
"""

from typing import Any

import sympy as sp

HALF = sp.S.Half


class Exact:
    exact = True
    pi, i = sp.pi, sp.I
    exp, log, sqrt = staticmethod(sp.exp), staticmethod(sp.log), staticmethod(sp.sqrt)
    gamma, erf = staticmethod(sp.gamma), staticmethod(sp.erf)

    def half(self, n: Any) -> sp.Expr:
        """n / 2, without rounding."""
        return n * HALF

    def where(self, condition: Any, a: Any, b: Any) -> sp.Expr:
        return sp.Piecewise((a, condition), (b, True))

    def power1p(self, x: Any, exponent: Any) -> sp.Expr:
        """(1 + x)**exponent."""
        return (1 + x) ** exponent

    def rising(self, x: Any, s: Any) -> sp.Expr:
        """Γ(x + s) / Γ(x)."""
        return sp.rf(x, s) if sp.S(s).is_Integer else sp.gamma(x + s) / sp.gamma(x)

    def ball_volume(self, dim: Any) -> sp.Expr:
        return sp.pi ** (dim * HALF) / sp.gamma(dim * HALF + 1)

    def gammainc(self, a: Any, x: Any) -> sp.Expr:
        """The regularised lower incomplete gamma function."""
        return sp.expand_mul(sp.lowergamma(a, x) / sp.gamma(a))

    def betainc(self, a: Any, b: Any, x: Any, rest: Any) -> sp.Expr:
        """The regularised incomplete beta function I_x(a, b), where rest = 1 - x."""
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

    def cap(self, dim: Any, height: Any) -> sp.Expr:
        """The share of a ball's volume in a cap of this height, in diameters."""
        a, c = (dim + 1) * HALF, sp.expand(1 - 2 * height)
        if not sp.S(dim).is_Integer:
            return sp.betainc(a, a, 0, height) / sp.beta(a, a)
        share = sp.acos(c) / sp.pi if dim % 2 == 0 else (1 - c) / 2
        for d in range(2 + dim % 2, dim + 1, 2):
            weight = sp.gamma(d * HALF) / (2 * sp.sqrt(sp.pi) * sp.gamma((d + 1) * HALF))
            share -= weight * c * (1 - c**2) ** ((d - 1) * HALF)
        return sp.expand(share) if dim % 2 else sp.expand_mul(share * sp.pi, deep=False) / sp.pi

    def wave(self, order: Any, x: Any) -> sp.Expr:
        """Γ(order + 1) (2/x)**order J_order(x): the mean of cos(x·u) over a sphere or a ball."""
        bessel = sp.besselj(order, x)
        if (order - HALF).is_Integer and order < 4:
            bessel = sp.sqrt(2 * x / sp.pi) * sp.expand_func(sp.jn(order - HALF, x))
        return sp.powdenest(sp.gamma(order + 1) * 2**order * bessel / x**order, force=True)

    def damped_wave(self, order: Any, x: Any) -> sp.Expr:
        """exp(-x) wave(order, ix)."""
        plain = {0: sp.besseli(0, x), HALF: sp.sinh(x) / x}
        return sp.exp(-x) * plain.get(order, sp.hyper([], [order + 1], x**2 / 4))

    def matern(self, order: Any, x: Any, shift: Any = 0) -> sp.Expr:
        """2**(1 - order) x**order K_order(x) / Γ(order + shift)."""
        order = sp.S(order)
        if order.is_Number and (order % 1 - HALF).is_zero and 0 < order < 6:
            n = int(order)
            polynomial = sum(
                sp.binomial(n, j) / sp.ff(2 * n, j) * (2 * x) ** j for j in range(n + 1)
            )
            return polynomial * sp.exp(-x) / self.rising(n + HALF, shift)
        return 2 ** (1 - order) * x**order * sp.besselk(order, x) / sp.gamma(order + shift)


EXACT = Exact()
