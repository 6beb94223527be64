"""The determinantal process of a projection onto Fourier modes, on the unit torus."""

import math

import numpy as np
from numpy.random import Generator

from pcfalg.patterns.floats import Floats


def sample_projection(rng: Generator, modes: Floats) -> Floats:
    """One point for each row of `modes`, which are distinct vectors of whole numbers.

    The features of a place x are cos + sin of 2π k·x: a real orthonormal basis, which gives the
    same kernel as exp(2πi k·x) once k and -k are chosen with equal chances. Each new point has a
    density proportional to the squared distance of its features from the span of those of the
    points before it. Proposals are tested in blocks, so that the work is in matrix products.
    """
    n, dim = modes.shape
    present = set(map(tuple, modes.tolist()))
    # The squares of the features of k and -k sum to 2, and alone each is at most 2.
    bound = n + sum(tuple(opposite) not in present for opposite in (-modes).tolist())
    found, free = [np.empty((0, dim))], np.eye(n)
    while left := free.shape[1]:
        count = math.ceil(min(left / 2 + 1, 128) * bound / left)
        places = rng.random((min(count, 1 + 2**21 // n), dim))
        levels = rng.random(len(places)) * (bound / 2)
        turns = places @ modes.T - 1 / 8
        turns -= np.rint(turns)  # after which single precision, far faster, is enough
        residuals = np.cos(2 * np.pi * turns.astype(np.float32)) @ free
        hopeful = np.einsum("ij,ij->i", residuals, residuals) > levels
        places, residuals = places[hopeful], residuals[hopeful]
        accepted = _accept(residuals @ residuals.T, levels[hopeful], left)
        found.append(places[accepted])
        if len(accepted) == left:
            break
        if accepted:
            free = _complement(free, residuals[accepted])
    return np.concatenate(found)


def _accept(gram: Floats, levels: Floats, most: int) -> list[int]:
    """Cholesky's method, passing over each proposal whose pivot is below its level."""
    pivots, factor = gram.diagonal().copy(), np.empty_like(gram)
    accepted: list[int] = []
    for i, level in enumerate(levels.tolist()):
        if pivots[i] > level and (rank := len(accepted)) < most:
            factor[rank] = (gram[i] - factor[:rank, i] @ factor[:rank]) / math.sqrt(pivots[i])
            pivots -= factor[rank] ** 2
            accepted.append(i)
    return accepted


def _complement(basis: Floats, rows: Floats) -> Floats:
    """An orthonormal basis for what `rows`, in the coordinates of `basis`, leave of its span."""
    rank = len(rows)
    packed, scales = np.linalg.qr(rows.T, mode="raw")
    reflectors = np.triu(packed, 1) + np.eye(*packed.shape)
    # The product of the reflections is 1 - Vᵀ T V, and this is the inverse of T.
    inverse = np.triu(reflectors @ reflectors.T, 1) + np.diag(1 / scales)
    return basis[:, rank:] - (basis @ reflectors.T) @ np.linalg.solve(inverse, reflectors[:, rank:])
