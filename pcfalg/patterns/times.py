"""Dates and durations as numbers. A unit is the name of a NumPy type, such as datetime64[D]."""

import datetime

import numpy as np
from numpy.typing import NDArray

from pcfalg.errors import InputError

ADVICE = (
    "Convert all times to numbers in one unit, as in (t - start) / np.timedelta64(1, 'D'), or give "
    "the corners of the window as np.datetime64 or np.timedelta64 of one unit."
)


def is_time(value: object) -> bool:
    """Whether it is one date or duration, or an array of them, from NumPy, pandas or Python."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    return kind in ("m", "M") or isinstance(value, datetime.date | datetime.timedelta)


def own_unit(times: object) -> str | None:
    """The unit in which times are held. Python's have none."""
    return str(_as_array(times, "times").dtype) if hasattr(times, "dtype") else None


def shared_unit(units: set[str | None], name: str) -> str | None:
    """The one unit among these, if any."""
    if len(known := sorted(filter(None, units))) > 1:
        raise InputError(f"The times in {name} must have one unit; got {known}. {ADVICE}")
    return known[0] if known else None


def duration(unit: str | None) -> str | None:
    """The unit of the differences between times."""
    return unit and unit.replace("datetime", "timedelta")


def counted(times: object, unit: str | None, name: str) -> NDArray[np.float64]:
    """The number of units, since 1970 for dates. A missing time is NaN."""
    array = _as_array(times, name)
    if unit is None:
        raise InputError(f"{name} holds times, but the unit to count them in is unknown. {ADVICE}")
    target = np.dtype(unit)
    if array.dtype.kind == "M" and _is_uneven(array.dtype) and not _is_uneven(target):
        array = array.astype("datetime64[D]")
    if array.dtype.kind != target.kind or _is_uneven(array.dtype) != _is_uneven(target):
        raise InputError(f"{name} is in {array.dtype}, which cannot be counted in {unit}. {ADVICE}")
    own, wanted = (np.ones((), duration(str(x))) for x in (array.dtype, target))
    counts = array.astype(np.float64)
    counts = counts * (own / wanted) if own >= wanted else counts / (wanted / own)
    return np.where(np.isnat(array), np.nan, counts)


def _is_uneven(dtype: np.dtype[np.generic]) -> bool:
    return np.datetime_data(str(dtype))[0] in ("Y", "M")


def _as_array(times: object, name: str) -> NDArray[np.generic]:
    if hasattr(times, "dtype"):  # pandas gives the base type of times with a zone, in UTC
        return np.asarray(times, getattr(times.dtype, "base", None))
    if getattr(times, "tzinfo", None):
        raise InputError(f"{name} must have no time zone; got {times!r}. {ADVICE}")
    if hasattr(times, "to_numpy"):
        return np.asarray(times.to_numpy())
    return np.asarray(times, "datetime64" if isinstance(times, datetime.date) else "timedelta64")
