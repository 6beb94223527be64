"""What every law of random symbols offers, and the simplest: a table of outcomes."""

from collections.abc import Iterable, Mapping
from typing import Self

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.records.conditions import Condition, probability
from pcfalg.records.node import Node, names, show
from pcfalg.records.scalars import Scalar, scalar, substitute, symbols_of

Outcome = tuple[tuple[sp.Expr, ...], sp.Expr]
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

    outcomes: tuple[Outcome, ...]

    def __init__(self, symbols: tuple[sp.Symbol, ...], outcomes: tuple[Outcome, ...]) -> None:
        self._set(_bound=frozenset(symbols))
        self._init(symbols=symbols, outcomes=outcomes)
        label = f"the probabilities of {names(symbols)}"
        for _, chance in outcomes:
            self._require(*probability(f"Each of {label}", chance))
        self._require(Condition(f"The sum of {label}", sp.Add(*(p for _, p in outcomes)), "==", 1))

    @classmethod
    def of(cls, symbols: tuple[sp.Symbol, ...], table: Mapping[Scalar, Scalar]) -> Self:
        """From {value: probability}, where several symbols have a tuple of values."""
        label, outcomes = names(symbols), []
        for key, chance in table.items():
            values = key if isinstance(key, tuple) else (key,)
            if len(values) != len(symbols):
                raise ModelError(f"Each outcome needs one value for each of {label}; got {key!r}.")
            values = tuple(scalar(value, f"A value of {label}") for value in values)
            outcomes.append((values, scalar(chance, f"A probability of {label}")))
        return cls(symbols, tuple(outcomes))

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
        def key(values: tuple[sp.Expr, ...]) -> str:
            text = ", ".join(show(value, done) for value in values)
            return text if len(values) == 1 else f"({text})"

        table = ", ".join(f"{key(values)}: {show(p, done)}" for values, p in self.outcomes)
        return f"{key(self.symbols)}: {{{table}}}"
