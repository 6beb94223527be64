"""Integrals over the lags between two places of a boundary, by adaptive cubature."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pcfalg.errors import AccuracyError
from pcfalg.patterns.floats import Flags, Floats

BATCH = 1 << 16  # patches that are halved together
_MOST_PATCHES = 1 << 19
_AT_A_TIME = 1 << 11


class Patches(NamedTuple):
    """The lags origin + t @ spans, for t in the unit cube of k axes, with a multilinear weight."""

    origins: Floats  # of shape (n, d)
    spans: Floats  # (n, k, d)
    weights: Floats  # (n, 2^k), at the corners

    def only(self, chosen: Flags | slice) -> "Patches":
        return Patches(*(x[chosen] for x in self))

    def halved(self, axis: int) -> "Patches":
        spans = self.spans.copy()
        spans[:, axis] /= 2
        corners = self.weights.reshape(len(spans), 2**axis, 2, -1) / 2
        middle = corners.mean(axis=2)
        halves = np.stack([[corners[:, :, 0], middle], [middle, corners[:, :, 1]]])
        return Patches(
            np.concatenate([self.origins, self.origins + spans[:, axis]]),
            np.concatenate([spans, spans]),
            np.moveaxis(halves, 1, 3).reshape(2 * len(spans), -1),
        )

    def integrals(self, function: Callable[[Floats], Floats], order: int) -> Floats:
        if (count := len(self.origins)) > _AT_A_TIME:
            parts = (self.only(slice(i, i + _AT_A_TIME)) for i in range(0, count, _AT_A_TIME))
            return np.concatenate([part.integrals(function, order) for part in parts])
        nodes, basis = _rule(self.spans.shape[1], order)
        axes = range(self.origins.shape[1])
        squares = sum((self.origins[:, i, None] + self.spans[..., i] @ nodes) ** 2 for i in axes)
        return np.einsum("ij,ij->i", function(np.asarray(squares)), self.weights @ basis)


@functools.cache
def _rule(dim: int, order: int) -> tuple[Floats, Floats]:
    """Gauss nodes in the unit cube, and the weights that each corner gives them."""
    x, w = np.polynomial.legendre.leggauss(order)
    nodes = (1 + x[np.indices([order] * dim).reshape(dim, order**dim)]) / 2
    ends = np.array([1 - x, 1 + x]) * w / 4
    basis: Floats = np.ones((1, 1))
    for _ in range(dim):
        basis = np.kron(basis, ends).astype(float)
    return nodes, basis


def integrate_potential(
    batches: Iterable[Patches], potential: Callable[[Floats], Floats], charge: float, tol: float
) -> tuple[float, float]:
    """The integral of a function of the squared lag, and an estimate of its error.

    It is the potential of a charge of at most this size, which may be packed closer to 0 than any
    node. So patches near 0 are halved until they could not matter.
    """
    total = squared_error = 0.0
    for batch in batches:
        patches, order = batch.only(abs(batch.weights).max(axis=1) > 0), 2
        while len(patches.origins) <= _MOST_PATCHES:
            rough, fine = (patches.integrals(potential, n) for n in (order, order + 1))
            lengths, errors = np.linalg.norm(patches.spans, axis=2), abs(fine - rough)
            sizes, middles = lengths.sum(axis=1), patches.origins + patches.spans.sum(axis=1) / 2
            near = np.linalg.norm(middles, axis=1) < 0.6 * sizes
            hidden = charge * abs(patches.weights[near]).max(axis=1)
            errors[near] += hidden * sizes[near] ** (2 - middles.shape[1])
            done = errors <= tol / 300
            total += fine[done].sum()
            squared_error += np.sum(errors[done] ** 2 + (1e-15 * fine[done]) ** 2)
            if done.all():
                break
            patches, longest = patches.only(~done), lengths[~done].argmax(axis=1)
            halves = [patches.only(longest == i).halved(i) for i in np.unique(longest)]
            patches, order = Patches(*map(np.concatenate, zip(*halves, strict=True))), 4
        else:
            raise AccuracyError(
                "The window has parts that are too long and thin, or K is too rough within it, for "
                "the variance to be found."
            )
    return total, math.sqrt(squared_error)
