"""The named quantities of one formula. Names are given freely, and kept only where they pay."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from pcfalg.records.graph import postorder
from pcfalg.records.scalars import Held, substitute, symbols_of
from pcfalg.records.tidying import size

Definitions = dict[sp.Symbol, sp.Expr]


class Name(NamedTuple):
    """What a quantity should be called."""

    letters: str
    """The choices, with the papers' own first."""
    subscript: str = ""
    alone: float = math.inf
    """From this size on, it is named even for a single use."""


class Glossary:
    def __init__(self, symbols: Iterable[sp.Symbol]) -> None:
        self.parameters = frozenset(symbols)
        self.definitions: Definitions = {}
        self.suggestions: dict[sp.Expr, Name] = {}
        """Quantities that would hide a cancellation if they were named from the start."""
        self.divisors: list[sp.Expr] = []
        """What must not be 0, though the formula shows it only through roots."""
        self._names: dict[sp.Symbol, Name] = {}
        self._symbols: dict[sp.Expr, sp.Symbol] = {}

    def name(self, value: sp.Expr, name: Name, **assumptions: bool | None) -> sp.Expr:
        """A symbol that stands for `value`."""
        if size(value) < 4 or value.is_Number:
            return value
        if value not in self._symbols:
            label = f"{name.letters[0]}_{name.subscript or 'i'}"  # as long as the name will be
            self.define(sp.Dummy(label, **assumptions), value, name)
        return self._symbols[value]

    def define(self, symbol: sp.Symbol, value: sp.Expr, name: Name) -> None:
        self.definitions[symbol], self._names[symbol], self._symbols[value] = value, name, symbol

    def is_fixed(self, expr: sp.Expr) -> bool:
        """Whether it is free of the distance, of indices and of marks."""
        below = postorder(symbols_of(expr), self._uses)
        return all(x in self.parameters or x in self.definitions for x in below)

    def _uses(self, symbol: sp.Symbol) -> list[sp.Symbol]:
        found = symbols_of(self.definitions[symbol]) if symbol in self.definitions else ()
        return sorted(found, key=lambda x: (x.name, getattr(x, "dummy_index", 0)))

    def needed(self, formulas: Iterable[sp.Expr]) -> Definitions:
        """The definitions behind the formulas, each after those that it uses."""
        used = frozenset().union(*map(symbols_of, formulas))
        order = postorder([x for x in self.definitions if x in used], self._uses)
        return {x: self.definitions[x] for x in order if x in self.definitions}

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        return written_out(expr, self.needed([expr]))

    def prune(self, formulas: Sequence[sp.Expr]) -> Definitions:
        """Drop each name that does not shorten the formulas; return what to put in its place."""
        uses = occurrences([*formulas, *self.needed(formulas).values()], _arguments)
        needed = self.needed([*formulas, *self.divisors])
        dropped: Definitions = {}
        for symbol, value in needed.items():
            value = self.definitions[symbol] = substitute(value, dropped)
            saving = uses[symbol] * (size(value) + value.is_Add - 2) - size(value) - 4
            if saving < 0 and size(value) < self._names[symbol].alone:
                dropped[symbol] = self.definitions.pop(symbol)
        self._symbols = {value: symbol for symbol, value in self.definitions.items()}
        self.divisors = [substitute(x, dropped) for x in self.divisors]
        return dropped

    def lettered(self, formulas: Sequence[sp.Expr]) -> tuple[Definitions, Definitions]:
        """A plain symbol for each name in the formulas, and the definitions in those symbols."""
        needed = self.needed(formulas)
        present = postorder([*formulas, *needed.values()], _arguments)
        symbols = self.parameters.union(x for x in present if x.is_Symbol and x not in needed)
        taken = {re.sub(r"[\\{}]", "", x.name) for x in symbols}
        groups: dict[str, list[sp.Symbol]] = {}
        for symbol in needed:
            groups.setdefault(self._names[symbol].letters, []).append(symbol)
        plain = {}
        for letters, members in groups.items():
            choices = _spellings(letters.split(), [self._names[x].subscript for x in members])
            chosen = next(names for names in choices if taken.isdisjoint(names))
            taken.update(chosen)
            for symbol, name in zip(members, chosen, strict=True):
                plain[symbol] = sp.Symbol(name, **symbol.assumptions0)
        return plain, {plain[x]: substitute(value, plain) for x, value in needed.items()}


def _spellings(letters: list[str], subscripts: list[str]) -> Iterator[list[str]]:
    """Ever less welcome ways to name the members of one group. There is no end to them."""
    count = len(subscripts)
    if len(set(subscripts)) == count:
        yield from ([f"{x}_{s}" if s else x for s in subscripts] for x in letters)
    shared = subscripts[0] if len(set(subscripts)) == 1 else ""  # an index, as in w_j
    for first, letter in ((n, x) for n in itertools.count(1) for x in letters):
        numbers = range(first, first + count)
        yield [f"{letter}_{n}" + f",{shared}" * bool(shared) for n in numbers]


def written_out(expr: sp.Expr, definitions: Definitions) -> sp.Expr:
    """`expr` without names. Each definition must come after those that it uses."""
    known: Definitions = {}
    for symbol, value in definitions.items():
        value = substitute(value, known)
        known[symbol] = Held(value) if symbol.is_positive else value
    return substitute(expr, known)


def _arguments(node: sp.Basic) -> Sequence[sp.Basic]:
    return () if isinstance(node, Held) else node.args


def occurrences(
    roots: Sequence[sp.Expr], below: Callable[[sp.Basic], Sequence[sp.Basic]]
) -> Counter[sp.Basic]:
    """How often each part would be printed."""
    counts = Counter(roots)
    for node in reversed(list(postorder(roots, below))):
        for part in below(node):
            counts[part] += counts[node]
    return counts
