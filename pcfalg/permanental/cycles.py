"""Sums over permutations, weighted by their cycles, in n² 2ⁿ steps.

Write each cycle from its largest element, its head, and list the cycles by increasing head. After
any number of elements, the open cycle's head is then the largest element used. So all that a
partial permutation passes on is the set of its elements and the last of them.
"""

import numpy as np

from pcfalg.arithmetic.interface import Array, Values
from pcfalg.patterns.floats import Floats


def open_sums(matrix: Array, alpha: Values) -> Array:
    """For each v, the sum over permutations that send v to the last index, less that one step.

    The last cycle has yet to get its factor α. The entries may be of any ring.
    """
    n = len(matrix)
    sizes = np.zeros(1, np.int8)
    for _ in range(n):
        sizes = np.concatenate([sizes, sizes + 1])
    sets, sums = 1 << np.arange(n), np.eye(n, dtype=int).astype(matrix.dtype)
    for size in range(2, n + 1):
        heads = np.frexp(sets)[1] - 1
        # Only the members of a set can come last, so the other columns need no arithmetic.
        members = np.nonzero(sets[:, None] >> np.arange(n) & 1)[1].reshape(len(sets), -1)
        live = np.take_along_axis(sums, members, axis=1)
        closed = (live * matrix[members, heads[:, None]]).sum(axis=1) * alpha
        larger = np.flatnonzero(sizes == size)
        sums = np.zeros((len(larger), n), matrix.dtype)
        for u in range(n):
            fresh, onward = heads < u, (heads > u) & (sets >> u & 1 == 0)
            steps = live[onward] * matrix[:, u][members[onward]]
            sums[np.searchsorted(larger, sets[fresh] | 1 << u), u] = closed[fresh]
            sums[np.searchsorted(larger, sets[onward] | 1 << u), u] = steps.sum(axis=1)
        sets = larger
    return sums[0]


def cycle_sum(matrix: Array, alpha: Values) -> Values:
    """Σ_σ α^cycles(σ) Π matrix[i, σ(i)]."""
    return (open_sums(matrix, alpha) * matrix[:, -1]).sum() * alpha if len(matrix) else 1


def path_sums(matrix: Floats, alpha: float) -> Floats:
    """The M for which a new row and column k, meeting in c, give α c per_α(matrix) + k M k."""
    n = len(matrix)
    bordered, paths = np.pad(matrix, (0, 1)), np.empty((n, n))
    for first in range(n):
        bordered[n] = np.arange(n + 1) == first
        paths[first] = alpha * open_sums(bordered, alpha)[:n]
    return paths


def rounding(n: int) -> float:
    """A bound on the error of `cycle_sum` in floats, over the same sum of absolute values."""
    return n * (n + 5) * 2.0**-54
