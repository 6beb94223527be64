"""Finite mixtures of kernels."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.ring import Alias, Measure, combine, measure
from pcfalg.arithmetic.interface import Numeric, Values
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression, expression
from pcfalg.records.conditions import Condition, probability
from pcfalg.records.node import Fields, Node, conditions, show
from pcfalg.records.scalars import Scalar, scalars


class Mixture(Expression):
    """A displacement drawn from one of several kernels, chosen afresh for each point.

    Parameters
    ----------
    kernels : sequence of kernels
    weights : sequence of scalars
        The probability of each kernel. They must sum to 1.

    Examples
    --------
    >>> near, far = kernels.Gaussian(1), kernels.Cauchy(5)
    >>> kernels.Mixture([near, far], weights=[0.9, 0.1]).expand()
    0.1 * Cauchy(5) + 0.9 * Gaussian(1)
    """

    kernels: tuple[Expression, ...]
    weights: tuple[sp.Expr, ...]

    def __init__(self, kernels: Sequence[Expression], weights: Sequence[Scalar]) -> None:
        if not isinstance(kernels, Sequence):
            raise ModelError(f"kernels must be a list of kernels; got {kernels!r}.")
        for kernel in kernels:
            density(kernel, "Each of kernels")
        self._init(kernels=tuple(kernels), weights=scalars(weights, "weights"))
        if len(kernels) != len(self.weights):
            raise ModelError(
                f"weights must have one entry for each of {len(kernels)} kernels; got {weights}."
            )
        for weight in self.weights:
            self._require(*probability("Each of weights", weight))
        self._require(Condition("The sum of weights", sp.Add(*self.weights), "==", 1))

    @cached_property
    def _measure(self) -> "Blend":
        return Blend(self)


class Blend(Alias):
    """The measure of a mixture. Like an atom, it can be sampled."""

    mixture: Mixture
    members: tuple["Density", ...]
    weights: tuple[Values, ...]
    rank = 1

    def __init__(self, mixture: Mixture) -> None:
        members = tuple(map(density, mixture.kernels))
        self._init(members=members, weights=mixture.weights)
        self._set(mixture=mixture)
        self._require(*conditions(mixture))
        self._stand_for(combine(zip(self.weights, members, strict=True)))

    @classmethod
    def _build(cls, fields: Fields) -> Measure:
        return measure(Mixture(list(map(expression, fields["members"])), fields["weights"]))

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"Mixture({show(self.members, done)}, {show(self.weights, done)})"

    def reflected(self, done: Mapping[Measure, Measure]) -> Measure:
        return self.with_operands({member: ~member for member in self.members})

    def written(self) -> Mixture:
        return self.mixture

    def prepared(self, xp: Numeric, dim: int, resolution: int) -> Self:
        for member in self.members:
            member.prepared(xp, dim, resolution)
        return self

    def sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        points, left = np.empty((n, dim)), rng.random(n)
        for member, weight in zip(self.members, self.weights, strict=True):
            chosen = left >= 0  # a later kernel overwrites the rows that are not yet used up
            points[chosen] = member.sample(rng, n, dim)[chosen]
            left -= weight
        return points


Density = Atom | Blend


def density(kernel: object, name: str = "kernel") -> Density:
    """The measure of a kernel, of its reflection or of a mixture."""
    found = measure(kernel) if isinstance(kernel, Expression) else None
    if isinstance(found, Blend) or (isinstance(found, Atom) and found.mass() == 1):
        return found
    raise ModelError(
        f"{name} must be a kernel, such as kernels.Gaussian(0.1); got {kernel!r}. "
        "For a weighted sum of kernels, use kernels.Mixture; for dispersal in two stages, "
        "add a generation with counts.Fixed(1)."
    )
