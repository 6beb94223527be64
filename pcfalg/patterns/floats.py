"""From what the user passed to an array of floats."""

import reprlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pcfalg.errors import InputError
from pcfalg.patterns.times import counted, is_time, own_unit, shared_unit

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


def as_floats(
    value: object, name: str, unit: str | None = None, *, guess_unit: bool = True
) -> tuple[Floats, str | None]:
    """A new float64 array with NaN for masked entries, and the unit in which times were counted.

    Failing a `unit`, the guess is that which all the times share.
    """
    units = {unit}

    def count(times: object) -> Floats:
        units.add(chosen := own_unit(times) if guess_unit and not unit else unit)
        return counted(times, chosen, name)

    try:
        plain = _plain(value, count)
        if np.asarray(plain).dtype.kind == "c" or value is None:
            raise TypeError
        return np.array(plain, dtype=np.float64, order="C"), shared_unit(units, name)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be real numbers in a regular array, with no free symbol; "
            f"got {reprlib.repr(value)}."
        ) from None


def _plain(value: object, count: Callable[[object], Floats]) -> object:
    """The value without masks and times, at any depth: NumPy would drop masks and units."""
    if isinstance(value, list | tuple):
        simple = {float, int, np.float64}.issuperset(map(type, value))
        return value if simple else [_plain(x, count) for x in value]
    if hasattr(value, "mask") and isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, np.asarray(_plain(value.data, count)))
    if is_time(value):
        return count(value)
    if hasattr(value, "columns") and hasattr(value, "iloc") and hasattr(value, "items"):
        return np.array([_plain(column, count) for _, column in value.items()]).T
    if getattr(getattr(value, "dtype", None), "name", None) in ("object", "category"):
        return _plain(value.tolist(), count)  # type: ignore[attr-defined]
    return value
