"""The operator on the functions of one parity along each axis of the box."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pcfalg.errors import AccuracyError
from pcfalg.patterns.floats import Floats, Indices
from pcfalg.permanental.half_axes import HalfAxis


class Block:
    """A matrix A that stands for C, and the functions of 1 + sign A.

    It is full on the modes `core`. On the others it is diagonal, with the entries `tail`.
    """

    def __init__(self, sign: int, core: Indices, tail: Floats) -> None:
        self.sign, self.core, self.tail = sign, core, tail
        matrix = self._core_matrix()
        self.trace = float(matrix.trace() + tail.sum())
        self.squared_norm = float(np.vdot(matrix, matrix) + tail @ tail)

    def _core_matrix(self) -> Floats:
        raise NotImplementedError

    def remainder(self, points: Floats, n: int) -> tuple[Floats, Floats]:
        """This block's part of a resolvent: from the first n points to all, and on the diagonal."""
        raise NotImplementedError

    @cached_property
    def eigenvalues(self) -> Floats:
        core = np.maximum(np.linalg.eigvalsh(self._core_matrix()), 0)
        return np.concatenate([core, np.delete(self.tail, self.core)])

    @cached_property
    def _cholesky(self) -> Floats:
        """The lower factor of 1 + sign A on the core."""
        try:
            if (self.sign * self.tail <= -1).any():
                raise np.linalg.LinAlgError
            shifted = np.eye(len(self.core)) + self.sign * self._core_matrix()
            return np.linalg.cholesky(shifted).astype(float, copy=False)
        except np.linalg.LinAlgError:
            raise AccuracyError(
                "The kernel's eigenvalues must be below 1 for a density; one is 1 to rounding. "
                "Lower the scale of the correlation or the intensity."
            ) from None

    @cached_property
    def log_determinant(self) -> float:
        """log det(1 + sign A)."""
        core = 2 * np.log(self._cholesky.diagonal()).sum()
        return float(core + np.log1p(self.sign * self.tail).sum())

    def _solved(self, features: Floats) -> Floats:
        """Rows whose products are those of `features` through (1 + sign A)⁻¹ on the core."""
        from scipy.linalg import solve_triangular

        return solve_triangular(self._cholesky, features.T, lower=True, check_finite=False).T


class ParityBlock(Block):
    """The matrix for C = Σ weights ⊗ axes.

    In products of the axes' bases C is nearly diagonal. A keeps all the entries among the
    `core_size` strongest modes, and only the diagonal of the others: the tail.
    """

    def __init__(
        self, weights: Floats, axes: Sequence[HalfAxis], core_size: int, sign: int
    ) -> None:
        self.weights, self.axes = weights, axes
        diagonals = [axis.matrices.diagonal(axis1=1, axis2=2) for axis in axes]
        tail = np.maximum(_outer_sum([weights[:, None], *diagonals]), 0)
        core = np.sort(np.argsort(-tail)[:core_size])
        tail[core] = 0
        super().__init__(sign, core, tail)

    def _core_matrix(self) -> Floats:
        matrix = np.empty((len(self.core), len(self.core)))
        if not len(self.core):
            return matrix
        modes = np.array(np.unravel_index(self.core, [x.matrices.shape[1] for x in self.axes]))
        longest = int(modes.max(axis=1).argmax())
        along, others = modes[longest], [i for i in range(len(modes)) if i != longest]
        distinct, across = np.unique(modes[others], axis=1, return_inverse=True)
        across, section = across.ravel(), self.weights[:, None, None]
        for i, used in zip(others, distinct, strict=True):
            section = section * self.axes[i].matrices[:, used[:, None], used]
        for mode in np.unique(along):
            rows = along == mode
            line = self.axes[longest].matrices[:, mode, : along.max() + 1]
            matrix[rows] = np.tensordot(line.T, section[:, across[rows]], 1)[along, :, across].T
        return matrix

    def remainder(self, points: Floats, n: int) -> tuple[Floats, Floats]:
        """C A (1 + sign A)⁻¹ C from the first n points to all, and from each point to itself."""
        self._cholesky  # noqa: B018  (it refuses an eigenvalue of 1)
        rows, diagonal = np.zeros((n, len(points))), np.zeros(len(points))

        def add(features: Floats, sign: int) -> None:
            rows[:] += sign * (features[:n] @ features.T)
            diagonal[:] += sign * np.einsum("ij,ij->i", features, features)

        # Past two dimensions, one mode of the first axis at a time bounds the memory.
        factors = [axis.at(x) for axis, x in zip(self.axes, points.T, strict=True)]
        first = factors.pop(0) if len(factors) > 2 else np.ones((1, 1, 1))
        gains = np.sqrt(self.tail / (1 + self.sign * self.tail)).reshape(first.shape[-1], -1)
        slabs, places = np.divmod(self.core, gains.shape[1])
        core = np.empty((len(points), len(self.core)))
        for slab, gain in enumerate(gains):
            features = _outer_sum([self.weights[:, None] * first[..., slab, None], *factors])
            core[:, slabs == slab] = features[:, places[slabs == slab]]
            add(features * gain, 1)
        if len(self.core):
            add(core, self.sign)
            add(self._solved(core), -self.sign)
        return rows, diagonal


def _outer_sum(factors: Sequence[Floats]) -> Floats:
    """The outer products of arrays (..., terms, modes), flattened and summed over the terms."""
    product, *middle, last = factors
    for factor in middle:
        product = product[..., None] * factor[..., None, :]
        product = product.reshape(*product.shape[:-2], -1)
    total = product.swapaxes(-1, -2) @ last
    return total.reshape(*total.shape[:-2], -1)
