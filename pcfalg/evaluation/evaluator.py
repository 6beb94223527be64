"""The function that `lambdify` returns, and its checks on what it is given."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.algebra.atoms import atoms_in
from pcfalg.arithmetic.interface import Array
from pcfalg.errors import AccuracyError, InputError
from pcfalg.evaluation.arguments import number, real_array, spread
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.precision import Report, to_tolerance
from pcfalg.evaluation.quantities import Quantity
from pcfalg.models import is_cross
from pcfalg.records.lock import SYMPY
from pcfalg.records.scalars import Scalar, is_scalar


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

    def __init__(self, quantity: Quantity, symbols: Sequence[sp.Symbol], tol: float) -> None:
        with SYMPY:
            if not is_scalar(tol) or not 0 < tol < 1:
                raise InputError(f"tol must be between 0 and 1; got {tol!r}.")
            if tol < 1e-15:
                raise AccuracyError(
                    f"tol must be at least 1e-15; got {tol:g}. For more, use .evalf()."
                )
            self._quantity, self._symbols, self._tol = quantity, tuple(symbols), float(tol)
        self._at_distances = CompiledQuantity(quantity, self._symbols)

    @cached_property
    def _at_lags(self) -> list[CompiledQuantity]:
        """Its real part and any imaginary one; none if the direction does not matter."""
        process = self._quantity.process
        kernels = atoms_in(process)
        if is_cross(process) and not all(kernel.even for kernel in kernels):
            parts = [self._quantity, self._quantity.imaginary()]
        else:
            parts = [self._quantity] * (process.dim != 1 and not all(x.isotropic for x in kernels))
        return [CompiledQuantity(part, self._symbols, lags=True) for part in parts if part]

    def __reduce__(self) -> tuple[type["Evaluator"], tuple[Quantity, tuple[sp.Symbol, ...], float]]:
        return Evaluator, (self._quantity, self._symbols, self._tol)

    def __repr__(self) -> str:
        arguments = ", ".join([*map(str, self._symbols), f"tol={self._tol:g}"])
        return f"{self._quantity!r}.lambdify({arguments})"

    def __call__(self, r: ArrayLike, *values: Scalar) -> Array:
        return self.report(r, *values).values

    def report(self, r: ArrayLike, *values: Scalar) -> Report:
        """The values, with the route taken and the estimated error, to compare with `tol`.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().report(0.1).route
        'closed form'
        """
        r = real_array(r, self._quantity.argument.name)
        if type(r) is not np.ndarray:
            shown = ~np.ma.getmaskarray(r)
            report = self.report(np.ma.getdata(r)[shown], *values)
            return report._replace(values=spread(report.values, shown))
        return self._run(self._at_distances, r.reshape(-1), r.shape, values)

    def at(self, lags: ArrayLike, *values: Scalar) -> Array:
        """The values at vectors, `lags` of shape (..., d), for a PCF or a spectrum.

        A cross spectrum is complex there, if some kernel is not even.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().at([0.06, 0.08]).round(4)
        np.float64(1.417)
        """
        if not self._quantity.directional:
            raise InputError("Only the PCF and the spectrum have values at vectors.")
        lags, dim = real_array(lags, "lags"), self._at_distances.form(self._numbers(values)).dim
        if lags.shape[-1:] == (dim,) and type(lags) is not np.ndarray:
            shown = ~np.ma.getmaskarray(lags).any(-1)
            return spread(self.at(np.ma.getdata(lags)[shown], *values), shown)
        if lags.shape[-1:] != (dim,) or not np.isfinite(lags).all():
            raise InputError(f"lags must be finite and of shape (..., {dim}); got {lags!r}.")
        if not self._at_lags:
            return self(np.hypot.reduce(np.abs(lags), axis=-1), *values)
        flat, shape = lags.reshape(-1, dim), lags.shape[:-1]
        real, *imaginary = (self._run(part, flat, shape, values).values for part in self._at_lags)
        return real + 1j * imaginary[0] if imaginary else real

    def _run(
        self,
        compiled: CompiledQuantity,
        flat: Array,
        shape: tuple[int, ...],
        values: Sequence[Scalar],
    ) -> Report:
        with np.errstate(all="ignore"):
            report = to_tolerance(compiled, self._numbers(values), flat, self._tol)
        if report.values.shape == shape:
            return report
        return report._replace(values=report.values.reshape(shape)[()])

    def _numbers(self, values: Sequence[Scalar]) -> list[float]:
        if len(values) != len(self._symbols):
            wanted = ", ".join(["r", *map(str, self._symbols)])
            raise InputError(f"This evaluator takes ({wanted}); got {len(values)} values after r.")
        return list(map(number, self._symbols, values))
