"""Quadrature rules, in any arithmetic."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.interface import Array, Numeric, Real, Values


class Rule(NamedTuple):
    """Nodes and weights, along the last axis."""

    nodes: Array
    weights: Array
    stretch: Array
    """The step in the logarithm of the distance to the nearer end, which exposes a divergence."""


@lru_cache(maxsize=64)
def _abscissae(xp: Numeric, resolution: int, reach: float) -> tuple[Array, Array]:
    density = resolution * math.ceil(xp.digits / 2)
    count = int(math.asinh(reach / 2) * density)
    t = xp.array(np.arange(-count, count + 1)) / density
    return xp.exp(xp.exp(t) - xp.exp(-t)), (xp.exp(t) + xp.exp(-t)) / density


def double_exponential(
    xp: Numeric, ends: Sequence[Array | Real], resolution: int, reach: float = 300
) -> Rule:
    """The rule for the intervals between ascending `ends`, of which the outer may be infinite.

    Nodes come within exp(-reach) of each end, so a singularity there does no harm. An end may be
    an array. A node that rounds onto an end gets weight 0.
    """
    ratio, stretch = _abscissae(xp, resolution, reach)
    nodes, weights = [], []
    for lower, upper in itertools.pairwise(np.asarray(end)[..., None] for end in ends):
        # A step follows its node as that was rounded, which keeps a singular end in proportion.
        if np.all(upper == xp.inf):
            x = lower + ratio
            step = x - lower
        elif np.all(lower == -xp.inf):
            x = upper - 1 / ratio
            step = upper - x
        else:
            span = (upper - lower) / (1 + ratio)
            x = np.where(ratio < 1, lower + span * ratio, upper - span)
            step = np.where(ratio < 1, x - lower, (upper - x) * ratio) / (1 + ratio)
        nodes.append(x)
        weights.append(np.where((lower < x) & (x < upper), step * stretch, 0))
    shape = np.broadcast_shapes(*(x.shape for x in nodes))

    def joined(pieces: list[Array]) -> Array:
        return np.concatenate([np.broadcast_to(piece, shape) for piece in pieces], axis=-1)

    return Rule(joined(nodes), joined(weights), np.tile(stretch, len(nodes)))


@lru_cache(maxsize=16)
def gauss(xp: Numeric) -> tuple[Array, Array]:
    """Gauss's nodes and weights on [0, 1], as many as there are digits."""
    n = xp.digits
    x = xp.array(np.polynomial.legendre.leggauss(n)[0])
    for _ in range(n.bit_length() - 2):  # Newton's method
        before, value = 0 * x + 1, x
        for j in range(1, n):
            before, value = value, (x * value * (2 * j + 1) - before * j) / (j + 1)
        slope = (before - x * value) * n / (1 - x * x)
        x = x - value / slope
    return (x + 1) / 2, 1 / ((1 - x * x) * slope * slope)


def total(xp: Numeric, terms: Array, stretch: Array) -> tuple[Values, Values]:
    """The sum of a rule's terms, infinite if they do not fall off at an end; and its end error."""
    finite = abs(terms) < xp.inf
    terms = np.where(finite, terms, 0)
    value = terms.sum(-1)
    error = 0 * value
    for heights in (terms / stretch, (terms / stretch)[..., ::-1]):
        first = np.argmax(heights != 0, axis=-1)[..., None]
        places = np.minimum(first + np.arange(2), heights.shape[-1] - 1)
        outer, inner = np.moveaxis(np.take_along_axis(heights, places, -1), -1, 0)
        grows = (abs(outer) >= abs(inner) * (1 - 1e-9)) & (abs(outer) > 1e-6 * abs(value))
        value = np.where(grows & (inner != 0), np.where(outer > 0, xp.inf, -xp.inf), value)
        error = error + 10 * abs(outer)
    return value, error
