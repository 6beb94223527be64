"""The intensities of the types, as a row ρ that each step maps to ρ G + inflow."""

from collections.abc import Mapping
from typing import TypeAlias

import sympy as sp

from pcfalg.algebra.geometric import intensity_after
from pcfalg.algebra.matrices import Key, Matrix, as_row, eliminated
from pcfalg.records.scalars import LONGEST, Held
from pcfalg.tape.growth import SpectralRadius, Walks

Row: TypeAlias = Mapping[Key, sp.Expr]
UNIT = object()
"""The key of a constant 1 beside the intensities, from which the inflow comes."""


def _entries(row: Matrix, keys: Row) -> dict[Key, sp.Expr]:
    return {key: row.get((None, key), sp.S.Zero) for key in keys}


def balance(growth: Matrix, inflow: Row) -> dict[Key, sp.Expr]:
    """The row that a step leaves as it is."""
    return _entries(eliminated(growth, as_row(inflow), lambda x: 1 / Held(1 - x)), inflow)


def after(n: sp.Expr, start: Row, growth: Matrix, inflow: Row) -> dict[Key, sp.Expr]:
    """The row after n steps."""
    if not growth.off_diagonal():
        rates = {key: growth.get((key, key), sp.S.Zero) for key in start}
        return {key: intensity_after(n, x, rates[key], inflow[key]) for key, x in start.items()}
    if n.is_Integer and n <= LONGEST:
        row = as_row(start)
        for _ in range(n):
            row = (row @ growth + as_row(inflow)).map(Held)
        return _entries(row, start)
    start, growth = with_unit(start, growth, inflow)
    zero = sp.S.Zero
    rows = [[zero, *(growth.get((a, b), zero) for b in start)] for a in start]

    def entry(key: Key) -> sp.Expr:
        inner = (x for a, row in zip(start, rows, strict=True) for x in (*row, int(a == key)))
        return Walks(n, zero, *start.values(), zero, *inner, *[zero] * (len(start) + 2))

    return {key: entry(key) for key in inflow}


def with_unit(start: Row, growth: Matrix, inflow: Row) -> tuple[Row, Matrix]:
    """The start and the growth of the same recurrence, with the inflow as part of the growth."""
    if not (fed := Matrix.of(((UNIT, key), x) for key, x in inflow.items())):
        return start, growth
    return {**start, UNIT: sp.S.One}, growth + fed + Matrix.diagonal({UNIT: sp.S.One})


def radii(growth: Matrix) -> list[sp.Expr]:
    """The spectral radius of each group of types that lead to each other, the largest first."""
    found = [
        SpectralRadius(*(growth.get((a, b), sp.S.Zero) for a in block for b in block))
        for block in growth.blocks()
    ]
    return sorted(found, key=lambda x: -x if x.is_Number else 0)
