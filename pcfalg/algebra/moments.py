"""Exact moments of `sympy.stats` families, without waiting for SymPy to integrate."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import sympy as sp

from pcfalg.algebra.conditions import Condition
from pcfalg.algebra.exact import EXACT

if TYPE_CHECKING:
    from pcfalg.algebra.laws import Distribution


# For each family, in the order of its parameters: E[X**s], and a margin that is positive exactly
# where that moment is finite.
_POWERS: dict[str, Callable[..., tuple[sp.Expr, sp.Expr]]] = {
    "Beta": lambda s, a, b: (EXACT.rising(a, s) / EXACT.rising(a + b, s), a + s),
    "ChiSquared": lambda s, n: (2**s * EXACT.rising(n / 2, s), n / 2 + s),
    "Exponential": lambda s, rate: (sp.gamma(1 + s) / rate**s, 1 + s),
    "Gamma": lambda s, shape, scale: (scale**s * EXACT.rising(shape, s), shape + s),
    "GammaInverse": lambda s, shape, scale: (scale**s * EXACT.rising(shape, -s), shape - s),
    "LogNormal": lambda s, mean, sd: (sp.exp(s * mean + (s * sd) ** 2 / 2), sp.S.One),
    "Pareto": lambda s, least, index: (index * least**s / (index - s), index - s),
    "Rayleigh": lambda s, scale: ((2 * scale**2) ** (s / 2) * sp.gamma(1 + s / 2), 2 + s),
    "Weibull": lambda s, scale, shape: (scale**s * sp.gamma(1 + s / shape), shape + s),
    "Zeta": lambda s, index: (sp.zeta(index - s) / sp.zeta(index), index - s - 1),
}
_SMOOTH_GENERATING_FUNCTION = {"Geometric", "NegativeBinomial", "Normal", "Poisson"}


def moment(law: "Distribution", power: sp.Expr, needs: list[Condition]) -> sp.Expr | None:
    """E[X**power], or None where no formula is at hand."""
    family = law.family.__name__.removesuffix("Distribution")
    if power.is_zero:
        return sp.S.One
    if family in _POWERS:
        value, margin = _POWERS[family](power, *law.parameters)
        advice = "Otherwise that moment is infinite: choose a law with a lighter tail."
        name = f"For the moment of order {power} of {law!r}, the power of its tail"
        needs.append(Condition(name, margin + abs(power), ">", abs(power), advice))
        return value
    if not (power.is_Integer and power > 0):
        return None
    if family == "Uniform":
        low, high = law.lower, law.upper
        return sp.Add(*(low**i * high ** (power - i) for i in range(power + 1))) / (power + 1)
    t = sp.Dummy(real=True)
    if family in _SMOOTH_GENERATING_FUNCTION:
        function = law.family(*law.parameters)._moment_generating_function(t)
        return function.diff(t, power).subs(t, 0)
    density = law.density(t)
    pieces = [piece for piece, _ in density.args] if density.is_Piecewise else [density]
    bounded = not (law.lower.is_infinite or law.upper.is_infinite or law.discrete)
    if bounded and all(piece.is_polynomial(t) for piece in pieces):
        return sp.integrate(t**power * density, (t, law.lower, law.upper))
    return None
