"""Keeping the tolerance: in floats where they suffice, else with more digits, else not at all."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, InputError
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.cubics import in_blocks, tabulated
from pcfalg.inversion.base import BeyondFloats, Estimate
from pcfalg.tape.tape import evaluate

_MOST_DIGITS = 64


class Report(NamedTuple):
    """Values, how they were found, and their estimated error in the measure of `tol`."""

    values: Array
    route: str
    error: float


def to_tolerance(
    compiled: CompiledQuantity, numbers: Sequence[float], r: Array, tol: float
) -> Report:
    """The values at the rows of `r`: from a table if there are many, and else one by one."""
    form = compiled.form(numbers)
    table_tol = tol / 2 if len(r) >= form.route.table_from and tol >= 1e-12 else 0
    tol = tol / 20 if table_tol else tol
    curve, route, worst = compiled.curve(numbers, tol / 10), form.route.name, 0.0

    def direct(r: Array) -> Array:
        nonlocal route, worst
        if not compiled.lags and not r[r.argmin()] >= 0:
            name = compiled.quantity.argument.name
            raise InputError(f"{name} must not be negative or NaN; got {r[~(r >= 0)][0]}.")
        try:
            ratio, error = curve.relative(r)
        except BeyondFloats:
            ratio, error = np.full((2, len(r)), math.nan)
        if not (largest := error[error.argmax()]) <= tol:
            error = _measured(r, ratio, error)
            if len(wanted := np.flatnonzero(error > tol)):
                better, digits = _with_more_digits(compiled, numbers, r[wanted], error.max(), tol)
                ratio[wanted], error[wanted] = better
                route = f"{form.route.name}, in part with {digits} digits"
            largest = error.max()
        worst = max(worst, float(largest))
        ratio *= curve.poisson(r)
        return ratio

    if not table_tol:
        return Report(in_blocks(direct, r), route, worst)
    # An octave has so many panels that the table cannot step over a narrow ring.
    spans = [max(x.lengths()) / min(x.lengths()) for x in curve.drifting]
    depth = math.ceil(math.log2(max([8 if form.by_quadrature else 1, *spans])))
    r = np.ascontiguousarray(r)
    values = tabulated(direct, curve.poisson, r, table_tol, depth, form.route.table_from)
    return Report(values, f"{route}, tabulated", worst + table_tol)


def _with_more_digits(
    compiled: CompiledQuantity, numbers: Sequence[float], r: Array, error: float, tol: float
) -> tuple[Estimate, int]:
    """Try again with as many more digits as were missing; and say how many it took."""
    digits = DOUBLE.digits
    while digits < _MOST_DIGITS:
        missing = math.log10(error / tol) if error < math.inf else 5
        digits = min(digits + 4 * math.ceil((missing + 2) / 4), _MOST_DIGITS)
        curve = compiled.curve(numbers, tol / 10, digits)
        ratio, errors = curve.relative(curve.xp.array(r))
        errors = _measured(r, ratio, errors)
        if (error := errors.max()) <= tol:
            return Estimate(ratio.astype(float), errors), digits
    raise AccuracyError(
        f"The error is about {error:.1g}, above the tolerance, even with {digits} digits. "
        "Pass a larger tol to lambdify."
    )


def _measured(r: Array, ratio: Array, error: Array) -> Array:
    """The error in the measure of `tol`. A pole has none; overflow and NaN have no bound."""
    finite = abs(ratio) < math.inf
    measured = np.asarray(error / np.maximum(abs(np.where(finite, ratio, 1)), 1), float)
    pole = (ratio == math.inf) & ((r == 0).reshape(len(r), -1).all(1) | (error < math.inf))
    return np.where(pole, 0, np.where(finite & (measured >= 0), measured, math.inf))


def to_digits(compiled: CompiledQuantity, r: sp.Expr, digits: int) -> mpmath.mpf:
    """One value, to a relative error of 10**-digits."""
    form = compiled.form([])
    attempts = [max(digits + 7, 18), digits + 30, 2 * digits + 60, 3 * digits + 200]
    for working in [0] if form.by_quadrature else attempts:
        xp: Numeric = multi(working) if working else DOUBLE
        goal = xp.number(10) ** (4 - working if working else -min(digits + 2, 14))
        with np.errstate(all="ignore"):
            curve, distance = compiled.curve([], goal, working), xp.array([evaluate(r, xp=xp)])
            (ratio,), (error,) = curve.relative(distance)
        error += 0 if form.route.name == "closed form" else goal / 100
        vanishes = working == attempts[-1] and abs(ratio) <= error < 1e-150
        if vanishes or abs(ratio) == xp.inf or error * 10 ** (digits + 1) <= abs(ratio):
            return mpmath.mpf(0 if vanishes else ratio * curve.poisson(distance[0]), dps=digits + 2)
    raise AccuracyError(f"The value cannot be found to {digits} digits. Ask for fewer.")
