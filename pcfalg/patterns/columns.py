"""Which columns of a table hold the coordinates."""

import operator
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import pairwise, takewhile
from numbers import Integral

from pcfalg.errors import InputError
from pcfalg.patterns.headings import (
    LATITUDES,
    LONGITUDES,
    Axes,
    Kind,
    is_label,
    matched_axes,
    may_be_an_axis,
    named_axes,
    names_an_axis,
    words,
)
from pcfalg.patterns.numerals import as_number, is_missing, starts_like_number

Columns = str | int | Iterable[str | int]

_WKT_POINT = re.compile(r"(SRID=\d+;)?POINT ?Z? ?\(", re.IGNORECASE)


def find_coordinates(
    names: Sequence[str] | None,
    rows: Sequence[Sequence[str]],
    dim: int | None,
    remedy: Callable[[list[int]], str],
    taken: Collection[int] = (),
) -> list[int]:
    """The positions of the coordinates, from the header, the first rows and the window's `dim`.

    Where there is a choice this does not guess, but raises an error. That ends in the `remedy` for
    the likeliest columns, which may be none.
    """
    width = len(rows[0]) if names is None else len(names)
    values = [[row[column] for row in rows] for column in range(width)]
    candidates = [
        column
        for column in range(width)
        if column not in taken
        and not _is_text(values[column])
        and not (names and _is_label(names[column], values[column]))
    ]
    named = named_axes(names or ())
    if named and (chosen := _by_name(named, candidates, dim)):
        return chosen
    placed = None if named else _by_position(candidates, values, dim, names is not None)
    matched = _usable(matched_axes(names or ()), candidates, dim)
    if matched and _stands_out(matched) and not (placed and matched[0].vague):
        return matched[0].columns
    shapes = [x for x in range(width) if rows and _WKT_POINT.match(values[x][0])]
    if placed and not (shapes and names and not all(may_be_an_axis(names[x]) for x in placed)):
        return placed
    if shapes and not matched:
        raise InputError(
            f"Column {(names or range(width))[shapes[0]]!r} holds the points as geometries, such "
            f"as {values[shapes[0]][0]!r}. Give each coordinate a column of its own, named x and y."
        )
    if matched:
        likeliest = matched[0].columns
    else:
        axes = {column for matches in named for column in matches}
        plausible = [x for x in candidates if not names or x in axes or may_be_an_axis(names[x])]
        likeliest = _by_values(plausible, values, dim or 2)
    wanted = "the coordinates" if dim is None else f"the window's {dim} coordinate(s)"
    found = f"{width} unnamed columns" if names is None else f"the columns {list(names)}"
    raise InputError(f"Cannot tell which of {found} are {wanted}. {remedy(likeliest)}")


def select_columns(
    columns: Sequence[str | int], names: Sequence[str] | None, width: int
) -> list[int]:
    """The positions of the columns that the user asked for, by name or by number."""
    chosen = [select_column(column, names, width, "Each of columns") for column in columns]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"columns must all differ; got {list(columns)}.")
    return chosen


def select_column(column: object, names: Sequence[str] | None, width: int, role: str) -> int:
    """The position of one column. `role` is what an error calls the argument."""
    matches = []
    if isinstance(column, str):
        matches = _matches(column, names or ())
    elif isinstance(column, Integral) and -width <= int(column) < width:
        matches = [int(column) % width]
    if len(matches) != 1:
        by_name = "" if names is None else f"one of the names {list(names)} or "
        raise InputError(
            f"{role} must pick out one column, by {by_name}a position from 0 to "
            f"{width - 1}; got {column!r}, which matches {len(matches)}."
        )
    return matches[0]


def as_column_list(columns: Columns) -> list[str | int]:
    """The `columns` argument as a list of names and positions."""
    items = columns if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]
    try:
        listed = [item if isinstance(item, str) else operator.index(item) for item in items]
    except TypeError:
        listed = []
    if not listed or isinstance(columns, set | frozenset):
        raise InputError(
            f"columns must list names or positions in order, such as ['x', 'y']; got {columns!r}."
        )
    return listed


def is_header(fields: Sequence[str], columns: Sequence[str | int] = ()) -> bool:
    """Whether a row names an axis, or one of the columns that the user asked for."""
    return names_an_axis(fields) or count_named(fields, columns) > 0


