"""Exact moments of `sympy.stats` families, without waiting for SymPy to integrate."""

import itertools
from collections.abc import Callable

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from pcfalg.arithmetic.exact import EXACT, HALF
from pcfalg.laws.families import LawFamily, Parameters, StatsFamily
from pcfalg.records.conditions import Condition

# For each family, in the order of its parameters: E[X**s], and a margin that is positive exactly
# where that moment is finite.
_POWERS: dict[str, Callable[..., tuple[sp.Expr, sp.Expr]]] = {
    "Beta": lambda s, a, b: (EXACT.rising(a, s) / EXACT.rising(a + b, s), a + s),
    "ChiSquared": lambda s, n: (2**s * EXACT.rising(n / 2, s), n / 2 + s),
    "Exponential": lambda s, rate: (sp.gamma(1 + s) / rate**s, 1 + s),
    "Gamma": lambda s, shape, scale: (scale**s * EXACT.rising(shape, s), shape + s),
    "GammaInverse": lambda s, shape, scale: (scale**s * EXACT.rising(shape, -s), shape - s),
    "Kumaraswamy": lambda s, a, b: (sp.gamma(1 + s / a) / EXACT.rising(1 + b, s / a), a + s),
    "LogNormal": lambda s, mean, sd: (sp.exp(s * mean + (s * sd) ** 2 / 2), sp.S.One),
    "Pareto": lambda s, least, index: (index * least**s / (index - s), index - s),
    "Rayleigh": lambda s, scale: ((2 * scale**2) ** (s / 2) * sp.gamma(1 + s / 2), 2 + s),
    "Weibull": lambda s, scale, shape: (scale**s * sp.gamma(1 + s / shape), shape + s),
    "Zeta": lambda s, index: (sp.zeta(index - s) / sp.zeta(index), index - s - 1),
}


def _monomials(n: int, *points: sp.Expr) -> sp.Expr:
    """The sum of all products of n of the points: a divided difference that does not cancel."""
    return sp.Add(*(sp.Mul(*x) for x in itertools.combinations_with_replacement(points, n)))


def _shifted(n: int, start: sp.Expr, width: sp.Expr, unit: Callable[[int], sp.Expr]) -> sp.Expr:
    """E[(start + width·Y)**n], from the moments of Y."""
    return sp.Add(
        *(sp.binomial(n, j) * start ** (n - j) * width**j * unit(j) for j in range(n + 1))
    )


def _from_falling(n: int, falling: Callable[[int], sp.Expr]) -> sp.Expr:
    """E[Y**n], from the factorial moments of Y."""
    return sp.Add(*(stirling(n, j) * falling(j) for j in range(n + 1)))


def _trapezoid(n: int, a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> sp.Expr:
    triangles = (c - a) * _monomials(n, a, b, c) + (d - b) * _monomials(n, b, c, d)
    return 2 * triangles / ((c - a) + (d - b)) / ((n + 1) * (n + 2))


def _yule_simon(n: int, rho: sp.Expr) -> sp.Expr:
    def falling(j: int) -> sp.Expr:
        return sp.factorial(j) ** 2 / sp.ff(rho - 1, j)

    return _shifted(n, sp.S.One, sp.S.One, lambda j: _from_falling(j, falling))


_WHOLE_POWERS: dict[str, Callable[..., sp.Expr]] = {
    "Arcsin": lambda n, a, b: _shifted(n, a, b - a, lambda j: sp.rf(HALF, j) / sp.factorial(j)),
    "PowerFunction": lambda n, alpha, a, b: _shifted(n, a, b - a, lambda j: alpha / (alpha + j)),
    "QuadraticU": lambda n, a, b: _shifted(
        n, (a + b) / 2, (b - a) / 2, lambda j: sp.Rational(3 * (1 - j % 2), j + 3)
    ),
    "Trapezoidal": _trapezoid,
    "Triangular": lambda n, a, b, c: 2 * _monomials(n, a, b, c) / ((n + 1) * (n + 2)),
    "Uniform": lambda n, a, b: _monomials(n, a, b) / (n + 1),
    "UniformSum": lambda n, count: _from_generating(
        n, lambda t: sp.Add(*(t**j / sp.factorial(j + 1) for j in range(n + 1))) ** count
    ),
    "YuleSimon": _yule_simon,
}
_SMOOTH_GENERATING_FUNCTION = {
    *("Geometric", "Hermite", "NegativeBinomial", "Normal", "Poisson", "Skellam")
}


def _from_generating(n: int, function: Callable[[sp.Symbol], sp.Expr]) -> sp.Expr:
    t = sp.Dummy(real=True)
    return function(t).diff(t, n).subs(t, 0)


def moment(
    family: LawFamily, parameters: Parameters, power: sp.Expr, label: str, needs: list[Condition]
) -> sp.Expr | None:
    """E[X**power] for the law called `label`, or None where no formula is at hand."""

    def finite_if_positive(margin: sp.Expr) -> None:
        advice = "Otherwise that moment is infinite: choose a law with a lighter tail."
        name = f"For the moment of order {power} of {label}, the power of its tail"
        needs.append(Condition(name, margin + abs(power), ">", abs(power), advice))

    if power.is_zero:
        return sp.S.One
    if not isinstance(family, StatsFamily):
        return None
    if family.name in _POWERS:
        value, margin = _POWERS[family.name](power, *parameters)
        finite_if_positive(margin)
        return value
    if not (power.is_Integer and power > 0):
        return None
    if family.name == "YuleSimon":
        finite_if_positive(parameters[0] - power)
    if family.name in _WHOLE_POWERS:
        return _WHOLE_POWERS[family.name](int(power), *parameters)
    if family.name in _SMOOTH_GENERATING_FUNCTION:
        return _from_generating(power, family.kind(*parameters)._moment_generating_function)
    t, (lower, upper) = sp.Dummy(real=True), family.support(parameters)
    if lower.is_infinite or upper.is_infinite or family.discrete:
        return None
    density = family.density(t, parameters)
    pieces = [piece for piece, _ in density.args] if density.is_Piecewise else [density]
    if not all(piece.is_polynomial(t) for piece in pieces):
        return None
    needs.append(
        Condition(f"The mass of {label}", sp.integrate(density, (t, lower, upper)), "==", 1)
    )
    return sp.integrate(t**power * density, (t, lower, upper))
