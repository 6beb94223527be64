"""Sparse matrices whose rows and columns are types. Without types, they are 1 × 1.

The entries may be measures, scalars or arrays: all that is asked of them is + and *.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeAlias

import sympy as sp

from pcfalg.algebra.geometric import geometric
from pcfalg.algebra.ring import Measure, combine, delta, zero
from pcfalg.arithmetic.interface import Values
from pcfalg.records.graph import postorder

Key: TypeAlias = Any
"""A type; or, where a matrix acts on a matrix, a pair of them."""

Place: TypeAlias = tuple[Key, Key]
Solver: TypeAlias = Callable[["Matrix", "Matrix"], "Matrix"]
"""Takes T and B, and gives the X for which X = B + X T."""


class Matrix(dict[Place, Values]):
    """The entries that are not 0."""

    @staticmethod
    def of(entries: Iterable[tuple[Place, Values]]) -> "Matrix":
        """With the entries at one place added up."""
        gathered: dict[Place, list[Values]] = {}
        for place, value in entries:
            gathered.setdefault(place, []).append(value)
        totals = ((place, _total(values)) for place, values in gathered.items())
        return Matrix(entry for entry in totals if not _is_nil(entry[1]))

    @staticmethod
    def diagonal(values: Mapping[Key, Values]) -> "Matrix":
        return Matrix.of(((key, key), value) for key, value in values.items())

    def __add__(self, other: "Matrix") -> "Matrix":
        if not isinstance(other, Matrix):
            return NotImplemented
        return Matrix.of([*self.items(), *other.items()])

    def __matmul__(self, other: "Matrix") -> "Matrix":
        if not isinstance(other, Matrix):
            return NotImplemented
        rows = other.rows()
        return Matrix.of(
            ((a, c), x * y) for (a, b), x in self.items() for c, y in rows.get(b, {}).items()
        )

    def rows(self) -> dict[Key, dict[Key, Values]]:
        found: dict[Key, dict[Key, Values]] = {}
        for (a, b), value in self.items():
            found.setdefault(a, {})[b] = value
        return found

    def map(self, change: Callable[[Values], Values]) -> "Matrix":
        return Matrix.of((place, change(value)) for place, value in self.items())

    def scaled(self, factor: Values) -> "Matrix":
        return self.map(lambda value: value * factor)

    def transposed(self) -> "Matrix":
        return Matrix(((b, a), value) for (a, b), value in self.items())

    def adjoint(self) -> "Matrix":
        """The transpose, with every measure reflected."""
        return Matrix(((b, a), ~value) for (a, b), value in self.items())

    def off_diagonal(self) -> "Matrix":
        return Matrix(((a, b), value) for (a, b), value in self.items() if a != b)

    def sandwich(self, right: "Matrix") -> "Matrix":
        """The matrix by which X ↦ self X right acts on the entries of X, as a row."""
        pairs = ((x, y) for x in self.items() for y in right.items())
        return Matrix.of((((c, d), (a, b)), x * y) for ((a, c), x), ((d, b), y) in pairs)

    def resolvent(self, types: Sequence[Key], solve: Solver | None = None) -> "Matrix":
        """Σ self**i."""
        identity = Matrix.diagonal(dict.fromkeys(types, 1 if solve else delta))
        return (solve or in_series)(self, identity)

    def accumulated(self, x: "Matrix", right: "Matrix", solve: Solver | None = None) -> "Matrix":
        """Σ self**i x right**i."""
        row = (solve or in_series)(self.sandwich(right), as_row(x))
        return Matrix((place, value) for (_, place), value in row.items())

    def opened(self) -> "Matrix":
        """Its entries, which a `Sealed` matrix has yet to make."""
        return self

    def blocks(self) -> list[list[Key]]:
        """The largest groups of types that all lead to each other, the ancestors first."""
        rows = self.rows()
        keys = dict.fromkeys(key for place in self for key in place)
        reach = {key: {*postorder([key], lambda x: rows.get(x, ()))} for key in keys}
        groups: dict[frozenset[Key], list[Key]] = {}
        for key in sorted(keys, key=lambda key: -len(reach[key])):
            groups.setdefault(frozenset(reach[key]), []).append(key)
        return list(groups.values())

    @property
    def is_cyclic(self) -> bool:
        """Whether some type returns through another."""
        return len(self) > 1 and any(len(block) > 1 for block in self.blocks())


def as_row(entries: Mapping[Key, Values] | Matrix) -> Matrix:
    return Matrix.of(((None, key), value) for key, value in entries.items())


def _total(values: list[Values]) -> Values:
    if len(values) > 1 and isinstance(values[0], Measure):
        return combine((sp.S.One, value) for value in values)
    return reduce(add, values)


def _is_nil(value: Values) -> bool:
    if isinstance(value, Measure):
        return value == zero
    return isinstance(value, sp.Number) and bool(value.is_zero)


def eliminated(step: Matrix, start: Matrix, star: Callable[[Values], Values]) -> Matrix:
    """The X for which X = start + X step, where star(x) = 1 / (1 - x).

    Elimination needs no pivots below a spectral radius of 1, and subtracts only within `star`.
    """
    inner, outer, columns = step.rows(), start.rows(), []
    order = [key for block in step.blocks() for key in block]
    for key in dict.fromkeys([*order, *(key for _, key in start)]):
        onward = inner.pop(key, {})
        loop = star(onward.pop(key)) if key in onward else None
        shares = [
            {source: row.pop(key) for source, row in rows.items() if key in row}
            for rows in (inner, outer)
        ]
        for rows, column in zip((inner, outer), shares, strict=True):
            for source in column:
                share = column[source] = column[source] if loop is None else column[source] * loop
                for target, value in onward.items():
                    row, more = rows[source], share * value
                    row[target] = row[target] + more if target in row else more
        columns.append((key, shares[0], shares[1]))
    found: dict[Key, Matrix] = {}
    for key, through, direct in reversed(columns):
        later = (
            (row, x * share) for y, share in through.items() for (row, _), x in found[y].items()
        )
        found[key] = Matrix.of(((row, key), value) for row, value in [*direct.items(), *later])
    return Matrix(entry for key, _, _ in columns for entry in found[key].items())


def in_series(step: Matrix, start: Matrix, critical: bool = False) -> Matrix:
    """The solver for measures."""
    return eliminated(step, start, lambda base: geometric(base, critical=critical))


def in_quotients(step: Matrix, start: Matrix) -> Matrix:
    """The solver for numbers and arrays."""
    return eliminated(step, start, lambda x: 1 / (1 - x))
