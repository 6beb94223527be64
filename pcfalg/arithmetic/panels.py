"""A costly function of x > 0, remembered as Chebyshev series where it has been asked for."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array

_SIZE = 28
_ODD = np.arange(2 * _SIZE - 1, 0, -2)
_NODES = np.cos(_ODD * (np.pi / 2 / _SIZE))
_TO_SERIES = np.cos(np.outer(np.arange(_SIZE), _ODD) % (4 * _SIZE) * (np.pi / 2 / _SIZE))
_TO_SERIES *= np.where(np.arange(_SIZE), 2, 1)[:, None] / _SIZE
_RADIANS = 10
"""The phase of a wave that one series can follow."""


class _Panel(NamedTuple):
    """An interval, with a column of coefficients for each row. NaN where no series fits."""

    left: float
    right: float
    series: Array


class _Table(NamedTuple):
    """Ascending panels, along the last axis of each array."""

    left: Array
    right: Array
    series: Array


class Panels:
    """Interpolates `function` to its own rounding error, and calls it where that fails.

    The function takes ascending x within one octave. It gives a row of values for each of its
    `rows`, and the sizes of the sums whose rounding they carry. It oscillates like
    exp(i·frequency·x), or more slowly. An octave has at most `most` panels, which bounds the
    memory. No value depends on what was asked before, and threads may share the object.
    """

    def __init__(
        self,
        function: Callable[[Array], tuple[Array, Array]],
        rows: int,
        most: int,
        frequency: float = 0,
    ) -> None:
        self._function, self._most, self._frequency = function, most, frequency
        self._unfit = np.full((_SIZE, rows), math.nan)
        self._table = _Table(np.zeros(1), np.zeros(1), self._unfit[..., None])

    def __call__(self, x: Array) -> Array:
        """The rows, for a flat array with 0 < x < 1e300."""
        table = self._table  # read once: another thread may replace it
        place = table.left.searchsorted(x, "right") - 1
        if (missing := x >= table.right[place]).any():
            self._table = table = self._extended(table, x[missing])
            place = table.left.searchsorted(x, "right") - 1
        left = table.left[place]
        twice = (x - left) / (table.right[place] - left) * 4 - 2
        later, current = 0, table.series[-1].take(place, 1)
        for coefficients in table.series[-2:0:-1]:  # Clenshaw's recurrence
            following = current * twice
            following -= later
            following += coefficients.take(place, 1)
            later, current = current, following
        values = current * (twice / 2) - later + table.series[0].take(place, 1)
        if len(unfit := np.flatnonzero(np.isnan(values[0]))):
            distinct, copies = np.unique(x[unfit], return_inverse=True)
            octaves = np.split(distinct, np.flatnonzero(np.diff(np.frexp(distinct)[1])) + 1)
            direct = np.hstack([self._function(octave)[0] for octave in octaves])
            values = values.astype(direct.dtype, copy=False)
            values[:, unfit] = direct[:, copies]
        return values

    def _extended(self, table: _Table, x: Array) -> _Table:
        octaves, panels = np.ldexp(0.5, np.frexp(x)[1]), []
        for octave in np.unique(octaves).tolist():
            count = 2 ** math.ceil(math.log2(max(1, octave * self._frequency / _RADIANS)))
            if count > self._most:
                panels.append(_Panel(octave, 2 * octave, self._unfit))
                continue
            width = octave / count
            for left in (np.unique(x[octaves == octave] // width) * width).tolist():
                panels += self._fitted(left, width, self._most // count)
        added = (np.stack(column, axis=-1) for column in zip(*panels, strict=True))
        joined = [np.concatenate(pair, axis=-1) for pair in zip(table, added, strict=True)]
        return _Table(*(array.take(joined[0].argsort(), -1) for array in joined))

    def _fitted(
        self, left: float, width: float, most: int, before: float = math.inf
    ) -> Iterator[_Panel]:
        """At most `most` panels. Their parent missed its aim by the factor `before`."""
        x = left + width / 2 * (1 + _NODES)
        values, sizes = self._function(x)
        middle = values[:, _SIZE // 2]
        series = _TO_SERIES @ (values.T - middle)
        series[0] += middle
        slopes = abs(np.diff(values)) * (x[1:] / np.diff(x))  # they magnify the rounding of x
        noise = DOUBLE.eps * (4 * sizes.max(1) + slopes.max(1) / 2) + 1e-300
        excess = (abs(series[-3:]) / noise).max()
        # Halving a panel gains many digits, unless what is left is rounding.
        if excess > 1 and most > 1 and before > 1000:
            for start in (left, left + width / 2):
                yield from self._fitted(start, width / 2, most // 2, excess)
        else:
            yield _Panel(left, left + width, series if excess <= 1 else self._unfit)
