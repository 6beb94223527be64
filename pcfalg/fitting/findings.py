"""One thing that is wrong with a fit."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy as sp

NOT_IDENTIFIED = "not identified"


class Finding(NamedTuple):
    """A fault: a short label for the table, the symbols that it concerns, and the full message."""

    label: str
    symbols: frozenset[sp.Symbol]
    message: str


def listed(symbols: Iterable[sp.Symbol]) -> str:
    *others, last = sorted(symbol.name for symbol in symbols)
    return f"{', '.join(others)} and {last}" if others else last
