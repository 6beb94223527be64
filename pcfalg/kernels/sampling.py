"""Random vectors that the families share."""

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.arithmetic.interface import Array


def normal(rng: np.random.Generator, n: int, dim: int, deviation: ArrayLike) -> Array:
    """Normal vectors, with one standard deviation for all or one for each."""
    points = rng.standard_normal((n, dim))
    points *= np.reshape(deviation, (-1, 1))
    return points


def at_distance(rng: np.random.Generator, distances: Array, dim: int) -> Array:
    """Vectors of the given lengths, in uniform directions."""
    points = rng.standard_normal((len(distances), dim))
    return points * (distances / np.linalg.norm(points, axis=1))[:, None]


def far_at_most(rng: np.random.Generator, folds: Array) -> Array:
    """Logarithms of distances, kept within floats. No two are capped alike, or they would meet."""
    return np.minimum(folds, 230 + rng.random(len(folds)))
