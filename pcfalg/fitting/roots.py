"""Roots of a function of one variable, in any unit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pcfalg.patterns.floats import Floats

_MAGNITUDES = np.logspace(-60, 60, 481)
_GRID = np.concatenate([-_MAGNITUDES[::-1], [0], _MAGNITUDES])
_FRACTIONS = np.linspace(0, 1, 65)


def crossings(function: Callable[[Floats], Any], level: float = 0) -> list[float]:
    """Where a vectorised function passes `level` or jumps over it, in increasing order."""

    def sides(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.sign(function(x) - level + 0 * x)

    def narrow(low: float, high: float) -> float:
        for _ in range(9):
            x = low + (high - low) * _FRACTIONS
            side = sides(x)
            change = max(1, int(np.argmax(side != side[0])))
            low, high = x[change - 1], x[change]
        return float(high)

    side = sides(_GRID)
    touches = (side[1:-1] == 0) & (np.abs(side[:-2] * side[2:]) == 1)
    passes = np.flatnonzero(side[:-1] * side[1:] < 0)
    return sorted([*_GRID[1:-1][touches].tolist(), *(narrow(*_GRID[i : i + 2]) for i in passes)])
