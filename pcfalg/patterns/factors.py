"""Columns that sort the rows of a table into groups: the rows to keep, and the types."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np

from pcfalg.errors import InputError
from pcfalg.patterns.cautions import warn
from pcfalg.patterns.floats import Flags, Indices
from pcfalg.patterns.numerals import NumberFormat
from pcfalg.patterns.typology import Typology
from pcfalg.records.labels import Label, label

Where = Mapping[str, object] | Mapping[int, object] | Mapping[str | int, object]

# Fewer than for a coordinate, and in this case only: Na and None may well be types.
_ABSENT = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL"}
_SHOWN = 12


class Factor(NamedTuple):
    """A column as its distinct cells, and for each row the position of its own among them."""

    name: str | int
    levels: Sequence[str]
    codes: Indices

    def at(self, rows: Flags) -> "Factor":
        """That of some rows, with the levels that they have, in order of appearance."""
        codes = self.codes[rows]
        first = np.full(len(self.levels), len(codes))
        np.minimum.at(first, codes, np.arange(len(codes)))
        order = np.argsort(first)
        levels = [self.levels[code] for code in order if first[code] < len(codes)]
        return Factor(self.name, levels, np.argsort(order)[codes])

    def absent(self) -> Flags:
        """Which rows have no value."""
        return np.array([level in _ABSENT for level in self.levels], bool)[self.codes]

    def typology(self) -> Typology:
        """The rows as types, with one for all spellings of a value."""
        labels: dict[Label, int] = {}
        merged = [labels.setdefault(_plain(level), len(labels)) for level in self.levels]
        return Typology(tuple(labels), np.array(merged, np.intp)[self.codes])

    def listed(self) -> str:
        """The first values, for a message."""
        values = self.typology().labels
        more = f" and {len(values) - _SHOWN:,} more" if len(values) > _SHOWN else ""
        return ", ".join(map(repr, values[:_SHOWN])) + more or "nothing"


def as_types(factor: Factor, notation: NumberFormat) -> Typology:
    """The types in a column, unless it holds measurements."""
    numbers = [notation.parse(level) for level in factor.levels]
    if None not in numbers and any(number % 1 for number in filter(None, numbers)):
        raise InputError(
            f"types must name a column of words or whole numbers; column {factor.name!r} has "
            f"{factor.listed()}."
        )
    return factor.typology()


def as_conditions(where: object) -> dict[object, list[object]]:
    """The `where` argument, as the values to keep in each column."""
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where must be a dict, such as {{'plot': 2}}; got {where!r}.")
    conditions = {}
    for column, wanted in (where or {}).items():
        wanted = wanted[()] if isinstance(wanted, np.ndarray) else wanted
        several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
        conditions[column] = values = list(wanted) if several else [wanted]
        if not values or any(callable(value) or isinstance(value, slice) for value in values):
            raise InputError(
                f"where must give each column a value or a list of values; got {wanted!r} for "
                f"{column!r}."
            )
    return conditions


def matching(factor: Factor, wanted: Sequence[object], notation: NumberFormat) -> Flags:
    """The rows that have one of the wanted values. Some row must."""
    spellings = [_plain(level) if level else level for level in factor.levels]
    numbers = [notation.exact(level) for level in factor.levels]

    def matches(value: object) -> list[bool]:
        if value is None or (isinstance(value, Real) and value != value) or value == "":
            return [level in _ABSENT for level in factor.levels]
        text = str(value).strip()
        if isinstance(value, bool | np.bool_):
            spelled = text.lower(), text[0].lower(), str(int(value))
            return [str(spelling).lower() in spelled for spelling in spellings]
        plain, number = text and _plain(text), NumberFormat(".").exact(text)
        # Text is first taken as it is written, since the tags 07 and 7 may differ.
        if number is None or (not isinstance(value, Real | Decimal) and plain in spellings):
            return [spelling == plain for spelling in spellings]
        return [other == number for other in numbers]

    found = np.array([matches(value) for value in wanted], bool)
    if unmet := [value for value, hits in zip(wanted, found, strict=True) if not hits.any()]:
        message = (
            f"No row has {' or '.join(map(repr, unmet[:_SHOWN]))} in column {factor.name!r}, as "
            f"where= asks. The column has {factor.listed()}."
        )
        if not found.any():
            raise InputError(message)
        warn(message)
    return np.take(found.any(axis=0), factor.codes)


def _plain(cell: str) -> Label:
    """A cell as a type. Many programs write every number with decimals, as in 1.0."""
    whole = re.fullmatch(r"(-?[0-9]+)(\.0+|,00?|,0{4,})", cell)
    return label(whole[1] if whole else cell) if cell else ""
