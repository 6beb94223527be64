"""What the operators need of windows, patterns and points, and the checks on them."""

from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from pcfalg.errors import AccuracyError, InputError
from pcfalg.evaluation.arrays import holds_a_mask, masked, refuse_times

Floats: TypeAlias = NDArray[np.float64]


@runtime_checkable
class Window(Protocol):
    """A box."""

    @property
    def lower(self) -> tuple[float, ...]: ...

    @property
    def upper(self) -> tuple[float, ...]: ...


@runtime_checkable
class Pattern(Protocol):
    """Points in a box."""

    @property
    def points(self) -> Floats: ...

    @property
    def window(self) -> Window: ...


def window_sides(window: Window, dim: int) -> Floats:
    if not isinstance(window, Window) or isinstance(window, str | bytes):
        raise InputError(f"window must be a Box, such as pa.Box((0, 0), (1, 1)); got {window!r}.")
    if len(window.lower) != dim:
        raise InputError(
            f"The window must have the dimension of the process, {dim}; got {window!r}. "
            f"Pass dim={len(window.lower)} to the process."
        )
    return np.subtract(window.upper, window.lower)


def require_pattern(pattern: Pattern) -> None:
    if not isinstance(pattern, Pattern):
        raise InputError(
            f"pattern must be a PointPattern; got {type(pattern).__name__}. "
            "Build one with pa.PointPattern(points, window)."
        )


def require_tolerance(tol: float) -> None:
    if not isinstance(tol, float | np.floating) or not 0 < tol < 1:
        raise InputError(f"tol must be a float between 0 and 1; got {tol!r}.")
    if tol < 1e-11:
        raise AccuracyError(f"tol must be at least 1e-11 in double precision; got {tol}.")


def unmasked(values: Any, name: str) -> Any:
    """`values`, if nothing is lost by taking them for plain numbers."""
    try:
        hidden = holds_a_mask(values) and np.ma.is_masked(masked(values))
        array = None if hidden else np.asarray(values)
    except ValueError:  # ragged, which the caller reports
        return values
    if hidden:
        raise InputError(f"{name} must have no masked entries. Drop or fill those first.")
    refuse_times(array, name)
    return values


def locations(points: Any, dim: int) -> Floats:
    """`points` as floats of shape (..., dim). On the line the last axis may be left out."""
    points = unmasked(points, "points")
    try:
        array = np.asarray(points)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"points must be an array of real numbers; got {points!r}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"points must be finite; got {array[~np.isfinite(array)][0]}.")
    return with_axis(array, dim)


def with_axis(array: NDArray[Any], dim: int) -> NDArray[Any]:
    if (dim == 1 and array.ndim <= 1) or array.shape == (0,):
        return array.reshape(*array.shape, dim)
    if array.shape[-1:] != (dim,):
        raise InputError(
            f"points must have {dim} coordinates each, on the last axis; got shape {array.shape}."
        )
    return array


def require_inside(points: Floats, window: Window) -> None:
    outside = ((points < window.lower) | (points > window.upper)).any(axis=-1)
    if outside.any():
        raise InputError(
            f"points must lie in the pattern's window {window!r}; got "
            f"{tuple(points[outside][0].tolist())}. Keep points[window.contains(points)]."
        )
