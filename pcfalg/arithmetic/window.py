"""The smooth cut-off that makes oscillatory integrals finite sums."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class Window:
    """w(x) falls from 1 at `start` to 0 at `end`, so gently that its spectrum is nil beyond 1.

    So ∫ a(x) exp(ix) (1 - w(x)) dx vanishes, to working precision, for any slowly varying a.
    The trapezoid rule in log x resolves exp(ix) w(x) with `density` nodes for each factor e.
    """

    xp: Any
    centre: float
    width: float
    end: float
    density: int
    start: float = 8.0

    def __call__(self, x: Any) -> Any:
        return self.xp.erfc((x - self.centre) / self.width) / 2

    def rest(self, x: Any) -> Any:
        """1 - w(x), to full relative accuracy."""
        return self.xp.erfc((self.centre - x) / self.width) / 2


@cache
def window(xp: Any) -> Window:
    folds = xp.digits * math.log(10)
    width = 2.2 * math.sqrt(folds)
    half = width * math.sqrt(folds)
    end = Window.start + 2 * half
    density = 2 * round((end + 0.8 * folds) / (4 * math.pi))
    return Window(xp, Window.start + half, width, end, density)
