"""One result of a list of steps, as a function of their inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.tape.rounding import Bounded
from pcfalg.tape.steps import Steps


@dataclass(frozen=True)
class ScalarFunction:
    """A scalar, as a function of an arithmetic and of the values of its inputs."""

    steps: Steps
    place: int

    def __call__(self, xp: Any, *values: Any) -> Any:
        """For arrays, which are the nodes of a rule, cancellation is not looked for."""
        for value in values:
            if isinstance(value, np.ndarray):
                return self.steps.unchecked(xp, values)[self.place]
        return self.steps.run(xp, values)[self.place]

    def bounded(self, xp: Any, *values: Any) -> Bounded:
        """The value, and a bound on its error. One that is not real is NaN."""

        def one(*point: Any) -> Bounded:
            value, error = (x[self.place] for x in self.steps.bounded(xp, point))
            return (value, error) if xp is DOUBLE or not value.imag else (xp.mp.nan, xp.inf)

        return one(*values) if xp is DOUBLE else np.frompyfunc(one, len(values), 2)(*values)

    def refined(self, xp: Any, values: Sequence[Any], goal: Any, allowed: Any) -> Bounded:
        """One value, to a relative error of `goal` or an absolute one of `allowed`."""
        return self.steps.refined(xp, values, goal, allowed)[self.place]

    def along(self, xp: Any, values: Sequence[Any], x: Any) -> Any:
        """Unchecked, at each last input x. mpmath is slow to combine a number with an array."""
        if xp is DOUBLE:
            return self(xp, *np.array(values, float)[:, None], x) + np.zeros(x.shape)

        def at(point: Any) -> Any:
            try:
                value = self.steps.unchecked(xp, (*values, point))[self.place]
            except (OverflowError, ZeroDivisionError):
                return xp.mp.nan
            return xp.mp.nan if value.imag else value

        return np.frompyfunc(at, 1, 1)(x)
