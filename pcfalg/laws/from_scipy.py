"""The distributions of `scipy.stats`, as laws."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.distribution import Distribution
from pcfalg.laws.families import LawFamily, StatsFamily
from pcfalg.laws.foreign import ForeignFamily
from pcfalg.records.scalars import scalar

_LONGEST_TABLE = 32

# For a scale s and SciPy's shapes: the same law in sympy.stats, which has formulas.
_TWINS: dict[str, Callable[..., tuple[str, *tuple[sp.Expr, ...]]]] = {
    "expon": lambda s: ("Exponential", 1 / s),
    "gamma": lambda s, a: ("Gamma", a, s),
    "invgamma": lambda s, a: ("GammaInverse", a, s),
    "lognorm": lambda s, sd: ("LogNormal", sp.log(s), sd),
    "norm": lambda s: ("Normal", 0, s),
    "pareto": lambda s, b: ("Pareto", s, b),
    "rayleigh": lambda s: ("Rayleigh", s),
    "uniform": lambda s: ("Uniform", 0, s),
    "weibull_min": lambda s, c: ("Weibull", s, c),
}
_UNSCALED_TWINS = {
    "beta": "Beta",
    "chi2": "ChiSquared",
    "geom": "Geometric",
    "poisson": "Poisson",
    "yulesimon": "YuleSimon",
    "zipf": "Zeta",
}
_CORNERS: dict[str, Callable[..., Sequence[sp.Expr]]] = {
    "crystalball": lambda beta, m: [-beta],
    "irwinhall": lambda n: range(1, int(n)),
    "loglaplace": lambda c: [1],
    "trapezoid": lambda c, d: [c, d],
    "triang": lambda c: [c],
}


def is_foreign(law: object) -> bool:
    from_scipy = any(kind.__module__.startswith("scipy.stats") for kind in type(law).__mro__)
    return from_scipy and hasattr(law, "support")


def scipy_laws(symbol: sp.Symbol, law: Any) -> Iterator[Law]:
    """The law of `symbol`, after those of any hidden symbols from which it is made."""
    if hasattr(law, "freeze"):
        if law.numargs:
            raise ModelError(f"The law of {symbol} needs its parameters: {law.name}({law.shapes}).")
        law = law.freeze()
    if any(getattr(end, "ndim", 0) for end in law.support()):
        raise ModelError(f"The law of {symbol} must be one distribution, not an array of them.")
    if not hasattr(law, "dist"):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
        return _foreign(symbol, ForeignFamily(law, " ".join(str(law).split()), discrete, ()))
    kind = law.dist
    shapes, *place = kind._parse_args(*law.args, **law.kwds)
    subject = f"A parameter of the law of {symbol}"
    loc, scale = (scalar(x, subject) for x in place)
    numbers = [sp.S(float(x)) if abs(x) == math.inf else scalar(x, subject) for x in shapes]
    if not law.support()[0] <= law.support()[1]:
        raise ModelError(f"The parameters of the law of {symbol}, {kind.name}, are not valid.")
    if hasattr(kind, "xk"):
        pairs = zip(kind.xk.tolist(), (kind.pk / kind.pk.sum()).tolist(), strict=True)
        return iter([Finite.of((symbol,), {loc + x: chance for x, chance in pairs})])
    if hasattr(kind, "_hbins"):
        edges, chances = kind._hbins.tolist(), kind._hpdf[1:-1] * kind._hbin_widths
        return _histogram(symbol, [loc + scale * x for x in edges], chances / chances.sum())
    own = type(kind).__module__.startswith("scipy.")
    name = kind.name if own else type(kind).__name__
    if own and name in _TWINS:
        twin, *parameters = _TWINS[name](scale, *numbers)
        if name in ("norm", "uniform"):
            parameters, loc = [loc, parameters[1] + (loc if name == "uniform" else 0)], sp.S.Zero
        return _placed(symbol, _stats_family(twin), parameters, loc, sp.S.One)
    if own and name in _UNSCALED_TWINS:
        return _placed(symbol, _stats_family(_UNSCALED_TWINS[name]), numbers, loc, scale)
    corners = _CORNERS[name](*numbers) if own and name in _CORNERS else ()
    family = ForeignFamily(
        kind(*shapes),
        f"{name}({', '.join(f'{float(x):.15g}' for x in numbers)})",
        hasattr(kind, "pmf"),
        tuple(sp.S.One * x for x in corners),
    )
    return _foreign(symbol, family, loc, scale)


def _stats_family(name: str) -> StatsFamily:
    from sympy.stats import crv_types, drv_types  # slow to import

    kind = f"{name}Distribution"
    return StatsFamily(getattr(crv_types, kind, None) or getattr(drv_types, kind))


def _hidden(symbol: sp.Symbol, index: int) -> sp.Symbol:
    return sp.Dummy(f"{symbol.name}{index}", dummy_index=2, real=True)


def _histogram(
    symbol: sp.Symbol, edges: Sequence[sp.Expr], chances: Sequence[float]
) -> Iterator[Law]:
    ends = _hidden(symbol, 0), _hidden(symbol, 1)
    bins = zip(edges, edges[1:], chances, strict=False)
    yield Finite.of(ends, {(low, high): chance for low, high, chance in bins if chance})
    yield Distribution((symbol,), _stats_family("Uniform"), ends)


def _placed(
    symbol: sp.Symbol,
    family: LawFamily,
    parameters: Sequence[sp.Expr],
    loc: sp.Expr,
    scale: sp.Expr,
) -> Iterator[Law]:
    """The law of loc + scale·X, where X follows the family."""
    standard = symbol if loc.is_zero and (scale - 1).is_zero else _hidden(symbol, 0)
    yield Distribution((standard,), family, tuple(parameters))
    if standard != symbol:
        yield Finite.of((symbol,), {loc + scale * standard: 1})


def _foreign(
    symbol: sp.Symbol, family: ForeignFamily, loc: sp.Expr = sp.S.Zero, scale: sp.Expr = sp.S.One
) -> Iterator[Law]:
    """One with few outcomes becomes a table."""
    lower, upper = family.support(())
    if not family.discrete or upper - lower >= _LONGEST_TABLE:
        return _placed(symbol, family, (), loc, scale)
    chances = {loc + x: math.exp(family.log_density(x)) for x in range(lower, upper + 1)}
    if abs((total := math.fsum(chances.values())) - 1) < 1e-12:
        chances = {x: chance / total for x, chance in chances.items()}
    return iter([Finite.of((symbol,), chances)])
