"""The coordinates and the types of points, among the columns of a data frame."""

from __future__ import annotations

import sys
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.base import Window, time_unit
from pcfalg.patterns.cautions import warn_of_degrees
from pcfalg.patterns.columns import find_coordinates, select_column
from pcfalg.patterns.doubts import (
    grouping_columns,
    rival_axes,
    warn_of_names,
    warn_of_pooling,
    warn_of_rival,
)
from pcfalg.patterns.factors import Factor
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.times import ADVICE, is_time
from pcfalg.patterns.typology import typology

if TYPE_CHECKING:
    from pandas import DataFrame


def from_frame(
    points: ArrayLike, window: Window, types: ArrayLike | None
) -> tuple[ArrayLike, ArrayLike | None]:
    """The coordinates and the types. What is no data frame is returned as it is."""
    pandas = sys.modules.get("pandas")  # Whoever holds a data frame has imported it.
    if pandas is None or not isinstance(points, pandas.DataFrame):
        if isinstance(types, str):
            raise InputError(
                f"types may name a column only if points is a pandas DataFrame; got {types!r} "
                f"with {type(points).__name__}. Give the type of each point."
            )
        return points, types
    taken = []
    if isinstance(types, str | Integral):
        taken = [_place(points, types)]
        types = points.iloc[:, taken[0]]
    return _coordinates(points, window, taken, types), types


def _place(frame: DataFrame, column: str | Integral) -> int:
    """The position of the column of types. A number is a name, if some column bears it."""
    names = [str(name) for name in frame.columns]
    return select_column(
        str(column) if str(column) in names else column, names, len(names), "types"
    )


def _coordinates(
    frame: DataFrame, window: Window, taken: list[int], types: ArrayLike | None
) -> DataFrame:
    """The columns of the coordinates. For a window of times, they are those that hold times."""
    timed = [place for place, (_, column) in enumerate(frame.items()) if is_time(column)]
    if time_unit(window) and len(timed) == window.dim:
        return frame.iloc[:, timed]
    names = [str(name) for name in frame.columns]
    rows = [[str(value) for value in row] for row in frame.head(100).itertuples(index=False)]

    def remedy(likeliest: list[int]) -> str:
        example = frame.columns[likeliest].tolist() or "[...]"
        return f"Select them, as in frame[{example}]." + f" {ADVICE}" * bool(timed)

    chosen = find_coordinates(names, rows, window.dim, remedy, taken)
    selected = frame.iloc[:, chosen]
    if any(dtype.kind in "mMbc" for dtype in selected.dtypes):
        raise InputError(
            f"points must be real numbers; got columns of type {list(map(str, selected.dtypes))}. "
            + (ADVICE if set(timed) & set(chosen) else "Convert them to floats.")
        )
    warn_of_degrees([names[column] for column in chosen])
    if rows:
        _raise_doubts(frame, rows[0], chosen, types)
    return selected.astype(object).where(selected.notna(), np.nan)


def _raise_doubts(
    frame: DataFrame, first_row: list[str], chosen: list[int], types: ArrayLike | None
) -> None:
    """Warn as for a file. Points that are invalid are left for the pattern to refuse."""
    import pandas

    def numbers(columns: list[int]) -> Floats:
        table = frame.iloc[:, columns].apply(pandas.to_numeric, errors="coerce")
        return table.to_numpy(float, na_value=np.nan)

    def factor(column: int) -> Factor:
        codes, levels = pandas.factorize(frame.iloc[:, column].astype(str), use_na_sentinel=False)
        return Factor(names[column], [str(level).strip() for level in levels], codes)

    names = [str(name) for name in frame.columns]
    warn_of_names(names, chosen, True, "frame[{}]")
    if rival := rival_axes(names, chosen):
        warn_of_rival(names, rival, numbers(chosen), numbers(rival.columns), "frame[{}]")
    groupings = [column for column in grouping_columns(names, first_row) if column not in chosen]
    if groupings and np.isfinite(points := numbers(chosen)).all():
        known = [] if types is None else [typology(types, len(frame)).codes]
        keep = "frame[frame[{!r}] == {!r}]".format
        warn_of_pooling(points, map(factor, groupings), known, keep)
