"""The families of `sympy.stats`, with the supports, densities and rules that they should have."""

from collections.abc import Callable, Sequence
from typing import Protocol, Self

import sympy as sp

from pcfalg.records.conditions import Condition, whole
from pcfalg.records.node import show
from pcfalg.records.scalars import kinks

Parameters = Sequence[sp.Basic]


class LawFamily(sp.Atom):
    """A family of laws on an interval or on a run of integers. It can stand inside a formula."""

    name: str
    discrete: bool

    def support(self, parameters: Parameters) -> tuple[sp.Expr, sp.Expr]:
        raise NotImplementedError

    def density(self, x: sp.Symbol, parameters: Parameters) -> sp.Expr:
        """The density or mass function inside the support."""
        raise NotImplementedError

    def breaks(self, parameters: Parameters) -> Sequence[sp.Expr]:
        """Where the density may not be smooth."""
        raise NotImplementedError

    def named(self, parameters: Parameters) -> dict[str, sp.Basic]:
        return {}

    def describe(self, symbol: sp.Symbol, parameters: Parameters) -> str:
        """The entry of a user's {symbol: law}."""
        return f"{symbol}: {self.name}"

    def rules(self, parameters: Parameters, label: str) -> list[Condition]:
        return []

    def _sympystr(self, printer: object) -> str:
        return self.name


class Member(Protocol):
    """A symbol, and the member of a family that is its law."""

    @property
    def symbol(self) -> sp.Symbol: ...

    @property
    def family(self) -> LawFamily: ...

    @property
    def parameters(self) -> Parameters: ...


class StatsFamily(LawFamily):
    """A distribution class of `sympy.stats`."""

    kind: type

    def __new__(cls, kind: type) -> Self:
        self: Self = super().__new__(cls)
        self.kind, self.name = kind, kind.__name__.removesuffix("Distribution")
        self.discrete = any(base.__name__ == "DiscreteDistribution" for base in kind.__mro__)
        return self

    def __getnewargs__(self) -> tuple[type]:
        return (self.kind,)

    def _hashable_content(self) -> tuple[str, str]:
        return self.kind.__module__, self.kind.__qualname__

    def support(self, parameters: Parameters) -> tuple[sp.Expr, sp.Expr]:
        if self.name in _SUPPORTS:
            return _SUPPORTS[self.name](*parameters)
        support = self.kind(*parameters).set
        return support.inf, support.sup

    def density(self, x: sp.Symbol, parameters: Parameters) -> sp.Expr:
        if self.name in _DENSITIES:
            return _DENSITIES[self.name](x, *parameters)
        return self.kind(*parameters).pdf(x)

    def breaks(self, parameters: Parameters) -> Sequence[sp.Expr]:
        if self.name in _BREAKS:
            return _BREAKS[self.name](*parameters)
        x = sp.Dummy(real=True)
        found = () if self.discrete else kinks(self.density(x, parameters), x)
        return [point for point in found if point.is_real is not False]

    def named(self, parameters: Parameters) -> dict[str, sp.Basic]:
        return dict(zip(getattr(self.kind, "_argnames", ()), parameters, strict=False))

    def describe(self, symbol: sp.Symbol, parameters: Parameters) -> str:
        values = ", ".join(show(parameter, {}) for parameter in parameters)
        return f"{symbol}: {self.name}({symbol.name!r}, {values})"

    def rules(self, parameters: Parameters, label: str) -> list[Condition]:
        if not self.kind.__module__.startswith("sympy.") or self.name.endswith("Handmade"):
            return []
        named, special = self.named(parameters), _RULES.get(self.name, {})
        rules = []
        for name, value in named.items():
            subject = f"The parameter {name} of {label}"
            for relation, bound in special.get(name, [(">", 0)]):
                rules.append(Condition(subject, value, relation, named.get(str(bound), bound)))
            if self.name == "UniformSum":
                rules += whole(subject, value, 1)
        return rules


