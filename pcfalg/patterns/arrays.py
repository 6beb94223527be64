"""From what the user passed to an array of floats."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcfalg.errors import InputError
from pcfalg.patterns.times import ADVICE, counted, is_time, own_unit

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def as_floats(value: Any, name: str, unit: str | None = None) -> Floats:
    """A new float64 array, or an error that names the parameter.

    Masked entries become NaN, and times are counted in `unit`.
    """
    return _floats(value, name, lambda times: counted(times, unit, name))


def with_unit(value: Any, name: str, unit: str | None = None) -> tuple[Floats, str | None]:
    """The same, and the unit. If none is given, it is that which all the times share."""
    if unit:
        return as_floats(value, name, unit), unit
    units: set[str | None] = set()

    def count(times: Any) -> Floats:
        units.add(own := own_unit(times))
        return counted(times, own, name)

    return _floats(value, name, count), shared_unit(units, name)


def shared_unit(units: set[str | None], name: str) -> str | None:
    """The one unit among these, if any."""
    if len(known := sorted(filter(None, units))) > 1:
        raise InputError(f"The times in {name} must have one unit; got {known}. {ADVICE}")
    return known[0] if known else None


def _floats(value: Any, name: str, count: Callable[[Any], Floats]) -> Floats:
    try:
        plain = _plain(value, count)
        if np.iscomplexobj(plain) or value is None:
            raise TypeError
        return np.array(plain, dtype=np.float64, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be real numbers in a regular array, with no free symbol; "
            f"got {reprlib.repr(value)}."
        ) from None


def _plain(value: Any, count: Callable[[Any], Floats]) -> Any:
    """The value without masks and times, at any depth: NumPy would drop masks and units."""
    if isinstance(value, list | tuple):
        simple = {float, int, np.float64}.issuperset(map(type, value))
        return value if simple else [_plain(x, count) for x in value]
    if hasattr(value, "mask") and np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), np.nan, _plain(value.data, count))
    if is_time(value):
        return count(value)
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        return np.transpose([_plain(column, count) for _, column in value.items()])
    if getattr(getattr(value, "dtype", None), "name", None) in ("object", "category"):
        return _plain(value.tolist(), count)
    return value
