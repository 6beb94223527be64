"""Keeping the tolerance: in floats where they suffice, else with more digits, else not at all."""

import math
from collections.abc import Sequence
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, InputError
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.table import in_blocks, tabulated
from pcfalg.inversion.grid import BeyondFloats, Estimate
from pcfalg.records.node import twin
from pcfalg.tape.tape import evaluate

_MOST_DIGITS = 64


class Call:
    """One call of an evaluator, for `count` distances. It keeps a record of route and error."""

    def __init__(
        self, variants: CompiledQuantity, numbers: Sequence[float], tol: float, count: int
    ) -> None:
        self.variants, self.numbers, self.quantity = variants, numbers, variants.quantity
        self.plan = variants.compiled(numbers).plan
        self.table_tol = tol / 2 if count >= self.plan.table_from and tol >= 1e-12 else 0
        self.tol = tol / 20 if self.table_tol else tol
        self.ready = variants.bind(numbers, 0, self.tol / 10)
        self.dim, self.route, self.error = self.ready.compiled.dim, self.plan.route, 0.0

    def run(self, r: Any) -> Any:
        if not self.table_tol:
            return in_blocks(self._direct, r)
        r, worthwhile = np.ascontiguousarray(r), self.plan.table_from
        values = tabulated(
            self._direct, self._poisson, r, self.table_tol, self._depth(), worthwhile
        )
        self.route, self.error = f"{self.route}, tabulated", self.error + self.table_tol
        return values

    def _depth(self) -> int:
        """How often to halve an octave so that a table cannot step over a narrow ring."""
        compiled = self.ready.compiled
        spans = [twin(kernel, self.ready.scalars).lengths() for kernel in compiled.drifting]
        pieces = max([8 if compiled.by_quadrature else 1, *(max(x) / min(x) for x in spans)])
        return math.ceil(math.log2(pieces))

    def _poisson(self, r: Any) -> Any:
        return self.quantity.poisson(DOUBLE, r, self.dim, self.ready.intensity)

    def _direct(self, r: Any) -> Any:
        if not self.variants.lags and not r[r.argmin()] >= 0:
            name = self.quantity.argument.name
            raise InputError(f"{name} must not be negative or NaN; got {r[~(r >= 0)][0]}.")
        try:
            ratio, error = self.quantity.relative(self.ready.function, DOUBLE, r, self.dim)
        except BeyondFloats:
            ratio, error = np.full((2, len(r)), math.nan)
        worst = error[error.argmax()]
        if not worst <= self.tol:
            error = _measured(r, ratio, error)
            if len(wanted := np.flatnonzero(error > self.tol)):
                ratio[wanted], error[wanted] = self._precisely(r[wanted], error[wanted].max())
            worst = error.max()
        self.error = max(self.error, float(worst))
        return ratio * self._poisson(r)

    def _precisely(self, r: Any, error: float) -> Estimate:
        """Try again with as many more digits as were missing."""
        digits = DOUBLE.digits
        while digits < _MOST_DIGITS:
            missing = math.log10(error / self.tol) if error < math.inf else 5
            digits = min(digits + 4 * math.ceil((missing + 2) / 4), _MOST_DIGITS)
            xp, ready = multi(digits), self.variants.bind(self.numbers, digits, self.tol / 10)
            ratio, errors = self.quantity.relative(ready.function, xp, xp.array(r), self.dim)
            errors = _measured(r, ratio, errors)
            if (error := errors.max()) <= self.tol:
                self.route = f"{self.plan.route}, in part with {digits} digits"
                return Estimate(ratio.astype(float), errors)
        raise AccuracyError(
            f"The error is about {error:.1g}, above the tolerance, even with {digits} digits. "
            "Pass a larger tol to lambdify."
        )


def _measured(r: Any, ratio: Any, error: Any) -> Any:
    """The error in the measure of `tol`. A pole at 0 has none; overflow and NaN have no bound."""
    finite = abs(ratio) < math.inf
    measured = np.asarray(error / np.maximum(abs(np.where(finite, ratio, 1)), 1), float)
    pole = (ratio == math.inf) & (r == 0).reshape(len(r), -1).all(1)
    return np.where(pole, 0, np.where(finite & (measured >= 0), measured, math.inf))


def to_digits(variants: CompiledQuantity, r: sp.Expr, digits: int) -> Any:
    """One value, to a relative error of 10**-digits, as an mpmath number."""
    quantity, compiled = variants.quantity, variants.compiled([])
    attempts = [max(digits + 7, 18), digits + 30, 2 * digits + 60, 3 * digits + 200]
    for working in [0] if compiled.by_quadrature else attempts:
        xp = multi(working) if working else DOUBLE
        goal = xp.number(10) ** (4 - working if working else -min(digits + 2, 14))
        with np.errstate(all="ignore"):
            ready = variants.bind([], working, goal)
            distance = xp.array([evaluate(r, xp=xp)])
            (ratio,), (error,) = quantity.relative(ready.function, xp, distance, compiled.dim)
        error += 0 if compiled.plan.route == "closed form" else goal / 100
        value = ratio * quantity.poisson(xp, distance[0], compiled.dim, ready.intensity)
        vanishes = working == attempts[-1] and abs(ratio) <= error < 1e-150
        if vanishes or abs(ratio) == xp.inf or error * 10 ** (digits + 1) <= abs(ratio):
            return mpmath.mpf(0 if vanishes else value, dps=digits + 2)
    raise AccuracyError(f"The value cannot be found to {digits} digits. Ask for fewer.")
