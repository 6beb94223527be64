"""Finite mixtures of kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from pcfalg.records.conditions import Condition, probability
from pcfalg.algebra.ring import combine
from pcfalg.algebra.atoms import Alias, Arithmetic, Kernel, Values
from pcfalg.records.scalars import Scalar, scalars
from pcfalg.errors import ModelError


class Mixture(Alias):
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

    kernels: tuple[Any, ...]
    weights: tuple[Any, ...]
    _rank = 1

    def __init__(self, kernels: "Sequence[Kernel | Mixture]", weights: Sequence[Scalar]) -> None:
        if not isinstance(kernels, Sequence):
            raise ModelError(f"kernels must be a list of kernels; got {kernels!r}.")
        members = tuple(density(kernel, "Each of kernels") for kernel in kernels)
        self._init(kernels=members, weights=scalars(weights, "weights"))
        if len(members) != len(self.weights):
            raise ModelError(
                f"weights must have one entry for each of {len(members)} kernels; got {weights}."
            )
        for weight in self.weights:
            self._require(*probability("Each of weights", weight))
        self._require(Condition("The sum of weights", sp.Add(*self.weights), "==", 1))
        self._stand_for(combine(zip(self.weights, members, strict=True)))

    def _prepared(self, xp: Arithmetic, dim: int, resolution: int) -> "Mixture":
        self._set(kernels=tuple(kernel._prepared(xp, dim, resolution) for kernel in self.kernels))
        return self

    def _sample(self, rng: Any, n: int, dim: int) -> Values:
        points, left = np.empty((n, dim)), rng.random(n)
        for kernel, weight in zip(self.kernels, self.weights, strict=True):
            chosen = left >= 0  # a later kernel overwrites the rows that are not yet used up
            points[chosen] = kernel._sample(rng, n, dim)[chosen]
            left -= weight
        return points


def density(kernel: object, name: str) -> Kernel | Mixture:
    if not isinstance(kernel, Kernel | Mixture):
        raise ModelError(
            f"{name} must be a kernel, such as kernels.Gaussian(0.1); got {kernel!r}. "
            "For a weighted sum of kernels, use kernels.Mixture; for dispersal in two stages, "
            "add a generation with counts.Fixed(1)."
        )
    return kernel
