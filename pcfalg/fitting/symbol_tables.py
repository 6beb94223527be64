"""Read-only mappings from symbols, and their display as text or Markdown."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias, TypeVar

import sympy as sp

from pcfalg.printing.typeset import Printer
from pcfalg.records.labels import Label

Value = TypeVar("Value")
Key: TypeAlias = sp.Symbol | str | tuple[Label, str]
"""A parameter: a symbol, or the name of a coefficient of the trend, perhaps of one type."""
Row = tuple[Key, Sequence[str]]


class BySymbol(Mapping[Key, Value]):
    """A dict that cannot change, and so can be hashed."""

    def __init__(self, items: Mapping[Key, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Key) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Intervals(BySymbol[tuple[float, float]]):
    """A read-only mapping from each parameter to (lower, upper). In a notebook it is a table."""

    def __init__(self, items: Mapping[Key, tuple[float, float]], level: float) -> None:
        super().__init__(items)
        self._level = level

    def _repr_markdown_(self) -> str:
        headings = [f"{50 * (1 + side * self._level):g}%" for side in (-1, 1)]
        return as_markdown(headings, [(x, [f"{end:.4g}" for end in self[x]]) for x in self])


def as_text(headings: Sequence[str], rows: Sequence[Row]) -> str:
    lines = [["parameter", *headings], *([_name(key), *cells] for key, cells in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def as_markdown(headings: Sequence[str], rows: Sequence[Row]) -> str:
    symbols = [key for key, _ in rows if isinstance(key, sp.Symbol)]
    printer = Printer(symbols)
    shown = {symbol: f"${printer.doprint(symbol)}$" for symbol in symbols}
    lines = [
        ["parameter", *headings],
        ["---"] * (len(headings) + 1),
        *([shown.get(key) or _name(key), *cells] for key, cells in rows),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _name(key: Key) -> str:
    if isinstance(key, sp.Symbol):
        return key.name
    return f"trend of {key[0]}: {key[1]}" if isinstance(key, tuple) else f"trend: {key}"
