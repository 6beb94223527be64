"""Arrays that carry more than their numbers: a mask, or a unit of time."""

import datetime
from typing import Any

import numpy as np

from pcfalg.errors import InputError

_TIMES = np.datetime64 | np.timedelta64 | datetime.date | datetime.timedelta


def refuse_times(values: Any, name: str) -> None:
    array = np.asarray(values)
    kind = array.dtype.kind
    if kind in "mM" or (kind == "O" and any(isinstance(x, _TIMES) for x in array.flat)):
        raise InputError(
            f"{name} must be in plain numbers, not dates or durations. Divide by the model's unit "
            'of time, as in lag / np.timedelta64(1, "D") or (t - start) / np.timedelta64(1, "D").'
        )


def holds_a_mask(values: Any) -> bool:
    """Whether `values` is a masked array, or a nest of lists with one inside."""
    if isinstance(values, list | tuple):
        return not {float, int}.issuperset(map(type, values)) and any(map(holds_a_mask, values))
    return isinstance(values, np.ndarray) and hasattr(values, "mask")


def masked(values: Any) -> Any:
    """A masked array, with the masks from any depth of lists."""
    if isinstance(values, list | tuple) and holds_a_mask(values):
        return np.ma.stack(list(map(masked, values)))
    return np.ma.asarray(values)
