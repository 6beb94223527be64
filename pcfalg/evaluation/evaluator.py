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
from pcfalg.evaluation.compiled import Variants
from pcfalg.evaluation.precision import Call
from pcfalg.kernels import Symbolic
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import check_names, descendants, names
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

    def __init__(self, summary: Any, symbols: Sequence[sp.Symbol], tol: float) -> None:
        with SYMPY:
            _check_request(summary, symbols, tol)
            self._summary, self._symbols, self._tol = summary, tuple(symbols), float(tol)
            self._at_distances = Variants(summary, self._symbols, lags=False)

    @cached_property
    def _at_lags(self) -> Variants | None:
        if all(kernel.isotropic for kernel in atoms_in(self._summary)):
            return None
        with SYMPY:
            return Variants(self._summary, self._symbols, lags=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self._summary, self._symbols, self._tol)

    def __repr__(self) -> str:
        arguments = ", ".join([*map(str, self._symbols), f"tol={self._tol:g}"])
        return f"{self._summary!r}.lambdify({arguments})"

    def __call__(self, r: Any, *values: Scalar) -> Any:
        return self.report(r, *values).values

    def report(self, r: Any, *values: Scalar) -> Report:
        """The values, with the route taken and the estimated error, to compare with `tol`.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().report(0.1).route
        'closed form'
        """
        r = _real_array(r, self._summary._argument.name)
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
        if not hasattr(self._summary, "at"):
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

    def _run(self, variants: Variants, flat: Any, shape: Any, values: Sequence[Scalar]) -> Report:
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


def _check_request(summary: Any, symbols: Sequence[sp.Symbol], tol: float) -> None:
    if not all(isinstance(x, sp.Symbol) for x in symbols) or len(set(symbols)) < len(symbols):
        raise InputError(f"lambdify takes distinct SymPy symbols, one by one; got {symbols}.")
    check_names(summary.process.free_symbols | set(symbols))
    if unbound := summary.free_symbols - set(symbols):
        raise ModelError(
            f"No value is given for {names(unbound)}: use .subs(), or list it in .lambdify()."
        )
    if abstract := [x.name for x in descendants(summary) if isinstance(x, Symbolic)]:
        raise ModelError(
            f"The kernel {abstract[0]} is abstract: specialise it first, as in "
            f".subs({{{abstract[0]}: kernels.Gaussian(0.1)}})."
        )
    if not is_scalar(tol) or not 0 < tol < 1:
        raise InputError(f"tol must be between 0 and 1; got {tol!r}.")
    if tol < 1e-15:
        raise AccuracyError(f"tol must be at least 1e-15; got {tol:g}. For more, use .evalf().")
