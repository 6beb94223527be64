"""A pattern from a delimited text file."""

import numbers
import os
from functools import partial

import numpy as np

from pcfalg.errors import InputError
from pcfalg.patterns import Box, PointPattern
from pcfalg.patterns.base import Window, require_window
from pcfalg.patterns.cautions import warn, warn_of_degrees, warn_of_repeats
from pcfalg.patterns.columns import (
    Columns,
    as_column_list,
    find_coordinates,
    is_header,
    select_column,
    select_columns,
)
from pcfalg.patterns.doubts import (
    grouping_columns,
    rival_axes,
    warn_of_names,
    warn_of_pooling,
    warn_of_rival,
)
from pcfalg.patterns.factors import Where, as_conditions, as_types, matching
from pcfalg.patterns.floats import Flags, Floats
from pcfalg.patterns.numerals import NumberFormat
from pcfalg.patterns.pattern import quiet_pattern
from pcfalg.reading.decoding import read_text
from pcfalg.reading.layout import Layout, find_layout
from pcfalg.reading.notation import find_notation
from pcfalg.reading.rows import RowReader, Rows


def read_points(
    path: str | os.PathLike[str],
    window: Window | None = None,
    columns: Columns | None = None,
    *,
    types: str | int | None = None,
    where: Where | None = None,
    decimal: str | None = None,
    drop_invalid: bool = False,
    max_bytes: float = 2e9,
) -> PointPattern:
    """Read a point pattern from a delimited text file.

    The encoding, the delimiter (comma, semicolon, tab, bar or spaces), the decimal mark and the
    header are detected, and gzip is unpacked. Titles, blank rows, comments that start with ``#``
    and a footer after a NUL byte are passed over.

    Parameters
    ----------
    path : str or path-like
    window : Box, Polygon or Mask, optional
        Where points were looked for. By default their bounding box, with a warning.
    columns : sequence of str or int, optional
        The coordinates, by name or by position from 0. By default the columns named like x, y and
        z or, if none is, the numeric ones. With no window, a constant z is left out.
    types : str or int, optional
        The column that holds the type of each point.
    where : dict, optional
        The rows to keep, as ``{column: value}`` or ``{column: [values]}``. 2, 2.0 and "2" are one
        value. The other rows need not be valid, nor lie in `window`.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt. The other may separate thousands.
    drop_invalid : bool
        Whether to drop, with a warning, the rows that are malformed, lack a coordinate or lie
        outside `window`. By default they are an error.
    max_bytes : float
        The size of the largest file to read, once unpacked.

    Returns
    -------
    PointPattern

    Raises
    ------
    InputError
        If a row is invalid, or the file can be read in two ways. The message names the line.
    LimitError
        If the file is larger than `max_bytes`.

    Warns
    -----
    UserWarning
        Of repeated points, of coordinates in degrees, of rows left out and of a guessed window;
        of a table that pools images, plots or channels, or has drift-corrected coordinates too.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trees.csv")
    ...     _ = path.write_text("Plot 7\\nid;X [m];Y [m]\\n1;0,5;2,25\\n2;3,5;1\\n")
    ...     pa.read_points(path, pa.Box([0, 0], [4, 4]))
    PointPattern([[0.5, 2.25], [3.5, 1.0]], Box((0.0, 0.0), (4.0, 4.0)))
    """
    asked = [] if columns is None else as_column_list(columns)
    _check_arguments(path, window, asked, decimal, max_bytes)
    conditions = as_conditions(where)
    text, footer = read_text(path, max_bytes)
    mentioned = [*asked, *(x for x in (types, *conditions) if isinstance(x, str))]
    layout = find_layout(text, mentioned, decimal)
    names = layout.names or []
    select = partial(select_column, names=layout.names, width=layout.width)
    typed = [] if types is None else [select(types, role="types")]
    wanted = [(select(key, role="Each key of where"), x) for key, x in conditions.items()]
    taken = sorted({*typed, *(column for column, _ in wanted)})
    chosen = _coordinate_columns(layout, asked, window, taken)
    rival = None if asked else rival_axes(names, chosen)
    groupings = grouping_columns(names, next(iter(layout.rows.values()), []))
    groupings = [column for column in groupings if column not in taken + chosen]

    notation = find_notation(layout, chosen, decimal)
    reader = RowReader(layout, notation, chosen, rival.columns if rival else [], taken + groupings)
    _refuse_rows_in(footer, reader)
    rows = reader.read()
    kept = _kept(rows, wanted, notation)
    if window is None and not asked and len(chosen) == 3 and _is_flat(rows.points[kept, 2]):
        reader.chosen = chosen = chosen[:2]
        rows = rows._replace(points=rows.points[:, :2])
    kept = _valid(reader, rows, kept, window, typed, os.fspath(path), drop_invalid)
    points = rows.points if kept.all() else rows.points[kept]
    typology = as_types(rows.factors[typed[0]].at(kept), notation) if typed else None

    if names and not asked:
        warn_of_names(names, chosen, window is not None, "columns={}")
    if rival:
        warn_of_rival(names, rival, points, rows.spare[kept], "columns={}")
    warn_of_pooling(
        points,
        [rows.factors[column].at(kept) for column in groupings],
        [rows.factors[column].codes[kept] for column in taken],
        lambda column, value: f"where={ {column: value} }",
    )
    warn_of_degrees([names[column] for column in chosen if names])
    if window is None:
        window = _bounding_box(points, [layout.name(column) for column in chosen])
    warn_of_repeats(points)
    return quiet_pattern(points, window, types=typology)


