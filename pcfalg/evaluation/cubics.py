"""Many distances at once, from a table.

Chebyshev panels, split until they are right, stand in for the function. From them comes a table of
cubics, indexed by the leading bits of the distance: no logarithm, and one gather for each point.
"""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from pcfalg.arithmetic.interface import Array, Real
from pcfalg.errors import InputError

_DEGREE, _CHUNK, _DEEPEST = 16, 16384, 10
_BLOCK = 4096
"""The most distances that go through the direct route at once."""
_PER_THREAD = 250_000
"""The fewest distances that pay for a thread."""
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)


@cache
def _analysis() -> Array:
    return np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T


@lru_cache(maxsize=16)
def _to_cubics(pieces: int) -> Array:
    """From a panel's coefficients to, for each piece, a cubic in [-1, 1] and its error."""
    nodes = chebyshev.chebpts1(5)
    places = (np.arange(pieces)[:, None] * 2 + 1 + nodes) / pieces - 1
    local = np.linalg.inv(chebyshev.chebvander(nodes, 4)) @ chebyshev.chebvander(places, _DEGREE)
    powers = np.eye(5)
    powers[:4, :4] = [[1, 0, -1, 0], [0, 1, 0, -3], [0, 0, 2, 0], [0, 0, 0, 4]]
    return (powers @ local).transpose(1, 2, 0).copy()


