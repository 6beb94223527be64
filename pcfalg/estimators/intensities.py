"""The intensity at the points of a pattern, from any of the forms in which it may be given."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.fields import Field, field_at, one_for_each
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.patterns.pattern import PointPattern, rows_of
from pcfalg.records.labels import Label, label

Intensity: TypeAlias = Field | ArrayLike


def intensity_at(
    pattern: PointPattern, intensity: Intensity, rows: Indices | None = None
) -> Floats:
    """A positive number for each point, or for those in these rows."""
    rows = np.arange(len(pattern)) if rows is None else rows
    if not callable(intensity):
        intensity = one_for_each(intensity, len(pattern), "intensity")[rows]
    return _at_rows(pattern, intensity, rows, "intensity")


def inverse_intensities(
    pattern: PointPattern,
    intensity: Intensity | Mapping[Any, Intensity] | None,
    between: Sequence[Label] | None,
) -> Floats | None:
    """The `weights` of `pair_sums`: for all points, or for those of each type `between` names."""
    if intensity is None:
        return None
    if between is None:
        if isinstance(intensity, Mapping):
            raise InputError(
                "intensity may be given by type only with between=. Without it the types are "
                "pooled: give the intensity of all points together."
            )
        return 1 / intensity_at(pattern, intensity)
    rows = {label(name): rows_of(pattern, name) for name in between}
    if not isinstance(intensity, Mapping):
        return 1 / intensity_at(pattern, intensity, np.concatenate([*rows.values()]))
    given = {label(name): value for name, value in intensity.items()}
    if missing := [name for name in rows if name not in given]:
        raise InputError(f"intensity has no entry for type {missing[0]!r}; it has {[*given]}.")
    parts = [_at_rows(pattern, given[x], rows[x], f"intensity[{x!r}]") for x in rows]
    return 1 / np.concatenate(parts)


def _at_rows(pattern: PointPattern, intensity: Intensity, rows: Indices, name: str) -> Floats:
    points = pattern.points[rows]
    if callable(intensity):
        values = field_at(intensity, points, name)
    else:
        values = one_for_each(intensity, len(rows), name)
    if len(bad := np.flatnonzero(~((values >= np.finfo(float).tiny) & (values < np.inf)))):
        raise InputError(
            f"{name} must be positive and finite at every point; it is not at {len(bad)} of "
            f"{len(rows)}, the first being row {rows[bad[0]]}, {tuple(points[bad[0]].tolist())}, "
            f"where it is {values[bad[0]]:g}."
        )
    return values
