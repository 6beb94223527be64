"""Estimates from replicated patterns, for each pair of types, with or without a trend."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property

import numpy as np

from pcfalg.errors import InputError
from pcfalg.estimators.trends import Covariates, TooFewPoints
from pcfalg.patterns import PointPattern
from pcfalg.patterns.base import time_unit
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import usual_reach
from pcfalg.patterns.pattern import quiet_pattern, require_pattern, types_of
from pcfalg.records.labels import Type

Pair = tuple[Type, Type]
Estimator = Callable[[PointPattern, PointPattern | None, Floats | None], Floats]
"""From the centres, the other points if they differ, and the weights of both to an estimate."""


class Survey:
    """The points of some types in independent patterns. The type None stands for all points.

    With `covariates`, each type has a trend, and a point counts as one over its value.
    """

    def __init__(
        self,
        patterns: Sequence[PointPattern],
        types: Iterable[Type] = (None,),
        covariates: Covariates | None = None,
    ) -> None:
        self.windows = [pattern.window for pattern in patterns]
        self.dim, self.volume = self.windows[0].dim, math.fsum(x.volume for x in self.windows)
        self.parts = {name: [_of_type(x, name) for x in patterns] for name in types}
        self.counts = {name: sum(map(len, parts)) for name, parts in self.parts.items()}
        for name, parts in self.parts.items():
            if (most := max(map(len, parts))) < 2:
                raise TooFewPoints(
                    f"{'Some pattern' if len(parts) > 1 else 'pattern'} must have at least 2 points"
                    f"{'' if name is None else f' of type {name!r}'}; got {most}. Observe or "
                    "simulate a larger window."
                )
        self.trends = {x: covariates.fit(self.parts[x]) for x in self.parts} if covariates else {}

    @property
    def intensity(self) -> float:
        """The mean intensity of all its types together."""
        return sum(self.counts.values()) / self.volume

    def peak(self, type: Type) -> float:
        """The intensity of a stationary process that thins to the points of this type."""
        return self.trends[type].peak if self.trends else self.counts[type] / self.volume

    def reach(self, neighbours: float) -> float:
        return min(usual_reach(window, self.intensity, neighbours) for window in self.windows)

    @cached_property
    def weights(self) -> dict[Type, list[Floats]]:
        """For each type with a trend, one over it at the points of each pattern."""
        trends = self.trends.items()
        return {name: [1 / trend(x.points) for x in self.parts[name]] for name, trend in trends}

    def pair_densities(self, pair: Pair) -> Floats:
        """The ordered pairs of each pattern over its volume: those per unit volume of lags."""
        n, m = (np.array([len(part) for part in self.parts[name]], float) for name in pair)
        return n * (m - (pair[0] == pair[1])) / [window.volume for window in self.windows]

    def pooled(self, pair: Pair, estimator: Estimator) -> Floats:
        """The sum of the numerators of the patterns' estimates, over that of their denominators.

        So each pattern is measured against its own intensity or, with a trend, against that.
        """
        (a, b), densities = pair, self.pair_densities(pair)
        if not densities.any():
            raise TooFewPoints(f"Some pattern must have points of both {a!r} and {b!r}; none has.")
        shares = np.array([x.volume for x in self.windows]) if self.trends else densities
        total = np.zeros(())
        for i in np.flatnonzero(densities):
            weights = [self.weights[name][i] for name in dict.fromkeys(pair) if self.trends]
            others = None if a == b else self.parts[b][i]
            own = estimator(self.parts[a][i], others, np.concatenate(weights) if weights else None)
            total = total + shares[i] / shares.sum() * own
        return total


def replicates(given: object) -> tuple[PointPattern, ...]:
    """One pattern, or a list of them in one dimension, as a tuple."""
    if isinstance(given, Mapping | Iterator | ValuesView):
        raise InputError(f"Replicates must come as a list of patterns; got {type(given).__name__}.")
    if not (patterns := tuple(given) if isinstance(given, list | tuple) else (given,)):
        raise InputError("A list of replicates must hold a pattern; got an empty one.")
    for pattern in patterns:
        require_pattern(pattern)
    if len(dims := {pattern.window.dim for pattern in patterns}) > 1:
        raise InputError(f"The patterns must have one dimension; got {sorted(dims)}.")
    if len(units := {str(time_unit(pattern)) for pattern in patterns}) > 1:
        raise InputError(f"The patterns must count time in one unit; got {sorted(units)}.")
    return patterns


def _of_type(pattern: PointPattern, type: Type) -> PointPattern:
    """A replicate need not have every type."""
    if type is None:
        return pattern
    if type in types_of(pattern):
        return pattern[type]
    return quiet_pattern(pattern.points[:0], pattern.window)
