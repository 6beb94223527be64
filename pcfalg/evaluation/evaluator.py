"""The function that `lambdify` returns, and its checks on what it is given."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import atoms_in
from pcfalg.errors import AccuracyError, InputError, ModelError
from pcfalg.evaluation.arrays import holds_a_mask, masked, refuse_times
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.precision import Call
from pcfalg.records.lock import SYMPY
from pcfalg.records.scalars import Scalar, is_scalar
from pcfalg.tape.tape import evaluate


class Report(NamedTuple):
    """Values, how they were found, and their estimated error in the measure of `tol`."""

    values: Any
    route: str
    error: float


class Evaluator:
    """A summary as a fast function `f(r, *values)`, from `lambdify`.

    Every call checks the values and returns float64 in the shape of `r`, with an error of at most
    `tol` times the larger of the value and the value for a Poisson process. It can be pickled,
    and shared between threads. A masked `r` gives a masked result.

    >>> sigma = sp.Symbol("sigma", positive=True)
    >>> f = pa.Thomas(25, 4, sigma).pcf().lambdify(sigma)
    >>> f([0, 0.1], 0.04).round(4)
    array([2.9894, 1.417 ])
    """

    def __init__(self, quantity: Any, symbols: Sequence[sp.Symbol], tol: float) -> None:
        with SYMPY:
            _check_tolerance(tol)
            self._quantity, self._symbols, self._tol = quantity, tuple(symbols), float(tol)
            self._at_distances = CompiledQuantity(quantity, self._symbols, lags=False)

    @cached_property
    def _at_lags(self) -> CompiledQuantity | None:
        if all(kernel.isotropic for kernel in atoms_in(self._quantity.process)):
            return None
        with SYMPY:
            return CompiledQuantity(self._quantity, self._symbols, lags=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self._quantity, self._symbols, self._tol)

    def __repr__(self) -> str:
        arguments = ", ".join([*map(str, self._symbols), f"tol={self._tol:g}"])
        return f"{self._quantity!r}.lambdify({arguments})"

    def __call__(self, r: Any, *values: Scalar) -> Any:
        return self.report(r, *values).values

    def report(self, r: Any, *values: Scalar) -> Report:
        """The values, with the route taken and the estimated error, to compare with `tol`.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().report(0.1).route
        'closed form'
        """
        r = _real_array(r, self._quantity.argument.name)
        if type(r) is not np.ndarray:
            shown = ~np.ma.getmaskarray(r)
            report = self.report(r.data[shown], *values)
            return report._replace(values=_spread(report.values, shown))
        return self._run(self._at_distances, r.reshape(-1), r.shape, values)

    def at(self, lags: Any, *values: Scalar) -> Any:
        """The values at vectors, `lags` of shape (..., d), for a PCF or a spectrum.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().at([0.06, 0.08]).round(4)
        np.float64(1.417)
        """
        if not self._quantity.directional:
            raise InputError("Only the PCF and the spectrum have values at vectors.")
        lags, dim = (
            _real_array(lags, "lags"),
            self._at_distances.compiled(self._numbers(values)).dim,
        )
        if lags.shape[-1:] == (dim,) and type(lags) is not np.ndarray:
            shown = ~np.ma.getmaskarray(lags).any(-1)
            return _spread(self.at(lags.data[shown], *values), shown)
        if lags.shape[-1:] != (dim,) or not np.isfinite(lags).all():
            raise InputError(f"lags must be finite and of shape (..., {dim}); got {lags!r}.")
        if dim == 1 or self._at_lags is None:
            return self(np.hypot.reduce(np.abs(lags), axis=-1), *values)
        return self._run(self._at_lags, lags.reshape(-1, dim), lags.shape[:-1], values).values

    def _run(
        self, variants: CompiledQuantity, flat: Any, shape: Any, values: Sequence[Scalar]
    ) -> Report:
        with np.errstate(all="ignore"):
            call = Call(variants, self._numbers(values), self._tol, len(flat))
            return Report(call.run(flat).reshape(shape)[()], call.route, call.error)

    def _numbers(self, values: Sequence[Scalar]) -> list[float]:
        if len(values) != len(self._symbols):
            wanted = ", ".join(["r", *map(str, self._symbols)])
            raise InputError(f"This evaluator takes ({wanted}); got {len(values)} values after r.")
        return list(map(_number, self._symbols, values))


def _number(symbol: sp.Symbol, value: Scalar) -> float:
    if type(value) not in (float, int, np.float64):
        value = value[()] if isinstance(value, np.ndarray) else value
        if not isinstance(value, list | tuple):
            refuse_times(value, str(symbol))
        with SYMPY:
            symbolic = isinstance(value, sp.Expr) and not value.is_number
            if symbolic or not is_scalar(value) or getattr(value, "is_extended_real", 0) is False:
                raise InputError(f"{symbol} must be one real number; got {value!r}.")
        if isinstance(value, sp.Expr) and not value.is_Number:
            value = evaluate(value)
    if not math.isfinite(value):
        raise ModelError(f"{symbol} must be finite; got {value}.")
    return float(value)


def _real_array(values: Any, name: str) -> Any:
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


def _spread(values: Any, shown: Any) -> Any:
    """A masked array with `values` in the places that are `shown`."""
    data = np.full(np.shape(shown), np.nan)
    data[shown] = values
    return np.ma.array(data, mask=~shown)[()]


def _check_tolerance(tol: float) -> None:
    if not is_scalar(tol) or not 0 < tol < 1:
        raise InputError(f"tol must be between 0 and 1; got {tol!r}.")
    if tol < 1e-15:
        raise AccuracyError(f"tol must be at least 1e-15; got {tol:g}. For more, use .evalf().")
