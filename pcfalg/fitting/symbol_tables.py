"""Read-only mappings from symbols, and their display as text or Markdown."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

import sympy as sp

from pcfalg.printing.typeset import Printer

Value = TypeVar("Value")
Row = tuple[sp.Symbol, Sequence[str]]


class BySymbol(Mapping[sp.Symbol, Value]):
    """A dict that cannot change, and so can be hashed."""

    def __init__(self, items: Mapping[sp.Symbol, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, symbol: sp.Symbol) -> Value:
        return self._items[symbol]

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Intervals(BySymbol[tuple[float, float]]):
    """A read-only mapping from each symbol to (lower, upper). In a notebook it is a table."""

    def __init__(self, items: Mapping[sp.Symbol, tuple[float, float]], level: float) -> None:
        super().__init__(items)
        self._level = level

    def _repr_markdown_(self) -> str:
        headings = [f"{50 * (1 + side * self._level):g}%" for side in (-1, 1)]
        return as_markdown(headings, [(x, [f"{end:.4g}" for end in self[x]]) for x in self])


def as_text(headings: Sequence[str], rows: Sequence[Row]) -> str:
    lines = [["parameter", *headings], *([symbol.name, *cells] for symbol, cells in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def as_markdown(headings: Sequence[str], rows: Sequence[Row]) -> str:
    printer = Printer(symbol for symbol, _ in rows)
    lines = [
        ["parameter", *headings],
        ["---"] * (len(headings) + 1),
        *([f"${printer.doprint(symbol)}$", *cells] for symbol, cells in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
