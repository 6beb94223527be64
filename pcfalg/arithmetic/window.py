"""The smooth cut-off that makes oscillatory integrals finite sums."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from pcfalg.arithmetic.interface import Array, Numeric


@dataclass(frozen=True)
class Window:
    """w(x) falls from 1 at `start` to 0 at `end`, so gently that its spectrum is nil beyond 1.

    So ∫ a(x) exp(ix) (1 - w(x)) dx vanishes, to working precision, for any slowly varying a.
    The trapezoid rule in log x resolves exp(ix) w(x) with `density` nodes for each factor e.
    """

    xp: Numeric
    centre: float
    width: float
    end: float
    density: int
    start: float = 8.0

    def __call__(self, x: Array) -> Array:
        values, falling = np.ones_like(x), x > self.start  # erfc is slow
        values[falling] = self.xp.erfc((x[falling] - self.centre) / self.width) / 2
        return values

    def rest(self, x: Array) -> Array:
        """1 - w(x), to full relative accuracy."""
        return self(2 * self.centre - x)


@cache
def window(xp: Numeric) -> Window:
    folds = xp.digits * math.log(10)
    width, half = 2 * math.sqrt(folds), 2 * folds
    # Found by trial on ∫ x² sinc(x) w(x) dx = 0: 2.25 nodes for each digit are just too few.
    return Window(
        xp, Window.start + half, width, Window.start + 2 * half, math.ceil(2.5 * xp.digits)
    )
