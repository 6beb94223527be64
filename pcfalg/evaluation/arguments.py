"""What a caller gives, as floats. An array may also carry a mask, or a unit of time."""

import datetime
import math

import numpy as np
import sympy as sp

from pcfalg.arithmetic.interface import Array, Values
from pcfalg.errors import InputError, ModelError
from pcfalg.records.lock import SYMPY
from pcfalg.records.scalars import is_scalar
from pcfalg.tape.tape import evaluate

_TIMES = np.datetime64 | np.timedelta64 | datetime.date | datetime.timedelta


def parameter(symbol: sp.Symbol, value: Values) -> float | Array:
    """One float, or an array of them."""
    if type(value) not in (float, int, np.float64):
        shape = getattr(value, "shape", ())
        if shape or isinstance(value, list | tuple | range):
            if np.ma.is_masked(array := real_array(value, str(symbol))):
                raise InputError(f"{symbol} has masked values. Leave those sets out.")
            return np.asarray(array)
        value = value[()] if isinstance(value, np.ndarray) else value
        refuse_times(value, str(symbol))
        with SYMPY:
            symbolic = isinstance(value, sp.Expr) and not value.is_number
            if symbolic or not is_scalar(value) or getattr(value, "is_extended_real", 0) is False:
                raise InputError(f"{symbol} must be a real number or an array; got {value!r}.")
        if isinstance(value, sp.Expr) and not value.is_Number:
            value = evaluate(value)
    if not math.isfinite(value):
        raise ModelError(f"{symbol} must be finite; got {value}.")
    return float(value)


def real_array(values: object, name: str) -> Array:
    """Floats, in a masked array if there was a mask."""
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return values.astype(float, copy=False)
    try:
        array = masked(values) if holds_a_mask(values) else np.asarray(values)
        refuse_times(array, name)
        if array.dtype.kind in "fiu":
            return array.astype(float)
        if array.dtype.kind == "O":
            with SYMPY:
                return array.astype(float)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{name} must hold real numbers; got {values!r}. For a formula, use .closed_form()."
    )


def unmasked(points: Array, vectors: bool = False) -> tuple[Array, Array]:
    """The points, with a stand-in for each that is masked, and where those are."""
    mask, data = np.ma.getmaskarray(points), np.array(np.ma.getdata(points))
    mask = np.asarray(mask.any(-1)) if vectors else mask
    data[mask] = 1 if mask.all() else data[~mask][0]
    return data, mask


def remasked(values: Array, mask: Array) -> Array:
    mask = np.broadcast_to(mask, np.shape(values)).copy()
    return np.ma.array(np.where(mask, np.nan, values), mask=mask)[()]


def refuse_times(values: object, name: str) -> None:
    array = np.asarray(values)
    kind = array.dtype.kind
    if kind in "mM" or (kind == "O" and any(isinstance(x, _TIMES) for x in array.flat)):
        raise InputError(
            f"{name} must be in plain numbers, not dates or durations. Divide by the model's unit "
            'of time, as in lag / np.timedelta64(1, "D") or (t - start) / np.timedelta64(1, "D").'
        )


def holds_a_mask(values: object) -> bool:
    """Whether `values` is a masked array, or a nest of lists with one inside."""
    if isinstance(values, list | tuple):
        return not {float, int}.issuperset(map(type, values)) and any(map(holds_a_mask, values))
    return isinstance(values, np.ndarray) and hasattr(values, "mask")


def masked(values: object) -> Array:
    """A masked array, with the masks from any depth of lists."""
    if isinstance(values, list | tuple) and holds_a_mask(values):
        return np.ma.stack(list(map(masked, values)))
    return np.ma.asarray(values)