class CubicTable:
    """A function on [2**low, 2**high], to within `tol` times max(|value|, floor).

    Panels are split until they are right, or until so few distances lie in those that are not,
    as `count` estimates from their ends, that these are quicker one by one.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        floor: Callable[[Array], Array | Real],
        low: int,
        high: int,
        tol: float,
        depth: int,
        count: Callable[[Array, Array], int],
    ) -> None:
        self.low, self.high = low, high
        self.levels: list[tuple[int, Array, Array, Array]] = []
        """For each depth of splitting: the panels' left ends, coefficients and tolerances."""
        left = np.outer(2.0 ** np.arange(low, high), 1 + np.arange(2**depth) / 2**depth).ravel()
        while depth <= _DEEPEST and len(left) < 4096:
            width = _width(left, depth)
            r = left[:, None] + width[:, None] * ((_NODES + 1) / 2)
            values = function(r.ravel()).reshape(r.shape)
            coefficients = values @ _analysis()
            allowed = tol * np.maximum(np.abs(values), floor(r)).min(1)
            good = np.abs(coefficients[:, -4:]).max(1) * 32 <= allowed
            self.levels.append((depth, left[good], coefficients[good], allowed[good]))
            left, width = left[~good], width[~good]
            if not len(left) or count(left, left + width) < 500 + 8 * _DEGREE * len(left):
                break
            left = (left[:, None] + width[:, None] * (np.arange(4) / 4)).ravel()
            depth += 2

    def _cubics(self, bits: int) -> tuple[Array, Array]:
        """Each piece's cubic, NaN where there is none, and its error over its tolerance."""
        count = (self.high - self.low) << bits
        local, ratio = np.full((5, count), np.nan), np.full(count, np.nan)
        for depth, left, coefficients, allowed in self.levels:
            if depth <= bits and len(left):
                pieces = 1 << (bits - depth)
                rows = self._rows(left, bits)[:, None] + np.arange(pieces) - 1
                local[:, rows] = coefficients @ _to_cubics(pieces)
                ratio[rows] = np.abs(local[4, rows]) / allowed[:, None]
        # Where the fourth derivative crosses 0, the neighbours show the size of the error.
        beside = np.fmax(np.roll(ratio, 1), np.roll(ratio, -1))
        return local[:4], np.where(beside > ratio, beside, ratio)

    def _rows(self, r: Array, bits: int) -> Array:
        return (r.view(np.int64) >> (52 - bits)) - self._offset(bits)

    def _offset(self, bits: int) -> int:
        return ((self.low + 1023) << bits) - 1

    def _lookup(self) -> tuple[int, Array]:
        """The number of bits, and the rows, between two of NaN that catch all other distances."""
        bits = 6
        (a, b, c, d), ratio = self._cubics(bits)
        worst = np.sort(ratio[ratio >= 0])[-1 - len(ratio) // 100 :][:1]
        if worst.size and worst[0] > 1:  # the error falls sixteenfold with each further bit
            bits = min(11, bits + math.ceil(math.log2(1.2 * worst[0]) / 4))
            (a, b, c, d), ratio = self._cubics(bits)
        ends = ((np.arange(len(a) + 1) + self._offset(bits) + 1) << (52 - bits)).view(np.float64)
        scale = 2 / (ends[1:] - ends[:-1])
        shift = -1 - ends[:-1] * scale
        rows = np.full((len(a) + 2, 4), np.nan)
        rows[1:-1, 0] = np.where(ratio <= 1, a + shift * (b + shift * (c + shift * d)), np.nan)
        rows[1:-1, 1] = (b + shift * (2 * c + 3 * shift * d)) * scale
        rows[1:-1, 2] = (c + 3 * shift * d) * scale**2
        rows[1:-1, 3] = d * scale**3
        return bits, rows

    def fill(self, r: Array, out: Array) -> Array:
        """Write the values into `out`, and return the indices that the cubics do not cover."""
        (bits, table), count = self._lookup(), max(min(_threads(), len(r) // _PER_THREAD), 1)
        # Threads wait for each other between NumPy's calls, so they need long ones.
        size = _CHUNK if count == 1 else 4 * _CHUNK
        shift, offset, starts = 52 - bits, self._offset(bits), iter(range(0, len(r), size))

        def work(index: Array, rows: Array) -> Array:
            missed = [np.empty(0, np.intp)]
            with np.errstate(all="ignore"):  # a thread starts with NumPy's defaults
                for start in starts:
                    x, y = r[start : start + size], out[start : start + size]
                    index, rows = index[: len(x)], rows[: len(x)]
                    np.right_shift(x.view(np.int64), shift, out=index)
                    index -= offset
                    a, b, c, d = table.take(index, axis=0, out=rows, mode="clip").T
                    np.multiply(d, x, out=y)
                    y += c
                    y *= x
                    y += b
                    y *= x
                    y += a
                    missed.append(np.isnan(y).nonzero()[0] + start)
            return np.concatenate(missed)

        length = min(size, len(r))
        indices, buffers = np.empty((count, length), np.int64), np.empty((count, length, 4))
        if count == 1:
            return work(indices[0], buffers[0])
        with ThreadPoolExecutor(count - 1) as pool:
            others = pool.map(work, indices[1:], buffers[1:])
            return np.sort(np.concatenate([work(indices[0], buffers[0]), *others]))

    def from_panels(self, r: Array) -> Array:
        """The values straight from the panels; NaN where there is none."""
        values = np.full(len(r), np.nan)
        if sum(len(level[1]) for level in self.levels):
            left, series = (np.concatenate([level[i] for level in self.levels]) for i in (1, 2))
            width = np.concatenate([_width(ends, depth) for depth, ends, *_ in self.levels])
            order = left.argsort()
            panel = order[np.maximum(left[order].searchsorted(r, "right") - 1, 0)]
            x = 2 * (r - left[panel]) / width[panel] - 1
            if (inside := abs(x) <= 1).any():
                columns = series.T.take(panel[inside], 1)
                values[inside] = chebyshev.chebval(x[inside], columns, tensor=False)
        return values


def _threads() -> int:
    if (limit := os.environ.get("PCFALG_THREADS")) is None:
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return min(4, len(cores) if cores else os.cpu_count() or 1)
    if not limit.isdecimal() or not int(limit):
        raise InputError(f"PCFALG_THREADS must be a positive whole number; got {limit!r}.")
    return int(limit)


def _width(left: Array, depth: int) -> Array:
    return np.ldexp(1.0, np.frexp(left)[1] - 1 - depth)


def tabulated(
    function: Callable[[Array], Array],
    floor: Callable[[Array], Array | Real],
    r: Array,
    tol: float,
    depth: int,
    worthwhile: float,
) -> Array:
    """`function` at all of `r`. It also gets, and must check, every value that is no distance."""
    sample = r[:: max(1, len(r) // 512) | 1]
    sample = sample[(sample > 1e-60) & (sample < 1e60)]
    if not len(sample):
        return in_blocks(function, r)
    high = math.frexp(sample.max() * 1.02)[1]
    low = max(high - 48, math.frexp(sample.min())[1] - 1 - max(0, int(math.log2(len(r))) - 14))

    def count(lower: Array, upper: Array) -> int:
        some = np.sort(r[:: (stride := len(r) // 8192 | 1)])
        return stride * int((some.searchsorted(upper) - some.searchsorted(lower)).sum())

    table, out = CubicTable(function, floor, low, high, tol, depth, count), np.empty(len(r))
    missed = table.fill(r, out)
    for start in range(0, len(missed), _CHUNK):
        block = missed[start : start + _CHUNK]
        out[block] = table.from_panels(r[block])
    missed = missed[np.isnan(out[missed])]
    if worthwhile <= len(missed) < len(r) / 2:
        out[missed] = tabulated(function, floor, r[missed], tol, depth, worthwhile)
    elif len(missed):
        distinct, place = np.unique(r[missed], return_inverse=True)
        out[missed] = in_blocks(function, distinct)[place]
    return out


def in_blocks(function: Callable[[Array], Array], r: Array) -> Array:
    if len(r) <= _BLOCK:
        return function(r) if len(r) else np.empty(0)
    return np.concatenate([function(r[i : i + _BLOCK]) for i in range(0, len(r), _BLOCK)])
