"""What one simulation is asked for: a window, a tolerance and a budget."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.errors import InputError, LimitError
from pcfalg.patterns import Window
from pcfalg.patterns.base import require_window
from pcfalg.patterns.floats import Flags, Floats

TOL = 1e-3
MAX_POINTS = 5e7
_DRAWS_PER_POINT = 20


class Region(NamedTuple):
    """A box, in coordinates whose origin is the lower corner of the window."""

    lower: Floats
    sides: Floats

    @property
    def volume(self) -> float:
        return math.prod(self.sides.tolist())

    def padded(self, pad: float) -> "Region":
        return Region(self.lower - pad, self.sides + 2 * pad)

    def joined(self, other: "Region") -> "Region":
        """The smallest box that holds both."""
        lower = np.minimum(self.lower, other.lower)
        upper = np.maximum(self.lower + self.sides, other.lower + other.sides)
        return Region(lower, upper - lower)

    def uniform(self, rng: Generator, n: int) -> Floats:
        return self.lower + self.sides * rng.random((n, len(self.sides)))

    def gap(self, points: Floats) -> Floats:
        """The padding that it takes to hold each point: at most 0 for those inside."""
        gaps = np.full(len(points), -np.inf)
        for x, low, side in zip(points.T, self.lower, self.sides, strict=True):
            np.maximum(gaps, np.abs(x - (low + side / 2)) - side / 2, out=gaps)
        return gaps

    def holds(self, points: Floats) -> Flags:
        return self.gap(points) <= 0


@dataclass(frozen=True)
class Scene:
    window: Window
    tol: float = TOL
    max_points: float = MAX_POINTS

    def __post_init__(self) -> None:
        require_window(self.window)
        if not (isinstance(self.tol, Real) and 1e-5 <= float(self.tol) <= 0.5):
            raise InputError(f"tol must be a number from 1e-05 to 0.5; got {self.tol!r}.")
        if not (isinstance(self.max_points, Real) and float(self.max_points) > 0):
            raise InputError(f"max_points must be a positive number; got {self.max_points!r}.")

    @property
    def view(self) -> Region:
        """The box that encloses the window."""
        return Region(np.zeros(self.window.dim), self.window.sides)

    def hold(self, amount: float, what: str, advice: str = "use a smaller window") -> None:
        """Refuse to keep more than `max_points` of something in memory."""
        if not amount <= self.max_points:
            raise LimitError(
                f"The simulation needs about {amount:.3g} {what}, and the limit is "
                f"{float(self.max_points):.3g}. Raise max_points, or {advice}."
            )

    def spend(self, draws: float, advice: str = "use a smaller window") -> None:
        """Refuse a run that is far longer than that for the largest pattern allowed."""
        if not draws <= _DRAWS_PER_POINT * self.max_points:
            raise LimitError(
                f"The simulation would draw about {draws:.3g} points, counting ancestors and "
                f"relatives outside the window, and the limit is {_DRAWS_PER_POINT} times "
                f"max_points={float(self.max_points):.3g}. Raise max_points, or {advice}."
            )


def pilot() -> Generator:
    """The stream for trial runs. It is fixed, so that a plan does not depend on the seed."""
    return np.random.default_rng(0)
