"""Quadrature rules, in any arithmetic."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import AccuracyError


class Rule(NamedTuple):
    """Nodes and weights, along the last axis."""

    nodes: Any
    weights: Any
    stretch: Any
    """The step in the logarithm of the distance to the nearer end, which exposes a divergence."""


@lru_cache(maxsize=64)
def _abscissae(xp: Any, resolution: int, reach: float) -> tuple[Any, Any]:
    density = resolution * math.ceil(xp.digits / 2)
    count = int(math.asinh(reach / 2) * density)
    t = xp.array(np.arange(-count, count + 1)) / density
    return xp.exp(xp.exp(t) - xp.exp(-t)), (xp.exp(t) + xp.exp(-t)) / density


def double_exponential(xp: Any, ends: Sequence[Any], resolution: int, reach: float = 300) -> Rule:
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

    def joined(pieces: list[Any]) -> Any:
        return np.concatenate([np.broadcast_to(piece, shape) for piece in pieces], axis=-1)

    return Rule(joined(nodes), joined(weights), np.tile(stretch, len(nodes)))


def total(xp: Any, terms: Any, stretch: Any) -> tuple[Any, Any]:
    """The sum of a rule's terms, infinite if they do not fall off at an end; and its end error."""
    finite = abs(terms) < xp.inf
    terms = np.where(finite, terms, 0)
    value, error = terms.sum(-1), 0
    for heights in (terms / stretch, (terms / stretch)[..., ::-1]):
        first = np.argmax(heights != 0, axis=-1)[..., None]
        places = np.minimum(first + np.arange(2), heights.shape[-1] - 1)
        outer, inner = np.moveaxis(np.take_along_axis(heights, places, -1), -1, 0)
        grows = (abs(outer) >= abs(inner) * (1 - 1e-9)) & (abs(outer) > 1e-6 * abs(value))
        value = np.where(grows & (inner != 0), np.where(outer > 0, xp.inf, -xp.inf), value)
        error = error + 10 * abs(outer)
    return value, error


@lru_cache(maxsize=32)
def polar_angle(xp: Any, dim: int, n: int) -> tuple[Any, Any, Any]:
    """Cosines, sines and weights for the angle between a uniform direction and an axis."""
    angle = (xp.array(np.arange(n)) + 0.5) * (xp.pi / n)
    weights = xp.sin(angle) ** (dim - 2 - dim % 2)
    if dim % 2:  # Fejér's first rule
        series = (xp.cos(angle * (2 * j)) / (4 * j * j - 1) for j in range(1, n // 2 + 1))
        weights = weights * (1 - 2 * sum(series))
    return xp.cos(angle), xp.sin(angle), weights / weights.sum()


def half_sphere(xp: Any, dim: int, n: int) -> tuple[list[Any], Any]:
    """The coordinates and weights of n**(dim - 1) directions, for the mean of an even function."""
    if dim == 2:
        cosine, sine, weights = polar_angle(xp, 2, n)
        return [cosine, sine], weights
    cosine, sine, weights = polar_angle(xp, dim, n)
    below, shares = half_sphere(xp, dim - 1, n)
    coordinates = [np.repeat(cosine, len(shares)), *(np.outer(sine, x).ravel() for x in below)]
    return coordinates, np.outer(weights, shares).ravel()


@lru_cache(maxsize=32)
def quadratic_form(variances: tuple[float, ...], n: int) -> tuple[Any, Any, Any]:
    """A rule for functions of Σ variance·u² over uniform directions u, for ascending variances.

    Its nodes lie on the arc from the last axis to the first, given by cosines and sines. The
    coordinates come in one at a time, and each time the law is pressed back onto Chebyshev nodes.
    """
    levels = 2 * (np.array(variances) - variances[0]) / (variances[-1] - variances[0] or 1) - 1
    angle = (np.arange(n) + 0.5) * np.pi / n
    nodes, weights = levels[-1:], np.ones(1)
    for dim, level in enumerate(levels[-2::-1], 2):
        cosine, sine, shares = (x[:n] for x in polar_angle(DOUBLE, dim, 2 * n))
        x, masses = np.outer(nodes, sine**2) + level * cosine**2, 2 * np.outer(weights, shares)
        if x.size * n > 2e9:
            raise AccuracyError("The covariance is too far from round for a mean over directions.")
        moments, previous, current = np.empty(n), x, np.ones_like(x)
        for j in range(n):
            moments[j], previous, current = (
                np.vdot(masses, current),
                current,
                2 * x * current - previous,
            )
        nodes, weights = (
            np.cos(angle),
            (2 * np.cos(np.outer(angle, np.arange(n))) @ moments - 1) / n,
        )
    return np.cos(angle / 2), np.sin(angle / 2), weights
