"""The curves of a model that a fit compares with the data, compiled once."""

from collections.abc import Sequence

from pcfalg.evaluation.evaluator import with_slopes
from pcfalg.fitting.space import parameters_of
from pcfalg.patterns.floats import Floats
from pcfalg.processes.base import Process


class ModelK:
    """K at some distances, as a function of the values of the model's parameters."""

    def __init__(self, model: Process) -> None:
        self._K = model.K().lambdify(*parameters_of(model), tol=1e-8)

    def __call__(self, r: Floats, *values: float) -> Floats:
        return self._K(r, *values)

    def with_slopes(self, r: Floats, values: Sequence[float]) -> Floats | None:
        """A row of values above the rows of the Jacobian, if that needs no differences."""
        return with_slopes(self._K, r, values)
