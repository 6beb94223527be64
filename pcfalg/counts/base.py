"""What a law of cluster sizes states, and how the layers read it."""

import numpy as np
import sympy as sp

from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.records.node import Node


class Count(Node):
    """A law on 0, 1, 2, ... with a `mean` and a `variance`.

    The numeric methods are called on a twin whose fields are numbers or arrays.
    """

    mean: Values
    variance: Values
    _pairs: sp.Expr

    def _moments(self, mean: sp.Expr, pairs: sp.Expr) -> None:
        self._set(mean=mean, _pairs=pairs, variance=pairs + mean - mean**2)

    def _sample(self, rng: np.random.Generator, n: int) -> Values:
        raise NotImplementedError

    def _sample_siblings(self, rng: np.random.Generator, n: int) -> Values:
        raise NotImplementedError

    def _no_sibling(self, xp: Arithmetic, chance: Values) -> Values:
        raise NotImplementedError

    def _any_hit(self, xp: Numeric, chance: Values) -> Values:
        raise NotImplementedError


def mean_pairs(count: Count) -> sp.Expr:
    """E[N(N - 1)], the paper's cβ²."""
    return count._pairs


def draw_sizes(count: Count, rng: np.random.Generator, n: int) -> Values:
    return count._sample(rng, n)


def draw_siblings(count: Count, rng: np.random.Generator, n: int) -> Values:
    """The numbers of siblings of typical points: the size-biased law, less 1."""
    return count._sample_siblings(rng, n)


def no_sibling(count: Count, xp: Arithmetic, chance: Values) -> Values:
    """The probability that no sibling of a typical point is hit, if each is with `chance`."""
    return count._no_sibling(xp, chance)


def any_hit(count: Count, xp: Numeric, chance: Values) -> Values:
    """The probability that some point of a cluster is hit, over its mean size."""
    return count._any_hit(xp, chance)
