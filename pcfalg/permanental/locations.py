"""The points at which a product density or a conditional intensity is asked for."""

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.arithmetic.interface import Array
from pcfalg.errors import InputError
from pcfalg.evaluation.arguments import holds_a_mask, masked, refuse_times
from pcfalg.patterns import Window
from pcfalg.patterns.floats import Floats


def require_plain(values: ArrayLike, name: str) -> None:
    """Refuse values that would lose a mask or a unit if they were taken for plain numbers."""
    try:
        hidden = holds_a_mask(values) and np.ma.is_masked(masked(values))
        array = None if hidden else np.asarray(values)
    except ValueError:  # ragged, which the caller reports
        return
    if array is None:
        raise InputError(f"{name} must have no masked entries. Drop or fill those first.")
    refuse_times(array, name)


def locations(points: ArrayLike, dim: int, name: str = "points") -> Floats:
    """`points` as floats of shape (..., dim). On the line the last axis may be left out."""
    require_plain(points, name)
    try:
        array = np.asarray(points)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers; got {points!r}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite; got {array[~np.isfinite(array)][0]}.")
    return with_axis(array, dim, name)


def locations_in(window: Window, points: ArrayLike) -> Floats:
    """Those that must lie in the window of a pattern."""
    array = locations(points, window.dim)
    flat = array.reshape(-1, window.dim)
    if len(strays := flat[~window.contains(flat)]):
        raise InputError(
            f"points must lie in the pattern's window {window!r}; got "
            f"{tuple(strays[0].tolist())}. Keep points[window.contains(points)]."
        )
    return array


def with_axis(array: Array, dim: int, name: str = "points") -> Array:
    if (dim == 1 and array.ndim <= 1) or array.shape == (0,):
        return array.reshape(*array.shape, dim)
    if array.shape[-1:] != (dim,):
        raise InputError(
            f"{name} must have {dim} coordinates each, on the last axis; got shape {array.shape}."
        )
    return array
