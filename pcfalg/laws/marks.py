"""The joint law of several random symbols, from the dict in which a user gives it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.distribution import with_long_floats
from pcfalg.laws.from_scipy import is_foreign, scipy_laws
from pcfalg.laws.from_sympy import random_variables, sympy_law
from pcfalg.records.conditions import Condition, assumed
from pcfalg.records.node import Node, check_names, names

Given: TypeAlias = Mapping[sp.Symbol | tuple[sp.Symbol, ...], Any]
"""Each value is a table, an expression in `sympy.stats` variables, or a SciPy distribution."""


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
    def of(marks: "Given | Marks") -> "Marks":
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

        return with_long_floats(in_turn, value) if len(self.laws) > 1 else in_turn(value)

    def everywhere(self, rules: Iterable[Condition]) -> list[Condition]:
        for law in reversed(self.laws):
            rules = law.everywhere(rules)
        return list(rules)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{{{', '.join(done[law] for law in self.laws)}}}"


def _possible(symbol: sp.Symbol, value: sp.Expr) -> list[Condition]:
    name = f"{symbol}, for every possible {symbol},"
    return [replace(rule, name=name) for rule in assumed(symbol, value)]


def _read(marks: Given) -> Iterator[Law]:
    drawn: dict[sp.Expr, sp.Symbol] = {}
    for key, law in marks.items():
        symbols = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(symbol, sp.Symbol) for symbol in symbols):
            raise ModelError(f"Only a SymPy symbol can be given a law; got {key!r}.")
        if isinstance(law, Mapping):
            yield Finite.of(symbols, law)
        elif len(symbols) == 1 and is_foreign(law):
            yield from scipy_laws(symbols[0], law)
        elif len(symbols) == 1 and (variables := random_variables(law)):
            # A variable used twice is drawn once, so that the two symbols are dependent.
            for variable in variables:
                if variable not in drawn:
                    hidden = sp.Dummy(str(variable), dummy_index=1)
                    drawn[variable] = symbols[0] if law == variable else hidden
                    yield sympy_law(drawn[variable], variable)
            if (value := law.xreplace(drawn)) != symbols[0]:
                yield Finite.of(symbols, {value: 1})
        else:
            raise ModelError(
                f"The law of {key} must be {{value: probability}}, a sympy.stats variable or a "
                f"scipy.stats distribution of one variable; got {law!r}."
            )
