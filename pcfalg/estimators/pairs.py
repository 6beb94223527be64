"""The close pairs of a pattern, in batches of bounded size.

Space is cut into strips along the window's longest side, and the points are sorted by strip and
then along it. The possible neighbours of a point in any one strip are then a run of consecutive
points, which two binary searches find.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pcfalg.patterns import Window
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.patterns.progress import progress

_BATCH = 1 << 15  # Candidate pairs at a time: few enough to stay in the processor's cache.
_FEW_POINTS = 400  # Below this, strips cost more than they save.
_STRIPS_PER_REACH = 2


class Pairs(NamedTuple):
    """A batch of pairs. The first axis of `coordinates` and `lags` is the spatial one.

    `first` and `second` are positions in `coordinates`, which holds these `rows` of the points.
    A lag leads from the first to the second.
    """

    coordinates: Floats
    rows: Indices
    first: Indices
    second: Indices
    lags: list[Floats]
    distances: Floats

    def only(self, chosen: Indices) -> "Pairs":
        first, second, distances = self.first[chosen], self.second[chosen], self.distances[chosen]
        lags = [lag[chosen] for lag in self.lags]
        return Pairs(self.coordinates, self.rows, first, second, lags, distances)


def close_pairs(points: Floats, window: Window, reach: float) -> Iterator[Pairs]:
    """Every pair within `reach`, once, along with some that lie a little further apart."""
    if len(points) < 2:
        return
    order, count, runs = _sweep((points - window.lower).clip(0), window.sides, reach)
    coordinates = points.T.take(order, axis=1)
    with progress(count * len(points), "Pairs") as advance:
        for starts, stops in runs:
            for rows, lengths, second in _batches(starts, stops):
                # Every index is in range, and "clip" is the mode that spends least on checking.
                lags = [axis.take(second, mode="clip") for axis in coordinates]
                for lag, axis in zip(lags, coordinates, strict=True):
                    lag -= axis[rows].repeat(lengths)
                squares = lags[0] ** 2
                for lag in lags[1:]:
                    squares += lag**2
                first = np.arange(rows.start, rows.stop).repeat(lengths)
                yield Pairs(coordinates, order, first, second, lags, np.sqrt(squares, out=squares))
                advance(len(lengths))


def cross_pairs(points: Floats, others: Floats, window: Window, reach: float) -> Iterator[Pairs]:
    """Likewise, the pairs whose first member is one of `points` and whose second is of `others`."""
    for pairs in close_pairs(np.concatenate([points, others]), window, reach):
        leads, follows = (pairs.rows.take(x) < len(points) for x in (pairs.first, pairs.second))
        mixed = np.flatnonzero(leads != follows)
        pairs, onward = pairs.only(mixed), leads[mixed]
        ends, signs = (pairs.first, pairs.second), 2.0 * onward - 1
        first, second = np.where(onward, ends, ends[::-1])
        yield pairs._replace(first=first, second=second, lags=[x * signs for x in pairs.lags])


def _sweep(
    points: Floats, sides: Floats, reach: float
) -> tuple[Indices, int, Iterator[tuple[Indices, Indices]]]:
    """An order of the points, a number of nearby strips, and each point's partners in each."""
    n = len(points)
    along, *others = np.argsort(-sides)
    across = others[:2] if n > _FEW_POINTS else []
    # The margin covers the rounding of the keys below, which stay under 16 n times the length.
    reach = min(reach, sides.sum()) + 64 * n * np.finfo(float).eps * sides[along]
    width = max(reach / _STRIPS_PER_REACH, sides[along] / n ** (1 / max(len(across), 1)))
    span = int(np.ceil(reach / width))

    # One key orders everything: the strips laid end to end, with gaps that no search can cross.
    strips = np.floor(points[:, across] / width)
    counts = np.floor(sides[across] / width) + 1 + span
    strides = 3 * sides[along] * np.cumprod([1, *counts])[:-1]
    keys = points[:, along] + strips @ strides
    order = np.argsort(keys)
    keys = keys[order]
    steps = itertools.product(range(-span, span + 1), repeat=len(across))
    onward = [step for step in steps if step > (0,) * len(across)]  # The rest find the same pairs.

    def runs() -> Iterator[tuple[Indices, Indices]]:
        longest = 1.25 * sides[along]
        yield np.arange(1, n + 1), np.searchsorted(keys, keys + min(reach, longest), "right")
        if not across:
            return
        within = (points[:, across] - strips * width)[order]
        for step in onward:
            near_edge = np.multiply(step, width) - within
            gaps = np.maximum(np.maximum(near_edge, -near_edge - width), 0)
            half_chord = np.sqrt(np.clip(reach**2 - (gaps**2).sum(axis=1), 0, longest**2))
            centres = keys + strides @ step
            yield (
                np.searchsorted(keys, centres - half_chord, "left"),
                np.searchsorted(keys, centres + half_chord, "right"),
            )

    return order, 1 + len(onward), runs()


def _batches(starts: Indices, stops: Indices) -> Iterator[tuple[slice, Indices, Indices]]:
    """The pairs (i, j) with starts[i] <= j < stops[i]: some i, the number for each, and the j.

    A batch exceeds its size by under a run.
    """
    lengths = stops - starts
    ends = np.cumsum(lengths)
    shifts = stops - ends
    row = done = 0
    while done < ends[-1]:
        stop = min(int(np.searchsorted(ends, done + _BATCH)) + 1, len(ends))
        rows, second = slice(row, stop), np.arange(done, ends[stop - 1])
        second += shifts[rows].repeat(lengths[rows])
        yield rows, lengths[rows], second
        row, done = stop, done + len(second)
