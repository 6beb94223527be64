"""One result of a list of steps, as a function of their inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real, Values
from pcfalg.tape.rounding import Bounded
from pcfalg.tape.steps import Steps


@dataclass(frozen=True)
class ScalarFunction:
    """A scalar, as a function of an arithmetic and of the values of its inputs."""

    steps: Steps
    place: int

    def __call__(self, xp: Numeric, *values: Values) -> Values:
        """For arrays, which are the nodes of a rule, cancellation is not looked for."""
        if self.steps.is_empty or any(isinstance(value, np.ndarray) for value in values):
            return self.steps.unchecked(xp, values)[self.place]
        return self.steps.run(xp, values)[self.place]

    def bounded(self, xp: Numeric, *values: Values) -> Bounded:
        """The value, and a bound on its error. One that is not real is NaN."""

        def one(*point: Values) -> Bounded:
            value, error = (x[self.place] for x in self.steps.bounded(xp, point))
            real = xp is DOUBLE or not value.imag
            return (value, error) if real else (xp.number(math.nan), xp.inf)

        return one(*values) if xp is DOUBLE else np.frompyfunc(one, len(values), 2)(*values)

    def refined(self, xp: Numeric, values: Sequence[Values], goal: Real, allowed: Real) -> Bounded:
        """One value, to a relative error of `goal` or an absolute one of `allowed`."""
        return self.steps.refined(xp, values, goal, allowed)[self.place]

    def along(self, xp: Numeric, values: Sequence[Real], x: Array) -> Array:
        """Unchecked, at each last input x. It is NaN where mpmath raises or leaves the reals."""
        if xp is DOUBLE:
            inputs = *np.array(values, float)[:, None], x
            return self.steps.unchecked(xp, inputs)[self.place] + np.zeros(x.shape)

        def at(point: Real) -> Real:
            try:
                value = self.steps.unchecked(xp, (*values, point))[self.place]
            except (OverflowError, ZeroDivisionError):
                return xp.number(math.nan)
            return xp.number(math.nan) if value.imag else value

        return np.vectorize(at, otypes=[object])(x)
