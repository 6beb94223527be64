"""Warnings about data that are valid, but seldom what the user meant."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from pcfalg.patterns.columns import is_in_degrees
from pcfalg.patterns.floats import Floats

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Odd, so that multiplying by it loses no bits.
_SILENT = ContextVar("silent", default=False)


def warn(message: str) -> None:
    """Issue a `UserWarning` that points at the first caller outside pcfalg."""
    if _SILENT.get():
        return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pcfalg."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def silence() -> Iterator[None]:
    """Hold back these warnings in this thread, where they would repeat those about the data."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def warn_of_degrees(names: Sequence[str]) -> None:
    """Warn if the names of the coordinates are those of angles."""
    if any(map(is_in_degrees, names)):
        warn(
            f"The columns {list(names)} look like longitude and latitude. Degrees are not lengths, "
            "so distances will be distorted: project the points first, for example to UTM."
        )


def warn_of_repeats(points: Floats) -> None:
    """Warn if some points are copies of others."""
    if repeats := _count_repeats(points):
        warn(
            f"Found {repeats} repeated point{'s' * (repeats > 1)} among {len(points)}. Duplicates "
            "are kept, and count as pairs at distance 0; np.unique(pattern.points, axis=0) "
            "removes them."
        )


def _count_repeats(points: Floats) -> int:
    """Sorting rows is slow, so sort a hash of each and compare only the rows that collide."""
    hashes = np.zeros(len(points), dtype=np.uint64)
    for column in points.T:
        hashes ^= (column + 0.0).view(np.uint64)
        hashes = (hashes ^ (hashes >> np.uint64(32))) * _MIXER
    # The low bits carry each row's index through the sort, which is much faster than argsort.
    low_bits = np.uint64(2 ** len(points).bit_length() - 1)
    tagged = np.sort(hashes & ~low_bits | np.arange(len(points), dtype=np.uint64))
    collides = np.zeros(len(points) + 1, dtype=bool)
    collides[1:-1] = (tagged[1:] ^ tagged[:-1]) <= low_bits
    suspects = points[tagged[collides[1:] | collides[:-1]] & low_bits]
    suspects = suspects[np.lexsort(suspects.T)]
    return int((suspects[1:] == suspects[:-1]).all(axis=1).sum())
