"""Scalars that come from a matrix of growth rates: its spectral radius, and its powers."""

import math
import operator
from collections.abc import Sequence

import numpy as np
import sympy as sp

from pcfalg.arithmetic.duals import plain
from pcfalg.arithmetic.interface import Numeric, Values
from pcfalg.records.scalars import symbols_of
from pcfalg.tape.rounding import Bounded, Operation, Slots
from pcfalg.tape.tape import Computed, evaluate


def _square(entries: Sequence[Values], dtype: type) -> Values:
    """The matrices along the last two axes, for entries that may be arrays."""
    size = math.isqrt(len(entries))
    if np.ndarray not in map(type, entries):
        return np.array(entries, dtype).reshape(size, size)
    stacked: Values = np.stack(np.broadcast_arrays(*entries), axis=-1).astype(dtype)
    return stacked.reshape(*stacked.shape[:-1], size, size)


class _Radius(Operation):
    growth = "monotone"

    def __call__(self, xp: Numeric, *entries: Values) -> Values:
        matrix = np.nan_to_num(_square(list(map(plain, entries)), float))
        radius = abs(np.linalg.eigvals(matrix)).max(-1)
        return radius if radius.ndim else xp.number(float(radius))

    def bounded(self, xp: Numeric, arguments: Slots, errors: Slots, final: bool = False) -> Bounded:
        """It grows with each entry. A rule is all that it serves, so floats are enough."""
        radius = self(xp, *arguments)
        larger = self(xp, *map(operator.add, arguments, errors))
        return radius, abs(larger - radius) * (xp.digits <= 16)


class SpectralRadius(sp.Function, Computed):
    """That of the matrix with these entries, row by row, in which all types lead to each other."""

    is_real = True

    @classmethod
    def eval(cls, *entries: sp.Expr) -> sp.Expr | None:
        if len(entries) == 1:
            return entries[0]
        if any(map(symbols_of, entries)):
            return None
        return sp.Float(evaluate(cls(*entries, evaluate=False)))

    def operation(self) -> Operation:
        return _Radius()


class _Power(Operation):
    def __call__(self, xp: Numeric, n: Values, *entries: Values) -> Values:
        if isinstance(n, np.ndarray):
            return np.vectorize(lambda *x: self(xp, *x))(n, *entries)
        kind = float if xp.digits <= 16 else object
        power = np.linalg.matrix_power(_square(entries, kind), max(int(n), 0) + 2)
        return power[..., 0, -1][()]


class Walks(sp.Function, Computed):
    """The top right entry of the (n + 2)-th power of the matrix with these entries, row by row.

    With a start in the first row and a unit vector in the last column, that is an entry of
    start · G**n.
    """

    is_real = True

    @classmethod
    def eval(cls, n: sp.Expr, *entries: sp.Expr) -> sp.Expr | None:
        if n.is_Integer and n >= 0 and all(x.is_Number for x in entries):
            size = math.isqrt(len(entries))
            return (sp.Matrix(size, size, entries).pow(n + 2, method="multiply"))[0, -1]
        return None

    def operation(self) -> Operation:
        return _Power()

    def _latex(self, printer: sp.StrPrinter, exp: str | None = None) -> str:
        n, size = self.args[0], math.isqrt(len(self.args) - 1)
        whole = sp.Matrix(size, size, self.args[1:])
        start, growth, end = (
            printer._print(x) for x in (whole[0, 1:-1], whole[1:-1, 1:-1], whole[1:-1, -1])
        )
        text = rf"{start} {growth}^{{{printer._print(n)}}} {end}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text