def _refuse_rows_in(footer: str, reader: RowReader) -> None:
    for line in footer.replace("\0", "").splitlines():
        if reader.fault(line) is None:
            number = reader.layout.text.count("\n") + 1
            raise InputError(
                f"Line {number} has a NUL byte, which ends a table, but rows such as {line[:60]!r} "
                "follow. Remove it, or save each table in a file of its own."
            )


def _is_flat(z: Floats) -> bool:
    """Whether a third coordinate is constant or blank, as instruments write it for a plane."""
    z = z[np.isfinite(z)]
    return bool((z == z[:1]).all())


def _valid(
    reader: RowReader,
    rows: Rows,
    kept: Flags,
    window: Window | None,
    typed: list[int],
    name: str,
    drop: bool,
) -> Flags:
    """The kept rows that hold a point. The others are an error, or are dropped with a warning."""
    inside = kept & np.isfinite(rows.points).all(axis=1)
    if window is not None:
        inside[inside] = window.contains(rows.points if inside.all() else rows.points[inside])
    valid = inside & ~rows.factors[typed[0]].absent() if typed else inside
    if len(invalid := np.flatnonzero(kept & ~valid)):
        line = reader.line(rows.line_numbers[invalid[0]])
        fault = "has no type" if inside[invalid[0]] else f"is outside the window {window}"
        first = f"{line} {reader.fault(line.text) or fault}"
        summary = f"{len(invalid)} invalid row{'s' * (len(invalid) > 1)}"
        if not drop:
            raise InputError(
                f"In {name}, {first}. The file has {summary}: correct the "
                "file or the window, or pass drop_invalid=True to drop such rows."
            )
        warn(f"Dropped {summary} of {kept.sum()}; {first}.")
    if commented := reader.commented:
        warn(
            f"Left out {len(commented)} row(s) that start with #, from {commented[0]} on. If they "
            "are data, remove the # or put their first cell in quotes."
        )
    return valid


def _kept(rows: Rows, wanted: list[tuple[int, list[object]]], notation: NumberFormat) -> Flags:
    """The rows that meet all conditions, and the malformed ones that may."""
    kept = np.ones(len(rows.points), bool)
    for column, values in wanted:
        factor = rows.factors[column]
        # The cells of a malformed row may have shifted: believe only a value that others have.
        credible = np.isin(factor.codes, factor.codes[rows.well_formed & ~factor.absent()])
        meets = matching(factor, values, notation) | ~(credible | rows.well_formed)
        if not (kept & meets).any():
            raise InputError(
                f"No row meets all of where=. In those that meet the conditions before it, column "
                f"{factor.name!r} has {factor.at(kept).listed()}."
            )
        kept &= meets
    return kept


def _check_arguments(
    path: object, window: Window | None, asked: list[str | int], decimal: object, max_bytes: object
) -> None:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path must be the name of a file; got {type(path).__name__}. "
            "For an array or a data frame, use PointPattern(points, window)."
        )
    if window is not None:
        require_window(window)
        if asked and len(asked) != window.dim:
            raise InputError(
                f"columns must have one entry for each of the window's {window.dim} axes; "
                f"got {asked}."
            )
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.', ',' or None; got {decimal!r}.")
    if not (isinstance(max_bytes, numbers.Real) and float(max_bytes) >= 0):
        raise InputError(f"max_bytes must be a number of bytes, or math.inf; got {max_bytes!r}.")


def _coordinate_columns(
    layout: Layout, asked: list[str | int], window: Window | None, taken: list[int]
) -> list[int]:
    if asked:
        return select_columns(asked, layout.names, layout.width)
    if not layout.rows and not is_header(layout.names or []):
        raise InputError(f"The file has no row of numbers up to line {layout.start.number - 1}.")

    def remedy(likeliest: list[int]) -> str:
        unique = layout.names and all(layout.names.count(layout.names[x]) == 1 for x in likeliest)
        example = [layout.name(column) for column in likeliest] if unique else likeliest
        return (
            f"The data begin on {next(iter(layout.rows), layout.start)}. Pass columns=, with names "
            f"or positions from 0{f', such as columns={example}' if example else ''}."
        )

    dim = None if window is None else window.dim
    return find_coordinates(layout.names, list(layout.rows.values()), dim, remedy, taken)


def _bounding_box(points: Floats, columns: list[str | int]) -> Box:
    if len(points) == 0:
        raise InputError("The file has no points. Pass window= to read it as an empty pattern.")
    lower, upper = [axis.min() for axis in points.T], [axis.max() for axis in points.T]
    for column, low, high in zip(columns, lower, upper, strict=True):
        if low >= high:
            raise InputError(
                f"The {len(points)} point(s) have no bounding box, since column {column!r} does "
                "not vary. Pass window=, or leave that column out with columns=."
            )
    box = Box(lower, upper)
    warn(
        f"No window was given, so the bounding box of columns {columns} is used: {box}. It is "
        "smaller than the region observed, which biases estimates. Pass window= if you know it."
    )
    return box
