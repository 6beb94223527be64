"""Arrays of parameters. The sets go through the tape and the route together, as columns.

A set that floats cannot vouch for in that way is computed again on its own.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from pcfalg.arithmetic.duals import NOT_BROAD
from pcfalg.arithmetic.interface import Array
from pcfalg.errors import Error, InputError, ModelError
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.precision import Report, to_tolerance

_CELLS = 32768
"""The values of one chunk of sets, which then stays in the cache."""
_LEAST, _MOST = 4, 64
"""The sets in a chunk."""
_LONGEST = 4096
"""With more distances for each set, a call's overhead no longer counts."""


class Batch:
    """Sets of parameters and their points, from arrays that broadcast together.

    A point is a distance, or with `lags` a vector along the last axis.
    """

    def __init__(self, r: Array, values: Sequence[float | Array], lags: bool = False) -> None:
        places = r.shape[: r.ndim - lags]
        try:
            self.shape = np.broadcast_shapes(places, *map(np.shape, values))
        except ValueError:
            shapes = ", ".join(str(np.shape(x)) for x in values)
            raise InputError(
                f"The shapes of the parameters, {shapes}, do not broadcast with {places}. For a "
                "row of values for each set, pass each array as in beta[:, None]."
            ) from None
        self.own_shape = np.broadcast_shapes(*map(np.shape, values))
        padded = (1,) * (len(self.shape) - len(self.own_shape)) + self.own_shape
        self._axes = [axis for axis, n in enumerate(padded) if n != 1]
        self.count = math.prod(self.own_shape)
        self.columns = [
            np.broadcast_to(x, self.own_shape).ravel() if np.ndim(x) else x for x in values
        ]
        r = r.reshape((1,) * (len(self.shape) - len(places)) + r.shape)
        self.shared = all(r.shape[axis] == 1 for axis in self._axes)
        r = r if self.shared else np.broadcast_to(r, self.shape + r.shape[r.ndim - lags :])
        self._vector = r.shape[r.ndim - lags :]
        self._r = self._by_set(r, 1 if self.shared else self.count, self._vector)

    def _by_set(self, array: Array, count: int, trailing: tuple[int, ...]) -> Array:
        moved = np.moveaxis(array, self._axes, range(len(self._axes)))
        return moved.reshape(count, moved.size // max(1, count * math.prod(trailing)), *trailing)

    @property
    def is_plain(self) -> bool:
        """Whether the points are finite distances."""
        return not self._vector and bool(self._r.min() >= 0 and self._r.max() < math.inf)

    def empty(self, *trailing: int) -> Array:
        """Room for the results, a row for each set."""
        return np.empty((self.count, self._r.shape[1], *trailing))

    def shaped(self, rows: Array) -> Array:
        others = [axis for axis in range(len(self.shape)) if axis not in self._axes]
        whole = rows.reshape(*(self.shape[axis] for axis in self._axes + others), *rows.shape[2:])
        return np.moveaxis(whole, range(len(self._axes)), self._axes)

    def points(self, sets: int | Array) -> Array:
        return self._r[0] if self.shared else self._r[sets]

    @contextmanager
    def naming(self, index: int) -> Iterator[list[float]]:
        """The values of one set. An error on their account gets its index."""
        try:
            numbers = [float(x[index]) if isinstance(x, np.ndarray) else x for x in self.columns]
            if not all(map(math.isfinite, numbers)):
                raise ModelError(f"The parameters must be finite; got {numbers}.")
            yield numbers
        except Error as problem:
            place = tuple(map(int, np.unravel_index(index, self.own_shape)))
            problem.args = (f"For the parameter set at index {place}: {problem}",)
            raise


def for_each_set(compiled: CompiledQuantity, batch: Batch, tol: float) -> Report:
    out, worst, route = batch.empty(), 0.0, "batched"
    alone = np.ones(batch.count, bool)
    for sets, values, errors in _together(compiled, batch, tol) if out.size else ():
        out[sets], alone[sets] = values, ~(errors <= tol)
        worst = max(worst, float(errors.max(initial=0, where=errors <= tol)))
    for index in np.flatnonzero(alone).tolist():
        with batch.naming(index) as numbers:
            out[index], route, error = to_tolerance(compiled, numbers, batch.points(index), tol)
        worst = max(worst, error)
    if 0 < alone.sum() < batch.count:
        route = f"batched, with {alone.sum()} sets alone"
    return Report(batch.shaped(out), route, worst)


def _together(
    compiled: CompiledQuantity, batch: Batch, tol: float
) -> Iterator[tuple[Array, Array, Array]]:
    """Chunks of sets, with their values and the error of each set."""
    count, length = batch.count, len(batch.points(0))
    if count < _LEAST or length > _LONGEST or not batch.is_plain:
        return
    with suppress(*NOT_BROAD):  # a family whose formulas branch on a parameter goes set by set
        if not (form := compiled.common_form(batch.columns)).route.is_broad:
            return
        slots, sound = form.parameters.of_sets(batch.columns, tol / 10)
        sets, size = np.flatnonzero(sound), min(max(_CELLS // length, _LEAST), _MOST)
        tried: set[int] = set()
        for chunk in np.array_split(sets, math.ceil(len(sets) / size)):
            columns = [x[chunk, None] if np.ndim(x) else x for x in slots]
            curve, r = form.broad_curve(columns, tol / 10), batch.points(chunk)
            ratio, error = curve.relative(r)
            if not error.max() <= tol:
                error = error / np.maximum(abs(ratio), 1)
            errors = np.broadcast_to(error.max(-1), len(chunk))
            values = np.broadcast_to(ratio * curve.poisson(r), (len(chunk), length))
            if len(chunk) not in tried and errors[-1] <= tol:
                _spot_check(compiled, batch, chunk[-1], values[-1], tol)
                tried.add(len(chunk))
            yield chunk, values, errors


def _spot_check(
    compiled: CompiledQuantity, batch: Batch, index: int, values: Array, tol: float
) -> None:
    """A family's own axes, such as the nodes of a rule, may by chance broadcast with the sets."""
    with batch.naming(index) as numbers:
        curve, r = compiled.curve(numbers, tol / 10), batch.points(index)
    ratio, poisson = curve.relative(r).value, curve.poisson(r)
    if not (abs(values - ratio * poisson) <= 2 * tol * np.maximum(abs(ratio), 1) * poisson).all():
        raise FloatingPointError
