"""The Jacobian: by dual numbers where the route takes them, else by extrapolated differences."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from pcfalg.arithmetic.duals import NOT_BROAD, Dual
from pcfalg.arithmetic.interface import Array
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.precision import to_tolerance

TOLERANCE = 1e-7
"""The error of a derivative, over the largest in its column."""
_FLOOR = 1e-11
"""A change by less than this, in the measure of `tol`, as a parameter doubles, counts as none."""


def jacobian(compiled: CompiledQuantity, numbers: Sequence[float], r: Array) -> Array:
    """A row for each point. A parameter that must be whole has NaN."""
    moving = compiled.continuous
    if (found := differentiated(compiled, numbers, r, moving)) is not None:
        return found[1:].T
    to_tolerance(compiled, numbers, r[:1], 1e-3)  # for its checks
    columns = np.full((len(r), len(numbers)), math.nan)
    for i in moving if len(r) else ():
        found = differentiated(compiled, numbers, r, [i]) if len(moving) > 1 else None
        columns[:, i] = _differenced(compiled, numbers, i, r) if found is None else found[1 + i]
    return columns


def differentiated(
    compiled: CompiledQuantity,
    numbers: Sequence[float],
    r: Array,
    moving: Sequence[int],
    quick: bool = False,
) -> Array | None:
    """The values in a row, and below them the derivatives, which are NaN but for the `moving`
    parameters. None if the route cannot give them, or with `quick` not in one pass."""
    if not len(r) or not r.min() >= 0 or not r.max() < math.inf:
        return None
    units = np.array([abs(numbers[i]) or 1 for i in moving])[:, None]
    duals: list[float | Dual] = list(numbers)
    for i, seed in zip(moving, np.eye(len(moving))[:, :, None] * units, strict=True):
        duals[i] = Dual(numbers[i], seed)
    for form in compiled.dual_forms(numbers, quick or not moving):
        with suppress(*NOT_BROAD):
            curve = form.broad_curve(form.parameters.with_slopes(numbers, duals), _FLOOR / 10)
            rows = np.empty((1 + len(moving), len(r)))
            for start in range(0, len(r), 4096):
                part = r[start : start + 4096]
                ratio, error = curve.relative(part)
                dual = ratio if isinstance(ratio, Dual) else Dual(ratio, 0 * units)
                rows[:, start : start + 4096] = (dual * curve.poisson(part)).rows(len(part))
                _require_accuracy(dual, error)
            rows[1:] /= units
            if np.isfinite(rows).all():
                if len(moving) == len(numbers):
                    return rows
                padded = np.full((1 + len(numbers), len(r)), math.nan)
                padded[[0, *(1 + i for i in moving)]] = rows
                return padded
    return None


def _require_accuracy(ratio: Dual, error: Dual | Array) -> None:
    """Of an inverse, the error has slopes too: those are the errors of the slopes."""
    if isinstance(error, Dual):
        floor = _FLOOR * max(1, abs(ratio.value).max())
        allowed = TOLERANCE / 4 * abs(ratio.slopes).max(1) + floor
        if not (abs(error.slopes).max(1) <= allowed).all():
            raise FloatingPointError


def _differenced(compiled: CompiledQuantity, numbers: Sequence[float], i: int, r: Array) -> Array:
    """Each point has its step halved until two extrapolations agree, as beside a kink they must."""
    unit, tol = abs(numbers[i]) or 1.0, 1e-12

    def at(shift: float, wanted: Array) -> Array:
        nonlocal tol
        moved = [*numbers[:i], numbers[i] + shift, *numbers[i + 1 :]]
        while True:
            try:
                return to_tolerance(compiled, moved, r[wanted], tol).values
            except AccuracyError:
                if (tol := tol * 30) > 1e-8:
                    raise

    wanted = np.arange(len(r))
    here, column = at(0, wanted), np.full(len(r), math.nan)
    wanted = wanted[np.isfinite(here)]
    if (room := _room(lambda shift: at(shift, wanted[:1]), unit / 64)) is None:
        return column
    step, sides = room
    noise = _FLOOR * np.maximum(abs(here), compiled.curve(numbers, 1e-3).poisson(r)) / unit
    table: list[Array] = []
    while len(wanted):
        ends = [at(side * step, wanted) if side else here[wanted] for side in sides]
        row = [(ends[0] - ends[1]) / (step * (sides[0] - sides[1]))]
        for n, earlier in enumerate(table[:4], 1):
            row.append(row[-1] + (row[-1] - earlier) / (2 ** (n * (1 + all(sides))) - 1))
        column[wanted] = row[-1]
        change = abs(row[-1] - table[-1]) if len(table) > 1 else np.full(len(wanted), math.inf)
        unsettled = ~(change <= TOLERANCE / 2 * np.nanmax(abs(column)) + noise[wanted])
        wanted, table, step = wanted[unsettled], [x[unsettled] for x in row], step / 2
        if len(wanted) and step < unit * 1e-9:
            raise AccuracyError(
                f"The derivative by {compiled.symbols[i]} does not settle at {r[wanted[0]]}, as on "
                "a kink of the function. Move that distance a little."
            )
    return column


def _room(function: Callable[[float], Array], step: float) -> tuple[float, tuple[int, int]] | None:
    """A step that stays well inside the model's range: to both sides if it can, else to one."""

    def exists(shift: float) -> bool:
        try:
            function(shift)
        except ModelError:
            return False
        return True

    for sides in ((1, -1), (1, 0), (0, -1)):
        for size in step / 8.0 ** np.arange(7):
            if all(exists(8 * side * size) for side in sides if side):
                return size, sides
    return None  # a rule ties it to the others
