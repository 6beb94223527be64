"""One symbol under a family of laws, and means under it: by formula, or else written out."""

import zlib
from collections.abc import Callable, Mapping

import sympy as sp

from pcfalg.laws.base import Law, Point
from pcfalg.laws.families import LawFamily
from pcfalg.laws.means import Mean, MeanIntegral, MeanSum
from pcfalg.laws.moments import moment
from pcfalg.records.conditions import Condition, as_whole
from pcfalg.records.node import Node
from pcfalg.records.scalars import is_small, precision_of, substitute, symbols_of, with_precision


class Distribution(Law):
    """One symbol under a family of laws, continuous or on the integers."""

    family: LawFamily
    parameters: tuple[sp.Expr, ...]
    lower: sp.Expr
    upper: sp.Expr
    discrete: bool

    def __init__(
        self, symbols: tuple[sp.Symbol], family: LawFamily, parameters: tuple[sp.Basic, ...]
    ) -> None:
        if family.name == "UniformSum":
            parameters = tuple(map(as_whole, parameters))
        self._set(_bound=frozenset(symbols))
        self._init(symbols=symbols, family=family, parameters=parameters)
        self._require(*family.rules(parameters, f"the law {self!r}"))
        lower, upper = family.support(parameters)
        self._set(lower=lower, upper=upper, discrete=family.discrete)

    @property
    def symbol(self) -> sp.Symbol:
        return self.symbols[0]

    def probes(self) -> list[Point]:
        low, high = self.lower, self.upper
        steps = [0, 1, 10**6] if self.discrete else [sp.Rational(1, 10**12), 1, 10**12]
        if low.is_infinite:
            values = [-(10**12), -1, 1, 10**12] if high.is_infinite else [high - x for x in steps]
        elif high.is_infinite:
            values = [low + x for x in steps]
        else:
            values = [low + (high - low) * x / (1 + sp.S(x)) for x in steps]
            values = [low, sp.floor(values[1]), high] if self.discrete else values
        return [{self.symbol: sp.S.One * value} for value in values]

    def integral(self, value: sp.Expr) -> sp.Expr:
        """E[value], written out and not evaluated."""
        symbol = self.symbol
        facts = {"integer": True} if self.discrete else {"real": True}
        if self.lower.is_nonnegative and not self.discrete:
            facts = {"positive": True}
        taken = value.atoms(sp.Dummy)
        index = zlib.crc32(symbol.name.encode())
        while (inner := sp.Dummy(symbol.name, dummy_index=index, **facts)) in taken:
            index += 1
        outside, inside = substitute(value, {symbol: inner}).as_independent(inner, as_Add=False)
        return outside * (MeanSum if self.discrete else MeanIntegral)(
            inside * self.family.density(inner, self.parameters),
            sp.Tuple(inner, self.lower, self.upper),
            sp.Tuple(inside, self.family, *self.parameters),
        )

    def expect(self, value: sp.Expr, needs: list[Condition]) -> sp.Expr:
        if self.symbol not in symbols_of(value):
            return value
        outside, inside = value.as_independent(self.symbol, as_Add=False)
        found: list[Condition] = []
        known = with_long_floats(
            lambda *given: self._by_moments(found, *given), inside, *self.parameters
        )
        if known is None:
            return outside * self.integral(inside)
        needs += [condition for condition in found if not condition.settle()]
        return outside * known

    def _by_moments(
        self, needs: list[Condition], value: sp.Expr, *parameters: sp.Basic
    ) -> sp.Expr | None:
        """E[value], if it is a sum of powers whose means have formulas."""
        means = {x: sp.Dummy() for x in value.atoms(Mean)}
        if any(self.symbol in x.free_symbols for x in means):
            return None
        terms = []
        for term in sp.Add.make_args(sp.expand(value.xreplace(means))):
            factor, power = term.as_coeff_exponent(self.symbol)
            if factor.has(self.symbol) or power.has(self.symbol):
                return None
            if (known := moment(self.family, parameters, power, repr(self), needs)) is None:
                return None
            terms.append(factor * known)
        return sp.Add(*terms).xreplace({name: x for x, name in means.items()})

    def _repr(self, done: Mapping[Node, str]) -> str:
        return self.family.describe(self.symbol, self.parameters)


def with_long_floats(
    function: Callable[..., sp.Expr | None], *arguments: sp.Basic
) -> sp.Expr | None:
    """The function's value, worked out so that its terms do not cancel."""
    floats = sp.Tuple(*arguments).atoms(sp.Float) if is_small(arguments[0], 200) else ()
    if not floats:
        return function(*arguments)
    bits = max(53, *(precision_of(x) or 0 for x in floats))
    value = function(*(with_precision(argument, bits + 200) for argument in arguments))
    return None if value is None else with_precision(value, bits)
