"""The evaluator: it checks the numbers, picks an arithmetic that keeps the tolerance, or refuses."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from pcfalg.algebra.conditions import Condition, assumed
from pcfalg.algebra.node import Node, check_names, names
from pcfalg.algebra.scalars import Scalar, is_scalar
from pcfalg.algebra.transform import kernels_in
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, Error, InputError, ModelError
from pcfalg.kernels import Symbolic
from pcfalg.numeric.grid import Estimate, Function
from pcfalg.numeric.plans import Plan
from pcfalg.numeric.scalars import Scalars, Tape
from pcfalg.numeric.table import tabulated

_BLOCK = 8192
_MOST_DIGITS = 64
_SIDES = {">": 1, "<": -1}


class Report(NamedTuple):
    """Values, how they were found, and their estimated error in the measure of `tol`."""

    values: Any
    route: str
    error: float


class Compiled:
    """A summary's plan and rules on one tape."""

    def __init__(self, summary: Any, symbols: Sequence[sp.Symbol], lags: bool) -> None:
        process = summary.process
        self.tape, self.dim = Tape(symbols), int(process.dim)
        rules: list[Condition] = [*process._conditions, process._occupied]
        rules += [
            rule
            for symbol in symbols
            if symbol in process.free_symbols
            for rule in assumed(symbol, symbol)
        ]
        self.rules = [
            (rule, _SIDES.get(rule.relation[0], 0), *map(self._slot, (rule.value, rule.bound)))
            for rule in dict.fromkeys(rules)
        ]
        self.intensity = self.tape.slots[process.intensity]
        self.plan: Plan = summary._plan(self.tape, self.dim, lags)
        self.uneven = [
            kernel
            for kernel in kernels_in(process)
            if not kernel._smooth and not kernel._even and not kernel.free_symbols - set(symbols)
        ]
        for kernel in self.uneven:
            kernel._instance(self.tape.add)

    def _slot(self, expr: sp.Expr) -> int:
        return self.tape.slots[self.tape.add(expr)]

    def bind(
        self, values: Sequence[Any], xp: Any, wide: Any, goal: float
    ) -> tuple[Function, Scalars]:
        scalars = Scalars(self.tape, values, xp, wide)
        slots = scalars.values
        if wide is DOUBLE:
            for value in slots:
                if not 1e-140 < abs(value) < 1e140 and value != 0 and value != math.inf:
                    raise OverflowError
        for rule, side, value, bound in self.rules:
            x, limit = slots[value], slots[bound]
            if not (side * (x - limit) > 1e-9 * abs(limit) or rule.holds(x, limit)):
                raise rule.error(x, limit)
        if not slots[self.intensity] < math.inf:
            raise ModelError(
                "The intensity must be finite, but diverges. Choose a law with a lighter tail."
            )
        return self.plan.bind(scalars, goal), scalars