def _trapezoid(x: sp.Symbol, a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> sp.Expr:
    sides = [(x - a, b - a, x < b), (c - b, c - b, x <= c), (d - x, d - c, True)]
    *first, (last, _) = [(rise / run, where) for rise, run, where in sides if not run.is_zero]
    return 2 * sp.Piecewise(*first, (last, True)) / ((d - a) + (c - b))


def _uniform_sum(x: sp.Symbol, n: sp.Expr) -> sp.Expr:
    """The alternating sum is taken from the nearer end, where it cancels least."""
    j, y = sp.Dummy("j", dummy_index=0, integer=True), sp.Min(x, n - x)
    term = (-1) ** j * sp.binomial(n, j) * sp.Max(y - j, 0) ** (n - 1) / sp.factorial(n - 1)
    if n.is_Integer:
        return sp.Add(*(term.subs(j, i) for i in range((n + 1) // 2)))
    return sp.Sum(term, (j, 0, sp.ceiling(n / 2) - 1))


def _hermite(x: sp.Symbol, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    j = sp.Dummy("j", dummy_index=0, integer=True)
    term = a ** (x - 2 * j) * b**j / (sp.factorial(x - 2 * j) * sp.factorial(j))
    return sp.exp(-a - b) * sp.Sum(term, (j, 0, sp.floor(x / 2)))


def _noncentral_beta(x: sp.Symbol, a: sp.Expr, b: sp.Expr, shift: sp.Expr) -> sp.Expr:
    central = x ** (a - 1) * (1 - x) ** (b - 1) / sp.beta(a, b)
    return central * sp.exp(-shift / 2) * sp.hyper([a + b], [a], shift * x / 2)


# A law made by hand has three parameters: its density and the ends of its support.
_HANDMADE = ("ContinuousDistributionHandmade", "DiscreteDistributionHandmade")
_SUPPORTS: dict[str, Callable[..., tuple[sp.Expr, sp.Expr]]] = {
    **dict.fromkeys(_HANDMADE, lambda density, lower, upper: (lower, upper)),
    **dict.fromkeys(("Arcsin", "QuadraticU", "Reciprocal", "Uniform"), lambda a, b: (a, b)),
    "Davis": lambda b, n, mu: (mu, sp.oo),
    "Frechet": lambda a, s, m: (m, sp.oo),
    "Kumaraswamy": lambda a, b: (sp.S.Zero, sp.S.One),
}
_DENSITIES: dict[str, Callable[..., sp.Expr]] = {
    **dict.fromkeys(_HANDMADE, lambda x, density, lower, upper: density(x)),
    "BetaNoncentral": _noncentral_beta,
    "Hermite": _hermite,
    "QuadraticU": lambda x, a, b: 12 * (x - (a + b) / 2) ** 2 / (b - a) ** 3,
    "RaisedCosine": lambda x, mu, s: sp.cos(sp.pi * (x - mu) / (2 * s)) ** 2 / s,
    "Skellam": lambda x, a, b: (
        sp.exp(-a - b) * (a / b) ** (x / 2) * sp.besseli(abs(x), 2 * sp.sqrt(a * b))
    ),
    "Trapezoidal": _trapezoid,
    "Triangular": lambda x, a, b, c: _trapezoid(x, a, c, c, b),
    "Uniform": lambda x, a, b: 1 / (b - a),
    "UniformSum": _uniform_sum,
}
_BREAKS: dict[str, Callable[..., Sequence[sp.Expr]]] = {
    "ExponentialPower": lambda mu, alpha, beta: [mu],
    "Laplace": lambda mu, b: [mu],
    "QuadraticU": lambda a, b: [(a + b) / 2],
    "Trapezoidal": lambda a, b, c, d: [b, c],
    "Triangular": lambda a, b, c: [c],
    "UniformSum": lambda n: [sp.Integer(i) for i in range(1, n if n.is_Integer else 32)],
}

# A parameter must be positive, unless it is listed here. A bound may name another parameter.
_Bounds = list[tuple[str, str | float]]
_CHANCE: _Bounds = [(">", 0), ("<", 1)]
_RULES: dict[str, dict[str, _Bounds]] = {
    **{name: {"mean": []} for name in ("ExGaussian", "LogNormal", "Normal")},
    **{
        name: {"mu": []}
        for name in ("ExponentialPower", "Laplace", "Levy", "LogCauchy", "Logistic", "Moyal")
    },
    **{name: {"mu": []} for name in ("LogitNormal", "RaisedCosine", "VonMises")},
    **{name: {"a": [], "b": [(">", "a")]} for name in ("Arcsin", "PowerFunction", "QuadraticU")},
    **{name: {"p": _CHANCE} for name in ("Logarithmic", "NegativeBinomial")},
    "BetaNoncentral": {"lamda": [(">=", 0)]},
    "BoundedPareto": {"right": [(">", "left")]},
    "Cauchy": {"x0": []},
    "Davis": {"n": [(">", 1)]},
    "FlorySchulz": {"a": _CHANCE},
    "Frechet": {"m": []},
    "Geometric": {"p": [(">", 0), ("<=", 1)]},
    "Gumbel": {"mu": [], "minimum": []},
    "Hermite": {"a1": [(">=", 0)], "a2": [(">=", 0)]},
    "Nakagami": {"mu": [(">=", 0.5)]},
    "Reciprocal": {"b": [(">", "a")]},
    "Skellam": {"mu1": [(">=", 0)], "mu2": [(">=", 0)]},
    "Trapezoidal": {"a": [], "b": [(">=", "a")], "c": [(">", "b")], "d": [(">=", "c")]},
    "Triangular": {"a": [], "b": [(">", "a")], "c": [(">=", "a"), ("<=", "b")]},
    "Uniform": {"left": [], "right": [(">", "left")]},
    "Zeta": {"s": [(">", 1)]},
}
