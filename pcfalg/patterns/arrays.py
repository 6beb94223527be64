"""From what the user passed to an array of floats."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pcfalg.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def as_floats(value: Any, name: str) -> Floats:
    """A new float64 array, or an error that names the parameter. Masked entries become NaN."""
    try:
        if np.iscomplexobj(value) or value is None:
            raise TypeError
        if hasattr(value, "mask") and np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        return np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be real numbers in a regular array, with no free symbol; "
            f"got {reprlib.repr(value)}."
        ) from None