class Evaluator:
    """A summary as a fast function `f(r, *values)`, from `lambdify`.

    Every call checks the values and returns float64 in the shape of `r`, with an error of at most
    `tol` times the larger of the value and the value for a Poisson process. It can be pickled.

    >>> sigma = sp.Symbol("sigma", positive=True)
    >>> f = pa.Thomas(25, 4, sigma).pcf().lambdify(sigma)
    >>> f([0, 0.1], 0.04).round(4)
    array([2.9894, 1.417 ])
    """

    def __init__(
        self, summary: Any, symbols: Sequence[sp.Symbol], tol: float, lags: bool = False
    ) -> None:
        _check_request(summary, symbols, tol)
        self._summary, self._symbols, self._tol, self._lags = (
            summary,
            tuple(symbols),
            float(tol),
            lags,
        )
        self._variants: dict[Any, Any] = {}
        # With a symbolic dimension, each value of it gets a plan of its own.
        self._shaping = [i for i, symbol in enumerate(symbols) if summary.process.dim.has(symbol)]
        self._compiled = None if self._shaping else Compiled(summary, symbols, lags)

    def __reduce__(self) -> tuple[Any, ...]:
        return Evaluator, (self._summary, self._symbols, self._tol, self._lags)

    def __repr__(self) -> str:
        return f"{self._summary!r}.lambdify({', '.join([*map(str, self._symbols), f'tol={self._tol:g}'])})"

    def __call__(self, r: Any, *values: Scalar) -> Any:
        return self._evaluate(r, values).values

    def report(self, r: Any, *values: Scalar) -> Report:
        """The values, with the route taken and the estimated error, to compare with `tol`.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().report(0.1).route
        'closed form'
        """
        return self._evaluate(r, values)

    def at(self, lags: Any, *values: Scalar) -> Any:
        """The values at vectors, `lags` of shape (..., d), for a PCF or a spectrum.

        >>> pa.Thomas(25, 4, 0.04).pcf().lambdify().at([0.06, 0.08]).round(4)
        np.float64(1.417)
        """
        if not hasattr(self._summary, "at"):
            raise InputError("Only the PCF and the spectrum have values at vectors.")
        vectors, dim = _real_array(lags, "lags"), self._variant(self._numbers(values), 0).dim
        if vectors.shape[-1:] != (dim,) or not np.isfinite(vectors).all():
            raise InputError(
                f"lags must be finite and of shape (..., {dim}); got shape {vectors.shape}."
            )
        if dim == 1 or all(kernel._isotropic for kernel in kernels_in(self._summary)):
            return self(np.hypot.reduce(np.abs(vectors), axis=-1), *values)
        if "lags" not in self._variants:
            self._variants["lags"] = Evaluator(self._summary, self._symbols, self._tol, lags=True)
        return self._variants["lags"](vectors, *values)

    def _numbers(self, values: Sequence[Scalar]) -> list[Any]:
        if len(values) != len(self._symbols):
            wanted = ", ".join(["r", *map(str, self._symbols)])
            raise InputError(f"This evaluator takes ({wanted}); got {len(values)} values after r.")
        numbers = []
        for symbol, value in zip(self._symbols, values, strict=True):
            if type(value) is not float:
                value = value[()] if isinstance(value, np.ndarray) else value
                if (
                    not is_scalar(value)
                    or getattr(value, "is_real", True) is False
                    or getattr(value, "free_symbols", None)
                ):
                    raise InputError(f"{symbol} must be one real number; got {value!r}.")
                value = float(value)
            if not -math.inf < value < math.inf:
                raise ModelError(f"{symbol} must be finite; got {value}.")
            numbers.append(value)
        return numbers

    def _variant(self, numbers: list[Any], digits: int) -> Compiled:
        """The plan for these numbers, with the model's own floats widened to `digits`.

        A dimension is substituted first, and so is a 0 that a symbol was declared not to be.
        """
        shape = {}
        if self._shaping or not all(numbers):
            pairs = enumerate(zip(self._symbols, numbers, strict=True))
            shape = {s: x for i, (s, x) in pairs if i in self._shaping or (not x and s.is_nonzero)}
        if self._compiled and not digits and not shape:
            return self._compiled
        key = (*shape.items(), digits)
        if key not in self._variants:
            summary = self._summary.subs(
                {s: int(x) if x == int(x) else x for s, x in shape.items()}
            )
            self._variants[key] = Compiled(
                summary._widened(digits) if digits else summary, self._symbols, self._lags
            )
        return self._variants[key]

    def _bind(
        self, numbers: list[Any], digits: int, goal: float
    ) -> tuple[Function, Scalars, Compiled]:
        """With `digits` 0, in double precision, though with wider scalars if they need it."""
        if not digits:
            compiled = self._variant(numbers, 0)
            try:
                return *compiled.bind(numbers, DOUBLE, DOUBLE, goal), compiled
            except (ArithmeticError, TypeError, ModelError):
                pass
        wide = multi(digits + 30 if digits else 50)
        compiled = self._variant(numbers, wide.digits)
        try:
            return *compiled.bind(
                list(map(wide.number, numbers)), multi(digits) if digits else DOUBLE, wide, goal
            ), compiled
        except (ArithmeticError, TypeError, ModelError) as problem:
            self._summary.subs(
                dict(zip(self._symbols, numbers, strict=True))
            )  # names the parameter
            if isinstance(problem, Error):
                raise
            raise AccuracyError(
                f"The model cannot be evaluated at {numbers}: {problem!r}."
            ) from problem

    def _evaluate(self, r: Any, values: Sequence[Scalar]) -> Report:
        distances, numbers = _real_array(r, self._summary._argument.name), self._numbers(values)
        shape = distances.shape[:-1] if self._lags else distances.shape
        flat = distances.reshape(-1, distances.shape[-1]) if self._lags else distances.reshape(-1)
        with np.errstate(all="ignore"):
            call = _Call(self, numbers, len(flat))
            return Report(call.run(flat).reshape(shape)[()], call.route, call.error)

    def _to_digits(self, r: sp.Expr, digits: int) -> Any:
        """One value, to a relative error of 10**-digits, as an mpmath number."""
        for working in (max(digits + 7, 18), digits + 30, 2 * digits + 60, 3 * digits + 200):
            xp = (
                DOUBLE
                if any(x._by_quadrature for x in kernels_in(self._summary))
                else multi(working)
            )
            goal = max(
                10.0 ** max(4 - xp.digits, -300), 10.0 ** (-digits - 1) if xp is DOUBLE else 0
            )
            with np.errstate(all="ignore"):
                function, scalars, compiled = self._bind([], 0 if xp is DOUBLE else working, goal)
                distance = xp.array([xp.number(r if r.is_Number else r.evalf(working + 5))])
                (ratio,), (error,) = self._summary._relative(function, xp, distance, compiled.dim)
            intensity = xp.number(scalars.values[compiled.intensity])
            value = ratio * self._summary._poisson(xp, distance[0], compiled.dim, intensity)
            vanishes = ratio == 0 or abs(ratio) <= error < xp.number(10) ** (-2 * digits - 100)
            if (
                abs(ratio) == xp.inf
                or error * 10 ** (digits + 1) <= abs(ratio)
                or (vanishes and working > 2 * digits + 60)
            ):
                with mpmath.workdps(digits + 2):
                    return mpmath.mpf(0 if vanishes else value)
            if xp is DOUBLE:
                break
        raise AccuracyError(f"The value cannot be found to {digits} digits. Ask for fewer.")


