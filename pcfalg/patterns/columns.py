"""Which columns of a table hold the coordinates."""

import operator
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from numbers import Integral

from pcfalg.errors import InputError
from pcfalg.patterns.numerals import is_missing, starts_like_number

Columns = str | int | Iterable[str | int]

# The words for each axis, in order of preference: lengths before angles.
_CARTESIAN = ({"x"}, {"y"}, {"z"})
_PROJECTED = ({"easting", "east"}, {"northing", "north"})
_GEOGRAPHIC = ({"lon", "long", "lng", "longitude"}, {"lat", "latitude"})
_SYSTEMS = (_CARTESIAN, _PROJECTED, _GEOGRAPHIC)

_UNIT = re.compile(r"[nuµμmck]?m|px|pixels?|microns?|met(er|re)s?|ft|deg(rees)?|dd|°")
_FILLER = re.compile(r"pos(ition)?|coord(inate)?s?|cent(er|re|roid)|loc(ation)?|point|utm|decimal")
_LABEL = re.compile(r"(.* )?(id|fid|objectid|index|idx|no|nr|tag|name|label)|unnamed \d+|")


def find_coordinates(
    names: Sequence[str] | None,
    rows: Sequence[Sequence[str]],
    dim: int | None,
    remedy: str,
    taken: Collection[int] = (),
) -> list[int]:
    """The positions of the coordinates, from the header, the first rows and the window's `dim`.

    Where there is a choice this does not guess, but raises an error that ends in `remedy`.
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
    named = _named_axes(names or ())
    if any(named):
        chosen = _by_name(named, candidates, dim)
    else:
        chosen = _by_position(candidates, values, dim, has_header=names is not None)
    if chosen is None:
        wanted = "the coordinates" if dim is None else f"the window's {dim} coordinate(s)"
        found = f"{width} unnamed columns" if names is None else f"the columns {list(names)}"
        raise InputError(f"Cannot tell which of {found} are {wanted}. {remedy}")
    return chosen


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
    asked = (column for column in columns if isinstance(column, str))
    return any(_named_axes(fields)) or any(_matches(name, fields) for name in asked)


def is_unit(field: str) -> bool:
    """Whether a field is a unit of length, such as `nm` or `[m]`."""
    return bool(_UNIT.fullmatch(field.strip("[]()").lower()))


def is_in_degrees(name: str) -> bool:
    """Whether a column's name is that of an angle."""
    angles = set().union(*_GEOGRAPHIC, {"deg", "degrees"})
    return "°" in name or not angles.isdisjoint(_words(name))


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


def _named_axes(names: Sequence[str]) -> list[list[int]]:
    """For each axis, the columns that bear its name, in the first system that has any."""
    stems = [_stem(name) for name in names]
    for system in _SYSTEMS:
        named = [[column for column, stem in enumerate(stems) if stem in axis] for axis in system]
        if any(named[:2]):
            return named
    return []


def _matches(wanted: str, names: Sequence[str]) -> list[int]:
    exact = [column for column, name in enumerate(names) if name == wanted]
    folded = wanted.strip().casefold()
    return exact or [
        column for column, name in enumerate(names) if name.strip().casefold() == folded
    ]


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _stem(name: str) -> str:
    """A name without its unit and filler: `x` for `Position X [µm]`, but not for `sigma_x`."""
    words = _words(re.sub(r"\[.*?\]|\(.*?\)", " ", name))
    return " ".join(_FILLER.sub("", word) for word in words if not is_unit(word)).strip()


def _is_label(name: str, values: Sequence[str]) -> bool:
    words = " ".join(_words(name))
    return bool(_LABEL.fullmatch(words)) and (bool(words) or _is_whole(values))


def _is_text(values: Sequence[str]) -> bool:
    """Whether a column is words or blanks. One of NA alone is a coordinate that went missing."""
    present = [value for value in values if not is_missing(value)]
    if not present:
        return bool(values) and not any(values)
    return not any(starts_like_number(value.lstrip("'$€£<>~=(")) for value in present)


def _is_whole(values: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[+-]?[0-9]{1,18}", value) for value in values)
