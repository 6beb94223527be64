"""The curves of a model that a fit compares with the data, compiled once."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pcfalg.estimators.pooling import Pair
from pcfalg.evaluation.evaluator import Evaluator, sketch_of, with_slopes
from pcfalg.fitting.space import parameters_of
from pcfalg.models import intensities
from pcfalg.patterns.floats import Floats
from pcfalg.processes.base import Process
from pcfalg.records.labels import Type


def types_in(model: Process) -> list[Type]:
    """The types of which it can have points. Without types, that is None."""
    return [name for name, intensity in intensities(model).items() if intensity != 0]


def pairs_of(types: Sequence[Type]) -> list[Pair]:
    """K is a mean over directions, so it is the same for (a, b) and (b, a)."""
    return list(itertools.combinations_with_replacement(types, 2))


class ModelK:
    """K at some distances, as a function of the values of the model's parameters.

    The curves of all the pairs of types lie end to end.
    """

    def __init__(self, curves: Sequence[Evaluator]) -> None:
        self._curves = curves

    @classmethod
    def of(cls, model: Process) -> "ModelK":
        symbols, pairs = parameters_of(model), pairs_of(types_in(model))
        return cls([model.K(a, b).lambdify(*symbols, tol=1e-8) for a, b in pairs])

    @cached_property
    def sketch(self) -> "ModelK | None":
        """A rough stand-in, if that is much quicker."""
        sketches = list(map(sketch_of, self._curves))
        if not any(sketches):
            return None
        return ModelK([rough or K for rough, K in zip(sketches, self._curves, strict=True)])

    def __call__(self, r: Floats, *values: float) -> Floats:
        return np.concatenate([K(r, *values) for K in self._curves], axis=-1)

    def with_slopes(self, r: Floats, values: Sequence[float]) -> Floats | None:
        """A row of values above the rows of the Jacobian, if that needs no differences."""
        blocks = []
        for K in self._curves:
            if (rows := with_slopes(K, r, values)) is None:
                return None
            blocks.append(rows)
        return np.concatenate(blocks, axis=-1)
