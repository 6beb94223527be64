"""Probability laws of random symbols, and expectations of scalars under them."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from pcfalg.algebra.conditions import Condition, assumed, probability
from pcfalg.algebra.moments import moment
from pcfalg.algebra.node import Node, check_names, names, show
from pcfalg.algebra.scalars import scalar, substitute, symbols_of
from pcfalg.errors import ModelError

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
    """One symbol under a `sympy.stats` family, continuous or on the integers."""

    family: type
    parameters: tuple[sp.Expr, ...]
    lower: sp.Expr
    upper: sp.Expr
    discrete: bool

    def __init__(
        self, symbols: tuple[sp.Symbol], family: type, parameters: tuple[Any, ...]
    ) -> None:
        self._set(_bound=frozenset(symbols))
        self._init(symbols=symbols, family=family, parameters=parameters)
        law = family(*parameters)
        try:
            law.check(*parameters)
        except ValueError as problem:
            raise ModelError(f"The law {self!r} is not valid: {problem}") from None
        self._set(
            lower=law.set.inf,
            upper=law.set.sup,
            discrete=not isinstance(law.set, sp.Interval) and law.set != sp.S.Reals,
        )
        if family.__name__ == "UniformDistribution":
            self._require(
                Condition(f"The upper end of {self!r}", parameters[1], ">", parameters[0])
            )

    @property
    def symbol(self) -> sp.Symbol:
        return self.symbols[0]

    def density(self, at: sp.Symbol) -> sp.Expr:
        """The density or mass function inside the support."""
        if self.family.__name__ == "UniformDistribution":
            return 1 / (self.upper - self.lower)
        return self.family(*self.parameters).pdf(at)

    def probes(self) -> list[Point]:
        low, high = self.lower, self.upper
        steps = [0, 1, 10**6] if self.discrete else [sp.Rational(1, 10**12), 1, 10**12]
        if low.is_infinite:
            values = [-(10**12), -1, 1, 10**12] if high.is_infinite else [high - x for x in steps]
        elif high.is_infinite:
            values = [low + x for x in steps]
        else:
            values = [low + (high - low) * x / (1 + sp.S(x)) for x in steps]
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
        operator = sp.Sum if self.discrete else sp.Integral
        return outside * operator(inside * self.density(inner), (inner, self.lower, self.upper))

    def expect(self, value: sp.Expr, needs: list[Condition]) -> sp.Expr:
        if self.symbol not in symbols_of(value):
            return value
        outside, inside = value.as_independent(self.symbol, as_Add=False)
        found: list[Condition] = []
        terms = []
        for term in sp.Add.make_args(sp.expand(inside)):
            factor, power = term.as_coeff_exponent(self.symbol)
            known = None if factor.has(self.symbol) else moment(self, power, found)
            if known is None:
                return outside * self.integral(inside)
            terms.append(factor * known)
        needs += [condition for condition in found if not condition.settle()]
        return outside * sp.Add(*terms)

    def _repr(self, done: Mapping[Node, str]) -> str:
        family = self.family.__name__.removesuffix("Distribution")
        parameters = ", ".join(show(parameter, done) for parameter in self.parameters)
        return f"{self.symbol}: {family}({self.symbol.name!r}, {parameters})"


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
        self.govern(self, [rule for symbol, value in values for rule in _possible(symbol, value)])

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
        for law in reversed(self.laws):
            value = law.expect(value, needs)
        return value

    def everywhere(self, rules: Iterable[Condition]) -> list[Condition]:
        for law in reversed(self.laws):
            rules = law.everywhere(rules)
        return list(rules)

    def govern(self, node: Node, needs: Iterable[Condition] = ()) -> None:
        """Make the open rules of `node` hold for every value that these symbols can take."""
        rules = self.everywhere([*node._conditions, *needs])
        node._set(_conditions=frozenset())
        node._require(*sorted(rules, key=lambda rule: rule.name))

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
                f"The law of {key} must be {{value: probability}} or a sympy.stats variable; "
                f"got {law!r}."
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
    if variable.pspace.is_Finite and isinstance(table := getattr(law, "dict", None), Mapping):
        return _finite((symbol,), table)
    if not hasattr(law, "pdf") or not hasattr(getattr(law, "set", None), "inf"):
        raise ModelError(
            f"The law of {symbol} must be a univariate sympy.stats variable with a known support; "
            f"got {variable!r}. For a hierarchy, give each level its own symbol and law."
        )
    parameters = tuple(
        scalar(x, f"A parameter of the law of {symbol}")
        if isinstance(x, sp.Expr) and not isinstance(x, sp.Lambda)
        else x
        for x in law.args
    )
    return Distribution((symbol,), type(law), parameters)
