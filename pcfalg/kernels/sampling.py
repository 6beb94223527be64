"""Random vectors that the families share."""

from typing import Any

import numpy as np


def normal(rng: np.random.Generator, n: int, dim: int, deviation: Any) -> Any:
    """Normal vectors, with one standard deviation for all or one for each."""
    points = rng.standard_normal((n, dim))
    points *= np.reshape(deviation, (-1, 1))
    return points


def at_distance(rng: np.random.Generator, distances: Any, dim: int) -> Any:
    """Vectors of the given lengths, in uniform directions."""
    points = rng.standard_normal((len(distances), dim))
    return points * (distances / np.linalg.norm(points, axis=1))[:, None]
