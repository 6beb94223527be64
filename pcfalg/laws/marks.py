"""Probability laws of random symbols, and expectations of scalars under them."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.laws.families import Family, StatsFamily
from pcfalg.laws.foreign import Histogram, Placed, is_foreign, read_foreign, stats_family
from pcfalg.laws.means import Mean, MeanIntegral, MeanSum
from pcfalg.laws.moments import moment
from pcfalg.records.conditions import Condition, as_whole, assumed, probability
from pcfalg.records.node import Node, check_names, names, show
from pcfalg.records.scalars import is_small, scalar, substitute, symbols_of

Point = dict[sp.Symbol, sp.Expr]


class Law(Node):
    """The joint law of `symbols`, which are not free in it."""

    symbols: tuple[sp.Symbol, ...]

    def probes(self) -> list[Point]:
        """Values at which to check a rule that must hold with probability 1."""
        raise NotImplementedError

    def expect(self, value: sp.Expr, needs: list[Condition]) -> sp.Expr:
        """E[value]. What it takes to be finite is added to `needs`."""
        raise NotImplementedError

    def everywhere(self, rules: Iterable[Condition]) -> list[Condition]:
        """The rules, with each that holds one of the symbols taken at every probe."""
        where, found = f"for every possible {names(self.symbols)}", []
        for rule in rules:
            fixed = rule.symbols.isdisjoint(self.symbols)
            found += [rule] if fixed else [rule.at(point, where) for point in self.probes()]
        return found


class Finite(Law):
    """Finitely many outcomes, each a tuple of values and its probability."""

    outcomes: tuple[tuple[tuple[sp.Expr, ...], sp.Expr], ...]

    def __init__(self, symbols: tuple[sp.Symbol, ...], outcomes: tuple[Any, ...]) -> None:
        self._set(_bound=frozenset(symbols))
        self._init(symbols=symbols, outcomes=outcomes)
        label = f"the probabilities of {names(symbols)}"
        for _, chance in outcomes:
            self._require(*probability(f"Each of {label}", chance))
        self._require(Condition(f"The sum of {label}", sp.Add(*(p for _, p in outcomes)), "==", 1))

    def points(self) -> list[tuple[Point, sp.Expr]]:
        return [
            (dict(zip(self.symbols, values, strict=True)), chance)
            for values, chance in self.outcomes
            if not chance.is_zero
        ]

    def probes(self) -> list[Point]:
        return [point for point, _ in self.points()]

    def expect(self, value: sp.Expr, needs: list[Condition]) -> sp.Expr:
        if symbols_of(value).isdisjoint(self.symbols):
            return value
        return sp.Add(*(chance * substitute(value, point) for point, chance in self.points()))

    def _repr(self, done: Mapping[Node, str]) -> str:
        def key(values: tuple[Any, ...]) -> str:
            text = ", ".join(show(value, done) for value in values)
            return text if len(values) == 1 else f"({text})"

        table = ", ".join(f"{key(values)}: {show(p, done)}" for values, p in self.outcomes)
        return f"{key(self.symbols)}: {{{table}}}"


class Distribution(Law):
    """One symbol under a family of laws, continuous or on the integers."""

    family: Family
    parameters: tuple[sp.Expr, ...]
    lower: sp.Expr
    upper: sp.Expr
    discrete: bool

    def __init__(
        self, symbols: tuple[sp.Symbol], family: Family, parameters: tuple[sp.Basic, ...]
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
        known = _guarded(lambda *given: self._by_moments(found, *given), inside, *self.parameters)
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
        if not isinstance(self.family, StatsFamily):
            return f"{self.symbol}: {self.family.name}"
        parameters = ", ".join(show(parameter, done) for parameter in self.parameters)
        return f"{self.symbol}: {self.family.name}({self.symbol.name!r}, {parameters})"


def _guarded(function: Callable[..., sp.Expr | None], *arguments: sp.Basic) -> sp.Expr | None:
    """The function's value, worked out with longer floats, so that its terms do not cancel."""

    def rounded(expr: sp.Basic, bits: int) -> sp.Basic:
        return expr.xreplace({x: sp.Float(x, precision=bits) for x in expr.atoms(sp.Float)})

    floats = sp.Tuple(*arguments).atoms(sp.Float) if is_small(arguments[0], 200) else ()
    if not floats:
        return function(*arguments)
    bits = max(53, *(x._prec for x in floats))
    value = function(*(rounded(argument, bits + 200) for argument in arguments))
    return None if value is None else rounded(value, bits)


