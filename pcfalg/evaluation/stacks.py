"""The operations for matrices of transforms: one matrix for each frequency, all at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcfalg.algebra.forms import Entry, Form, Table
from pcfalg.algebra.matrices import Key, Matrix, Solver, in_quotients
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import plain
from pcfalg.arithmetic.interface import Array, Real, Values
from pcfalg.evaluation.operations import Binding, Bound, Operation, Pair, Reader, Site, is_nil
from pcfalg.inversion.waves import Waves


class Stack(NamedTuple):
    """Matrices of floats along the last two axes, with the methods of a `Matrix`."""

    array: Array

    def __add__(self, other: "Stack") -> "Stack":  # type: ignore[override]
        return Stack(self.array + other.array)

    def __matmul__(self, other: "Stack") -> "Stack":
        return Stack(self.array @ other.array)

    def scaled(self, factor: Real) -> "Stack":
        return Stack(self.array * factor)

    def transposed(self) -> "Stack":
        return Stack(self.array.swapaxes(-1, -2))

    def off_diagonal(self) -> "Stack":
        return Stack(self.array * (1 - np.eye(self.array.shape[-1])))

    def resolvent(self, types: Sequence[Key], solve: Solver) -> "Stack":
        return Stack(np.linalg.inv(np.eye(len(types)) - self.array))

    def accumulated(self, x: "Stack", right: "Stack", solve: Solver) -> "Stack":
        """Each round doubles the terms, which spares a system in all pairs of types."""
        left = self
        for _ in range(70):
            x += left @ x @ right
            left, right = left @ left, right @ right
            if not abs(left.array).max() > 1e-12:
                break
        return x + left @ x @ right

    def as_matrix(self, types: Sequence[Key]) -> Matrix:
        places = [(i, a, j, b) for i, a in enumerate(types) for j, b in enumerate(types)]
        return Matrix(((a, b), self.array[..., i, j]) for i, a, j, b in places)


class Tabulation(Operation):
    """The size of a matrix is the matrix of the sizes of its entries, which bound their values."""

    def __init__(self, node: Table, site: Site) -> None:
        numbers = {key: number for number, key in enumerate(node.types)}
        self.node, self.site = node, site
        self.cells = [numbers[a] * len(numbers) + numbers[b] for (a, b), _ in node.entries]

    def bind(self, binding: Binding) -> Bound:
        xp, places = binding.scalars.xp, self.site.operands
        sizes = [xp.number(binding.nodes[place].size) for place in places]
        ulps = max((binding.nodes[place].ulps for place in places), default=0)

        def table(values: list[Values]) -> Stack | Matrix:
            if xp is not DOUBLE or any(isinstance(value, Waves) for value in values):
                cells = zip(self.node.entries, values, sizes, strict=True)
                return Matrix((place, value * size) for (place, _), value, size in cells)
            return _stacked(values, sizes, self.cells, len(self.node.types))

        def step(done: list[Pair], reader: Reader) -> Pair:
            return table([done[place][0] for place in places]), None

        return Bound(table([1.0] * len(places)), ulps, step)  # type: ignore[arg-type]


def _stacked(values: list[Values], sizes: list[Real], cells: list[int], n: int) -> Stack:
    shapes = {getattr(value, "shape", ()) for value in values}
    kinds = {getattr(value, "dtype", np.dtype(float)) for value in values}
    shape = np.broadcast_shapes(*shapes)
    flat = np.zeros((n * n, *shape), np.result_type(float, *kinds))
    for cell, value in zip(cells, values, strict=True):
        flat[cell] = value
    weights = np.zeros(n * n)
    weights[cells] = sizes
    return Stack(np.multiply(np.moveaxis(flat, 0, -1), weights, order="C").reshape(*shape, n, n))


class MatrixOperation(Operation):
    def __init__(self, node: Form, site: Site) -> None:
        self.node, self.site, self.slots = node, site, site.slots(node.scalars)

    def bind(self, binding: Binding) -> Bound:
        xp, node = binding.scalars.xp, self.node
        terms = [binding.nodes[place] for place in self.site.operands]
        scalars = [xp.number(binding.scalars.values[slot]) for slot in self.slots]

        def apply(values: list[Values]) -> Stack | Matrix:
            if any(isinstance(value, Matrix) for value in values):
                values = [x.as_matrix(node.types) if isinstance(x, Stack) else x for x in values]
            return node.apply(values, scalars, in_quotients)

        def step(done: list[Pair], reader: Reader) -> Pair:
            return apply([done[place][0] for place in self.site.operands]), None

        ulps = (sum if node.kind == "product" else max)(term.ulps for term in terms) + 1
        if node.kind in ("resolvent", "accumulated"):  # so much a solve magnifies an error
            ulps /= max(1 - _radius(terms[0].size, node.types), xp.eps)
        ulps *= float(scalars[0]) if scalars else 1
        return Bound(apply([term.size for term in terms]), ulps, step)  # type: ignore[arg-type]


def _radius(sizes: Values, types: Sequence[Key]) -> float:
    if isinstance(sizes, Matrix):
        sizes = Stack(
            np.array([[np.max(plain(sizes.get((a, b), 0))) for b in types] for a in types], float)
        )
    return float(abs(np.linalg.eigvals(np.nan_to_num(sizes.array))).max())


class Selection(Operation):
    def __init__(self, node: Entry, site: Site) -> None:
        self.place, (self.matrix,) = node.place, site.operands
        self.row, self.column = map(node.form.types.index, node.place)

    def _of(self, matrix: Values) -> Values:
        if isinstance(matrix, Stack):
            return matrix.array[..., self.row, self.column][()]
        return matrix.get(self.place, 0)

    def bind(self, binding: Binding) -> Bound:
        matrix = binding.nodes[self.matrix]
        size = self._of(matrix.size)
        scale = 0 if is_nil(size) else 1 / size
        return Bound(
            size, matrix.ulps, lambda done, _: (self._of(done[self.matrix][0]) * scale, None)
        )
