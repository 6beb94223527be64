"""Numbers as people spell them: decimal commas, thousands separators and missing values."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:([,'’\s])[0-9]{3})(?:\1[0-9]{3})*(\.[0-9]*)?")
_START = re.compile(r"[-+−–]?[.,]?\d")
_MISSING = re.compile(r"|n/?a|-?nan|null|none|<na>|[-+]?inf|[-.?]|#(n/a|div/0!|\w+[!?])", re.I)
_SWAP_MARKS = str.maketrans(".,", ",.")


@dataclass(frozen=True)
class NumberFormat:
    """A decimal mark, and whether digits may be grouped in thousands."""

    decimal: str
    grouped: bool = False

    def parse(self, field: str) -> float | None:
        """The finite number that a field spells, if it does."""
        field = self._plain(field)
        if _PLAIN.fullmatch(field) and math.isfinite(value := float(field)):
            return value
        return None

    def exact(self, field: str) -> Decimal | None:
        """That number with all its digits, which tell long identifiers apart."""
        value = self.parse(field)
        return None if value is None else Decimal(self._plain(field) if value else 0)

    def _plain(self, field: str) -> str:
        field = field.replace("−", "-")
        if self.decimal == ",":
            field = field.translate(_SWAP_MARKS)
        if self.grouped and (match := _GROUPED.fullmatch(field)):
            field = field.replace(match[1], "")
        return field


# From the plainest to the most liberal.
FORMATS = (NumberFormat("."), NumberFormat(","), NumberFormat(".", True), NumberFormat(",", True))


def as_number(field: str) -> float | None:
    """The number that a field spells, in the plainest notation that can read it."""
    readings = (notation.parse(field) for notation in FORMATS if starts_like_number(field))
    return next((value for value in readings if value is not None), None)


def is_number(field: str) -> bool:
    """Whether a field is a number in some notation."""
    return as_number(field) is not None


def starts_like_number(field: str) -> bool:
    """Whether a field is a number or may be a damaged one, such as `1.5 m`."""
    return bool(_START.match(field))


def is_missing(field: str) -> bool:
    """Whether a field is blank, or what R, pandas or a spreadsheet writes for no value."""
    return bool(_MISSING.fullmatch(field))