class Marks(Node):
    """Laws in the order in which they are drawn; a later one may depend on an earlier one."""

    laws: tuple[Law, ...]
    symbols: frozenset[sp.Symbol]

    def __init__(self, laws: tuple[Law, ...]) -> None:
        symbols = frozenset(symbol for law in laws for symbol in law.symbols)
        self._set(_bound=symbols, symbols=symbols)
        self._init(laws=laws)
        check_names(symbols | self.free_symbols)
        values = (item for law in laws for point in law.probes() for item in point.items())
        needs = [rule for symbol, value in values for rule in _possible(symbol, value)]
        self._require_instead(self.everywhere([*self._conditions, *needs]))

    @staticmethod
    def of(marks: "Mapping[Any, Any] | Marks") -> "Marks":
        """From a user's {symbol: law}. A tuple of symbols may share a joint finite law."""
        if isinstance(marks, Marks):
            return marks
        if not isinstance(marks, Mapping):
            raise ModelError(f"Random symbols are given as {{symbol: law}}; got {marks!r}.")
        waiting, laws = list(_read(marks)), []
        if len({s for law in waiting for s in law.symbols}) < sum(len(x.symbols) for x in waiting):
            raise ModelError(f"Each symbol may have one law only; got {marks!r}.")
        while waiting:
            undrawn = {symbol for law in waiting for symbol in law.symbols}
            ready = [law for law in waiting if law.free_symbols.isdisjoint(undrawn)]
            if not ready:
                raise ModelError(f"The laws of {names(undrawn)} depend on each other in a circle.")
            laws += ready
            waiting = [law for law in waiting if law not in ready]
        return Marks(tuple(laws))

    def expect(self, value: sp.Expr, needs: list[Condition]) -> sp.Expr:
        def in_turn(value: sp.Expr) -> sp.Expr:
            for law in reversed(self.laws):
                value = law.expect(value, needs)
            return value

        return _guarded(in_turn, value) if len(self.laws) > 1 else in_turn(value)

    def everywhere(self, rules: Iterable[Condition]) -> list[Condition]:
        for law in reversed(self.laws):
            rules = law.everywhere(rules)
        return list(rules)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{{{', '.join(done[law] for law in self.laws)}}}"


def _possible(symbol: sp.Symbol, value: sp.Expr) -> list[Condition]:
    name = f"{symbol}, for every possible {symbol},"
    return [replace(rule, name=name) for rule in assumed(symbol, value)]


def _read(marks: Mapping[Any, Any]) -> Iterator[Law]:
    drawn: dict[sp.Expr, sp.Symbol] = {}
    for key, law in marks.items():
        symbols = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(symbol, sp.Symbol) for symbol in symbols):
            raise ModelError(f"Only a SymPy symbol can be given a law; got {key!r}.")
        if isinstance(law, Mapping):
            yield _finite(symbols, law)
        elif len(symbols) == 1 and is_foreign(law):
            yield from _from_scipy(symbols[0], law)
        elif len(symbols) == 1 and (variables := _random_variables(law)):
            # A variable used twice is drawn once, so that the two symbols are dependent.
            for variable in variables:
                if variable not in drawn:
                    hidden = sp.Dummy(str(variable), dummy_index=1)
                    drawn[variable] = symbols[0] if law == variable else hidden
                    yield _from_stats(drawn[variable], variable)
            if (value := law.xreplace(drawn)) != symbols[0]:
                yield _finite(symbols, {value: 1})
        else:
            raise ModelError(
                f"The law of {key} must be {{value: probability}}, a sympy.stats variable or a "
                f"scipy.stats distribution of one variable; got {law!r}."
            )


def _random_variables(law: object) -> list[sp.Expr]:
    found = law.free_symbols if isinstance(law, sp.Expr) else ()
    return sorted((x for x in found if hasattr(x, "pspace")), key=str)


def _finite(symbols: tuple[sp.Symbol, ...], table: Mapping[Any, Any]) -> Finite:
    label, outcomes = names(symbols), []
    for key, chance in table.items():
        values = key if isinstance(key, tuple) else (key,)
        if len(values) != len(symbols):
            raise ModelError(f"Each outcome needs one value for each of {label}; got {key!r}.")
        values = tuple(scalar(value, f"A value of {label}") for value in values)
        outcomes.append((values, scalar(chance, f"A probability of {label}")))
    return Finite(symbols, tuple(outcomes))


def _from_stats(symbol: sp.Symbol, variable: sp.Expr) -> Law:
    law: Any = getattr(variable.pspace, "distribution", None)
    table = getattr(law, "dict", None)
    if variable.pspace.is_Finite and isinstance(table, Mapping | sp.Dict):
        return _finite((symbol,), dict(table.items()))
    compound = type(variable.pspace).__name__ == "CompoundPSpace" or any(
        _random_variables(x) for x in getattr(law, "args", ())
    )
    if compound or not hasattr(law, "pdf") or not hasattr(getattr(law, "set", None), "inf"):
        raise ModelError(
            f"The law of {symbol} must be a univariate sympy.stats variable with a known support; "
            f"got {variable!r}. For a hierarchy, give each level its own symbol and law."
        )
    family, arguments = StatsFamily(type(law)), law.args
    if family.name.endswith("Handmade"):
        density, support = law.args
        if support.is_finite_set:
            return _finite((symbol,), {x: density(x) for x in support})
        if not (support.is_Interval or family.discrete) or getattr(support, "step", 1) != 1:
            x = density.variables[0]
            density = sp.Lambda(x, sp.Piecewise((density(x), support.as_relational(x)), (0, True)))
        return Distribution((symbol,), family, (density, support.inf, support.sup))
    name = f"A parameter of the law of {symbol}"
    parameters = tuple(scalar(x, name) if isinstance(x, sp.Expr) else x for x in arguments)
    return Distribution((symbol,), family, parameters)


def _from_scipy(symbol: sp.Symbol, peer: object) -> Iterator[Law]:
    law = read_foreign(peer, symbol.name)
    first, second = (sp.Dummy(f"{symbol.name}{i}", dummy_index=2, real=True) for i in range(2))
    if isinstance(law, Histogram):
        yield _finite((first, second), law.bins)
        yield Distribution((symbol,), stats_family("Uniform"), (first, second))
    elif not isinstance(law, Placed):
        yield _finite((symbol,), law)
    elif law.loc.is_zero and (law.scale - 1).is_zero:
        yield Distribution((symbol,), law.family, law.parameters)
    else:
        yield Distribution((first,), law.family, law.parameters)
        yield _finite((symbol,), {law.loc + law.scale * first: 1})
