"""Truncated Laurent series, whose coefficients are SymPy scalars."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from pcfalg.errors import LimitError


class Laurent(NamedTuple):
    """t**lowest · Σ terms[n] t**n. The first terms may be 0."""

    lowest: int
    terms: tuple[sp.Expr, ...]


class Truncation:
    """Arithmetic on the first `length` terms of series, within a budget of multiplications."""

    def __init__(self, length: int, budget: int, opens: bool) -> None:
        self.length, self.budget, self._longest = length, budget, 40 * opens

    def of(self, terms: Sequence[sp.Expr], lowest: int = 0) -> Laurent:
        return Laurent(lowest, (*terms, *[sp.S.Zero] * self.length)[: self.length])

    def sum(self, series: Sequence[Laurent]) -> Laurent:
        lowest = min(x.lowest for x in series)
        rows = [
            self.of([*[sp.S.Zero] * min(x.lowest - lowest, self.length), *x.terms]) for x in series
        ]
        columns = zip(*(row.terms for row in rows), strict=True)
        return Laurent(lowest, tuple(sp.Add(*column) for column in columns))

    def product(self, series: Sequence[Laurent]) -> Laurent:
        (lowest, a), *others = series
        for shift, b in others:
            sums = ([self._times(a[i], b[n - i]) for i in range(n + 1)] for n in range(self.length))
            lowest, a = lowest + shift, tuple(sp.Add(*terms) for terms in sums)
        return Laurent(lowest, a)

    def power(self, base: Laurent, n: int) -> Laurent:
        """For n ≥ 1, by squaring."""
        if n == 1:
            return base
        half = self.power(base, n // 2)
        return self.product([half, half, base][: 2 + n % 2])

    def any_power(self, base: Laurent, n: int) -> Laurent:
        """For a series whose first term is not 0, by J. C. P. Miller's recurrence."""
        first, *later = base.terms
        ratios = [(j, x / first) for j, x in enumerate(later, 1) if x != 0]
        terms = [first**n]
        for m in range(1, self.length):
            steps = ((sp.Rational((n + 1) * j - m, m) * x, j) for j, x in ratios if j <= m)
            terms.append(sp.Add(*(self._times(x, terms[m - j]) for x, j in steps)))
        return Laurent(base.lowest * n, tuple(terms))

    def _times(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        """If it `opens` brackets, short sums are multiplied out, so that like terms meet."""
        if a == 0 or b == 0:
            return sp.S.Zero
        left, right = sp.Add.make_args(a), sp.Add.make_args(b)
        if len(left) * len(right) > self._longest:
            left, right = (a,), (b,)
        self.spend(len(left) * len(right))
        return sp.Add(*(x * y for x in left for y in right))

    def spend(self, work: int) -> None:
        self.budget -= work
        if self.budget < 0:
            raise LimitError("The partial fractions are too long. Pass a larger max_terms.")