def count_named(fields: Sequence[str], columns: Sequence[str | int]) -> int:
    """How many of the columns that the user asked for are named in a row."""
    return sum(bool(_matches(column, fields)) for column in columns if isinstance(column, str))


def is_in_degrees(name: str) -> bool:
    """Whether a column's name is that of an angle."""
    return "°" in name or not {*LONGITUDES, *LATITUDES, "deg", "degrees"}.isdisjoint(words(name))


def is_serial(values: Sequence[str]) -> bool:
    """Whether a column is whole numbers that increase, as row numbers do."""
    return _is_whole(values) and all(float(a) < float(b) for a, b in pairwise(values))


def _by_name(named: list[list[int]], candidates: list[int], dim: int | None) -> list[int] | None:
    """Each axis must be named once. A lone x may have a partner under a name that we miss."""
    if dim is None:
        dim = max(axis for axis, matches in enumerate(named, 1) if matches)
        if dim == 1 and set(candidates) - set(named[0]):
            return None
    chosen = [matches[0] for matches in named[:dim] if len(matches) == 1]
    if len(chosen) == dim:
        return chosen
    only_named = sorted(column for matches in named for column in matches)
    if only_named == candidates and len(candidates) == dim and max(map(len, named)) == 1:
        return [column for matches in named for column in matches]  # A section, such as x and z.
    return None


def _by_position(
    candidates: list[int], values: list[list[str]], dim: int | None, has_header: bool
) -> list[int] | None:
    """All the numeric columns, unless one of them may be an identifier or a mark."""
    if not candidates or (dim is None and not all(any(column) for column in values[:2])):
        return None
    first = values[candidates[0]]
    numbered = len(candidates) > 1 and len(first) > 1 and is_serial(first)
    if dim is not None:
        if numbered and len(candidates) == dim + 1 and int(first[-1]) - int(first[0]) < len(first):
            # Two whole numbers may also be one number that a decimal comma has split.
            return None if dim == 1 and _is_whole(values[candidates[1]]) else candidates[1:]
        return candidates if len(candidates) == dim else None
    mixed = len({_is_whole(values[column]) for column in candidates}) > 1
    if numbered or (mixed and len(first) > 1) or len(candidates) > (2 if has_header else 3):
        return None
    return candidates


def _usable(matched: list[Axes], candidates: list[int], dim: int | None) -> list[Axes]:
    """The sets of columns that have numbers for all axes, each cut to those axes."""
    usable = []
    for axes in matched:
        columns = list(takewhile(candidates.__contains__, axes.columns))[:dim]
        if len(columns) >= max(2, dim or 0):
            usable.append(axes._replace(columns=columns))
    return usable


def _stands_out(matched: list[Axes]) -> bool:
    best, *rest = matched
    return best.kind < Kind.UNKNOWN and all(best.rank < axes.rank for axes in rest)


def _by_values(plausible: list[int], values: list[list[str]], dim: int) -> list[int]:
    """Neighbouring columns that vary as coordinates do, unlike counters, flags and frames."""
    spreads = {}
    for column in plausible:
        numbers = [x for x in map(as_number, values[column]) if x is not None]
        counts = all(x.is_integer() for x in numbers)
        if len(set(numbers)) > max(1 + counts, len(numbers) / 4) and not (
            counts and numbers == sorted(numbers)
        ):
            spreads[column] = counts, max(numbers) - min(numbers)
    runs = [list(range(column, column + dim)) for column in spreads]
    for counts in (False, True):
        for run in runs:
            if all(column in spreads and spreads[column][0] == counts for column in run):
                sides = [spreads[column][1] for column in run[:2]]
                if max(sides) < 10 * min(sides):
                    return run
    return []


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    exact = [column for column, name in enumerate(names) if name == wanted]
    folded = wanted.strip().casefold()
    return exact or [
        column for column, name in enumerate(names) if name.strip().casefold() == folded
    ]


def _is_label(name: str, values: Sequence[str]) -> bool:
    return is_label(name) and (bool(words(name)) or _is_whole(values))


def _is_text(values: Sequence[str]) -> bool:
    """Whether a column is words or blanks. One of NA alone is a coordinate that went missing."""
    present = [value for value in values if not is_missing(value)]
    if not present:
        return bool(values) and not any(values)
    return not any(starts_like_number(value.lstrip("'$€£<>~=(")) for value in present)


def _is_whole(values: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[+-]?[0-9]{1,18}", value) for value in values)
