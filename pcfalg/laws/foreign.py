"""The distributions of `scipy.stats`, known by their methods, so that SciPy is not imported."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.laws.families import Family, Parameters, StatsFamily
from pcfalg.records.conditions import as_whole
from pcfalg.records.scalars import scalar

_LONGEST_TABLE = 32


class ForeignFamily(Family):
    """One SciPy distribution, whose density is known only as numbers in double precision."""

    peer: Any
    corners: tuple[sp.Expr, ...]
    _sample: str
    """Some values of the density, which tell two laws of one name apart."""

    def __new__(cls, peer: Any, name: str, discrete: bool, corners: tuple[sp.Expr, ...]) -> Self:
        self: Self = super().__new__(cls)
        self.peer, self.name, self.discrete, self.corners = peer, name, discrete, corners
        lower, upper = map(float, peer.support())
        if not lower <= upper:
            raise ModelError(f"The parameters of the law {name} are not valid.")
        start = lower if lower > -math.inf else min(upper - 4, 0)
        step = 1 if discrete else min(upper - lower, 4) / 4.3
        self._sample = str([float(self.log_density(start + i * step)) for i in range(1, 5)])
        return self

    def __getnewargs__(self) -> tuple[object, ...]:
        return self.peer, self.name, self.discrete, self.corners

    def _hashable_content(self) -> tuple[str, str]:
        return self.name, self._sample

    def log_density(self, x: Any) -> Any:
        return self.peer.logpmf(x) if self.discrete else self.peer.logpdf(x)

    def support(self, parameters: Parameters) -> tuple[sp.Expr, sp.Expr]:
        lower, upper = (as_whole(sp.Float(float(end))) for end in self.peer.support())
        return lower, upper

    def density(self, x: sp.Symbol, parameters: Parameters) -> sp.Expr:
        return density(self, x)

    def breaks(self, parameters: Parameters) -> Sequence[sp.Expr]:
        return self.corners


class density(sp.Function):
    """The density or mass function of a `ForeignFamily`, at a point."""

    is_real = is_commutative = True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        family, x = self.args
        return sp.Float(math.exp(family.log_density(float(x)))) if x.is_number else None

    def _latex(self, printer: sp.StrPrinter, exp: str | None = None) -> str:
        name = re.sub(r"[^A-Za-z0-9.,()=+-]", "", self.args[0].name)
        text = rf"p_{{\mathrm{{{name}}}}}{{\left({printer._print(self.args[1])}\right)}}"
        return f"{{{text}}}^{{{exp}}}" if exp else text


class Placed(NamedTuple):
    """The law of loc + scale·X, where X follows a family."""

    family: Family
    parameters: tuple[sp.Expr, ...] = ()
    loc: sp.Expr = sp.S.Zero
    scale: sp.Expr = sp.S.One


class Histogram(NamedTuple):
    """The probability of each bin, by its two ends."""

    bins: dict[tuple[sp.Expr, sp.Expr], float]


Table = dict[sp.Expr, float]

# For a scale s and SciPy's shapes: the same law in sympy.stats, which has formulas.
_TWINS: dict[str, Callable[..., tuple[Any, ...]]] = {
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
_CORNERS: dict[str, Callable[..., Sequence[Any]]] = {
    "crystalball": lambda beta, m: [-beta],
    "irwinhall": lambda n: range(1, int(n)),
    "loglaplace": lambda c: [1],
    "trapezoid": lambda c, d: [c, d],
    "triang": lambda c: [c],
}


def is_foreign(law: object) -> bool:
    from_scipy = any(kind.__module__.startswith("scipy.stats") for kind in type(law).__mro__)
    return from_scipy and hasattr(law, "support")


def stats_family(name: str) -> StatsFamily:
    from sympy.stats import crv_types, drv_types  # slow to import

    kind = f"{name}Distribution"
    return StatsFamily(getattr(crv_types, kind, None) or getattr(drv_types, kind))


def read_foreign(law: Any, label: str) -> Placed | Table | Histogram:
    """A SciPy distribution in our terms."""
    if hasattr(law, "freeze"):
        if law.numargs:
            raise ModelError(f"The law of {label} needs its parameters: {law.name}({law.shapes}).")
        law = law.freeze()
    if any(getattr(end, "ndim", 0) for end in law.support()):
        raise ModelError(f"The law of {label} must be one distribution, not an array of them.")
    if not hasattr(law, "dist"):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
        return _tabulated(Placed(ForeignFamily(law, " ".join(str(law).split()), discrete, ())))
    kind = law.dist
    shapes, *place = kind._parse_args(*law.args, **law.kwds)
    subject = f"A parameter of the law of {label}"
    loc, scale = (scalar(x, subject) for x in place)
    numbers = [sp.S(float(x)) if abs(x) == math.inf else scalar(x, subject) for x in shapes]
    if not law.support()[0] <= law.support()[1]:
        raise ModelError(f"The parameters of the law of {label}, {kind.name}, are not valid.")
    if hasattr(kind, "xk"):
        pairs = zip(kind.xk.tolist(), (kind.pk / kind.pk.sum()).tolist(), strict=True)
        return {loc + x: chance for x, chance in pairs}
    if hasattr(kind, "_hbins"):
        edges = [loc + scale * x for x in kind._hbins.tolist()]
        chances = kind._hpdf[1:-1] * kind._hbin_widths
        bins = zip(edges, edges[1:], (chances / chances.sum()).tolist(), strict=False)
        return Histogram({(low, high): chance for low, high, chance in bins if chance})
    own = type(kind).__module__.startswith("scipy.")
    name = kind.name if own else type(kind).__name__
    if own and name in _TWINS:
        twin, *parameters = _TWINS[name](scale, *numbers)
        if name in ("norm", "uniform"):
            parameters, loc = [loc, parameters[1] + loc * (name == "uniform")], sp.S.Zero
        return Placed(stats_family(twin), tuple(parameters), loc)
    if own and name in _UNSCALED_TWINS:
        return Placed(stats_family(_UNSCALED_TWINS[name]), tuple(numbers), loc, scale)
    corners = _CORNERS[name](*numbers) if own and name in _CORNERS else ()
    family = ForeignFamily(
        kind(*shapes),
        f"{name}({', '.join(f'{float(x):.15g}' for x in numbers)})",
        hasattr(kind, "pmf"),
        tuple(sp.S.One * x for x in corners),
    )
    return _tabulated(Placed(family, (), loc, scale))


def _tabulated(law: Placed) -> Placed | Table:
    """A law with few outcomes as a table."""
    lower, upper = law.family.support(())
    if not law.family.discrete or upper - lower >= _LONGEST_TABLE:
        return law
    chances = {law.loc + x: math.exp(law.family.log_density(x)) for x in range(lower, upper + 1)}
    total = math.fsum(chances.values())
    return {x: p / total for x, p in chances.items()} if abs(total - 1) < 1e-12 else chances
