"""SymPy's `N` on the sums in our formulas."""

import math

import pytest
import sympy as sp

from pcfalg.records.scalars import geometric_sum
from pcfalg.tape.sums import Sum

q, n, i = sp.Symbol("q"), *sp.symbols("n i", integer=True)


@pytest.mark.parametrize("ratio", [0.5, 1.0, 1 - 1e-12, 1.01, sp.Rational(9, 10), sp.sqrt(2) / 2])
@pytest.mark.parametrize("count", [0, 7, 3000])
def test_a_geometric_sum(ratio, count):
    value = sp.N(geometric_sum(q, n).subs({q: ratio, n: count}))
    expected = math.fsum(float(ratio) ** j for j in range(count))
    assert float(value) == pytest.approx(expected, rel=1e-13)


def test_a_series_whose_terms_start_small():
    series = Sum(sp.exp(-200) * 200**i / sp.factorial(i), (i, 0, sp.oo))
    assert abs(sp.N(series, 30) - 1) < 1e-28
