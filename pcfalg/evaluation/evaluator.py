"""The function that `lambdify` returns, and its checks on what it is given."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.algebra.atoms import atoms_in
from pcfalg.arithmetic.interface import Array, Values
from pcfalg.errors import AccuracyError, InputError
from pcfalg.evaluation.arguments import parameter, real_array, remasked, unmasked
from pcfalg.evaluation.batches import Batch, for_each_set
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.derivatives import differentiated, jacobian
from pcfalg.evaluation.precision import Report, to_tolerance
from pcfalg.evaluation.quantities import Quantity
from pcfalg.evaluation.sketches import SketchOfK, is_worth_a_sketch
from pcfalg.models import is_cross
from pcfalg.records.lock import SYMPY
from pcfalg.records.scalars import Scalar, is_scalar

Value: TypeAlias = Scalar | ArrayLike


class Evaluator:
    """A summary as a fast function `f(r, *values)`, from `lambdify`.

    Every call checks the values and returns float64 in the shape of `r`, with an error of at most
    `tol` times the larger of the value and the value for a Poisson process. It can be pickled,
    and shared between threads. A masked `r` gives a masked result.

    A value may be given by its symbol's name, and may be an array that broadcasts with `r`.

    >>> sigma = sp.Symbol("sigma", positive=True)
    >>> f = pa.Thomas(25, 4, sigma).pcf().lambdify(sigma)
    >>> f([0, 0.1], 0.04).round(4)
    array([2.9894, 1.417 ])
    >>> f([0, 0.1], sigma=[[0.04], [0.08]]).round(4)
    array([[2.9894, 1.417 ],
           [1.4974, 1.3365]])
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

    def __call__(self, r: ArrayLike, *values: Value, **named: Value) -> Array:
        return self._report(r, self._numbers(values, named)).values

    def report(self, r: ArrayLike, *values: Value, **named: Value) -> Report:
        """The values, with the route taken and the estimated error, to compare with `tol`.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().report(0.1).route
        'closed form'
        """
        return self._report(r, self._numbers(values, named))

    def at(self, lags: ArrayLike, *values: Value, **named: Value) -> Array:
        """The values at vectors, `lags` of shape (..., d), for a PCF or a spectrum.

        A cross spectrum is complex there, if some kernel is not even.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().at([0.06, 0.08]).round(4)
        np.float64(1.417)
        """
        if not self._quantity.directional:
            raise InputError("Only the PCF and the spectrum have values at vectors.")
        lags, numbers = real_array(lags, "lags"), self._numbers(values, named)
        dim = self._at_distances.common_form(numbers).dim
        if lags.shape[-1:] == (dim,) and type(lags) is not np.ndarray:
            data, mask = unmasked(lags, vectors=True)
            return remasked(self.at(data, *numbers), mask)
        if lags.shape[-1:] != (dim,) or not np.isfinite(lags).all():
            raise InputError(f"lags must be finite and of shape (..., {dim}); got {lags!r}.")
        if not self._at_lags:
            return self(np.hypot.reduce(np.abs(lags), axis=-1), *numbers)
        real, *imaginary = (self._run(part, lags, numbers).values for part in self._at_lags)
        return real + 1j * imaginary[0] if imaginary else real

    def jacobian(self, r: ArrayLike, *values: Value, **named: Value) -> Array:
        """The derivatives by the parameters, along a new last axis.

        Each is within 1e-7 of the largest in its column. They are NaN for a parameter that must be
        whole, and at a pole.

        >>> kappa, sigma = sp.symbols("kappa sigma", positive=True)
        >>> f = pa.Thomas(kappa, 4, sigma).pcf().lambdify(kappa, sigma)
        >>> f.jacobian([0, 0.1], 25, 0.04).round(3)
        array([[-8.0000e-02, -9.9472e+01],
               [-1.7000e-02,  1.1728e+01]])
        """
        r, numbers = real_array(r, self._quantity.argument.name), self._numbers(values, named)
        if type(r) is not np.ndarray:
            data, mask = unmasked(r)
            return remasked(self.jacobian(data, *numbers), mask[..., None])
        with np.errstate(all="ignore"):
            if np.ndarray not in map(type, numbers):
                found = jacobian(self._at_distances, numbers, r.reshape(-1))
                return found.reshape(*r.shape, len(numbers))
            batch = Batch(r, numbers)
            out = batch.empty(len(numbers))
            for index in range(batch.count):
                with batch.naming(index) as own:
                    out[index] = jacobian(self._at_distances, own, batch.points(index))
        return batch.shaped(out)

    def _report(self, r: ArrayLike, numbers: Sequence[Values]) -> Report:
        r = real_array(r, self._quantity.argument.name)
        if type(r) is np.ndarray:
            return self._run(self._at_distances, r, numbers)
        data, mask = unmasked(r)
        report = self._run(self._at_distances, data, numbers)
        return report._replace(values=remasked(report.values, mask))

    def _run(self, compiled: CompiledQuantity, points: Array, numbers: Sequence[Values]) -> Report:
        with np.errstate(all="ignore"):
            if np.ndarray in map(type, numbers):
                return for_each_set(compiled, Batch(points, numbers, compiled.lags), self._tol)
            if points.ndim == 1 + compiled.lags:
                return to_tolerance(compiled, numbers, points, self._tol)
            shape = points.shape[: points.ndim - compiled.lags]
            flat = points.reshape(-1, *points.shape[len(shape) :])
            report = to_tolerance(compiled, numbers, flat, self._tol)
        return report._replace(values=report.values.reshape(shape)[()])

    def _numbers(self, values: Sequence[Value], named: dict[str, Value]) -> list[Values]:
        if named or len(values) != len(self._symbols):
            names = [x.name for x in self._symbols]
            if len(values) > len(names) or sorted(named) != sorted(names[len(values) :]):
                given = " and ".join([f"{len(values)} values after r", *named])
                raise InputError(f"This evaluator takes ({', '.join(['r', *names])}); got {given}.")
            values = [*values, *(named[name] for name in names[len(values) :])]
        return list(map(parameter, self._symbols, values))


def with_slopes(f: Evaluator, r: Array, values: Sequence[float]) -> Array | None:
    """A row of values above the rows of the Jacobian, if one pass gives them all."""
    with np.errstate(all="ignore"):
        return differentiated(f._at_distances, values, r, f._at_distances.continuous, quick=True)


def sketch_of(K: Evaluator) -> Evaluator | None:
    """A rough stand-in for an evaluator of K, if that would be much quicker."""
    if not is_worth_a_sketch(K._at_distances.common_form([1] * len(K._symbols)).route):
        return None
    return Evaluator(SketchOfK(K._quantity.process), K._symbols, 1e-6)