class _Call:
    """One call of an evaluator."""

    def __init__(self, evaluator: Evaluator, numbers: list[Any], count: int) -> None:
        self.evaluator, self.numbers, self.summary = evaluator, numbers, evaluator._summary
        plan = evaluator._variant(numbers, 0).plan
        self.tabulates = count >= plan.table_from and evaluator._tol >= 1e-12
        self.tol = evaluator._tol / (20 if self.tabulates else 1)
        self.function, self.scalars, self.compiled = evaluator._bind(numbers, 0, self.tol / 10)
        self.intensity = self.scalars.xp.number(self.scalars.values[self.compiled.intensity])
        self.route, self.error = plan.route, 0.0

    def run(self, r: Any) -> Any:
        if self.tabulates:
            tol, plan = self.evaluator._tol / 2, self.compiled.plan
            values = tabulated(
                self.direct,
                self.poisson,
                np.ascontiguousarray(r),
                tol,
                self.depth(),
                plan.table_from,
            )
            self.route, self.error = f"{self.route}, tabulated", self.error + tol
            return values
        if len(r) <= _BLOCK:
            return self.direct(r) if len(r) else np.empty(0)
        return np.concatenate([self.direct(r[i : i + _BLOCK]) for i in range(0, len(r), _BLOCK)])

    def depth(self) -> int:
        """How often to halve an octave so that a table cannot step over a narrow ring."""
        spans = [kernel._instance(self.scalars)._lengths() for kernel in self.compiled.uneven]
        rings = 8 if any(kernel._by_quadrature for kernel in kernels_in(self.summary)) else 1
        return math.ceil(math.log2(max([rings, *(max(x) / min(x) for x in spans)])))

    def poisson(self, r: Any) -> Any:
        return self.summary._poisson(DOUBLE, r, self.compiled.dim, self.intensity)

    def direct(self, r: Any) -> Any:
        if not self.evaluator._lags and not r.min() >= 0:
            name = self.summary._argument.name
            raise InputError(f"{name} must not be negative or NaN; got {r[~(r >= 0)][0]}.")
        ratio, error = self.relative(self.function, DOUBLE, r)
        worst = error.max()
        if not worst <= self.tol:
            error = _measure(ratio, error)
            wanted = np.flatnonzero(~(error <= self.tol))
            if len(wanted):
                ratio[wanted], error[wanted] = self.precisely(r[wanted], error[wanted].max())
            worst = error.max()
        self.error = max(self.error, float(worst))
        ratio *= self.poisson(r)
        return ratio

    def relative(self, function: Function, xp: Any, r: Any) -> Estimate:
        return self.summary._relative(function, xp, r, self.compiled.dim)

    def precisely(self, r: Any, error: float) -> Estimate:
        """Try again with as many more digits as were missing."""
        digits = 16
        while digits < _MOST_DIGITS:
            missing = math.log10(error / self.tol) if error < math.inf else 5
            digits = min(digits + 4 * math.ceil((missing + 2) / 4), _MOST_DIGITS)
            function, _, _ = self.evaluator._bind(self.numbers, digits, self.tol / 1000)
            estimate = self.relative(function, multi(digits), multi(digits).array(r))
            ratio, errors = (np.asarray(x, float) for x in estimate)
            errors = _measure(ratio, errors)
            if (error := errors.max()) <= self.tol:
                self.route = f"{self.compiled.plan.route}, in part with {digits} digits"
                return Estimate(ratio, errors)
        raise AccuracyError(
            f"The error is about {error:.1g}, above tol = {self.evaluator._tol:g}, even with "
            f"{digits} digits. Pass a larger tol to lambdify."
        )


