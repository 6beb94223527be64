"""The operator of a band-limited correlation, by Gauss's rule on a grid.

Such a correlation is no mixture of Gaussians, but it is so smooth that a few nodes to a wavelength
give every power of C at once.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.patterns.floats import Floats
from pcfalg.permanental.blocks import Block

Profile = Callable[[Floats], Floats]
"""C as a function of distance."""


class GridBlock(Block):
    """The matrix on the nodes of one orthant, for the functions of one parity along each axis."""

    def __init__(
        self, kernel: Profile, sides: Floats, counts: Sequence[int], parity: Floats, sign: int
    ) -> None:
        self.kernel, self.sides, self.parity = kernel, sides, parity
        rules = [[x[n:] for x in DOUBLE.special.roots_legendre(2 * n)] for n in counts]
        axes = np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")
        self.nodes = np.stack(axes, -1).reshape(-1, len(sides)) * (sides / 2)
        weights = reduce(np.multiply.outer, [w for _, w in rules]).ravel() * np.prod(sides / 2)
        self.roots = np.sqrt(weights)
        self.matrix = self.roots[:, None] * self._features(self.nodes)
        super().__init__(sign, np.arange(len(weights)), np.zeros(len(weights)))

    def _features(self, centred: Floats) -> Floats:
        """C from each point to each node and its mirror images, with the signs of the parity."""
        total = np.zeros((len(centred), len(self.nodes)))
        for mirror in itertools.product((1, -1), repeat=len(self.sides)):
            pairs = zip(centred.T, (self.nodes * mirror).T, strict=True)
            distances = np.sqrt(sum(np.subtract.outer(x, y) ** 2 for x, y in pairs))
            total += np.prod(np.power(mirror, self.parity)) * self.kernel(distances)
        return total * self.roots

    def _core_matrix(self) -> Floats:
        return self.matrix

    def remainder(self, points: Floats, n: int) -> tuple[Floats, Floats]:
        """-sign C (1 + sign A)⁻¹ C from the first n points to all, and from each to itself."""
        solved = self._solved(self._features(points - self.sides / 2))
        weight = -self.sign / 2 ** len(self.sides)
        return weight * solved[:n] @ solved.T, weight * np.einsum("ij,ij->i", solved, solved)


def squared_norm(kernel: Profile, sides: Floats, band: float) -> float:
    """∫∫ C(x - y)² over a box, as an integral over the lags."""
    squares, weights = [], []
    for side in sides:
        x, w = DOUBLE.special.roots_legendre(int(0.6 * band * side) + 20)
        squares.append((side * (1 + x) / 2) ** 2)
        weights.append(w * (1 - x) * side**2 / 2)
    values = kernel(np.sqrt(reduce(np.add.outer, squares))) ** 2
    return float(reduce(np.matmul, weights[::-1], values))