def _measure(ratio: Any, error: Any) -> Any:
    """The error in the measure of `tol`. A pole has none, and NaN has no bound."""
    measured = np.where(np.isinf(ratio), 0, error / np.maximum(np.abs(ratio), 1))
    return np.where(np.isnan(measured), np.inf, measured)


def _real_array(values: Any, name: str) -> Any:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "fiuO":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} must hold real numbers; got {values!r}. For a formula, use .closed_form()."
    )


def _check_request(summary: Node, symbols: Sequence[sp.Symbol], tol: float) -> None:
    if not all(isinstance(symbol, sp.Symbol) for symbol in symbols) or len(set(symbols)) < len(
        symbols
    ):
        raise InputError(f"lambdify takes distinct SymPy symbols, one by one; got {symbols}.")
    check_names(summary.free_symbols | set(symbols))
    if unbound := summary.free_symbols - set(symbols):
        raise ModelError(
            f"No value is given for {names(unbound)}: use .subs(), or list it in .lambdify()."
        )
    if abstract := [kernel.name for kernel in kernels_in(summary) if isinstance(kernel, Symbolic)]:
        raise ModelError(
            f"The kernel {abstract[0]} is abstract: specialise it first, as in "
            f".subs({{{abstract[0]}: kernels.Gaussian(0.1)}})."
        )
    if not is_scalar(tol) or not 0 < tol < 1:
        raise InputError(f"tol must be between 0 and 1; got {tol!r}.")
    if tol < 1e-15:
        raise AccuracyError(
            f"tol must be at least 1e-15 for floats; got {tol:g}. For more, use .evalf()."
        )
