"""The α-permanent against the sum over permutations and against known values."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from sympy.combinatorics import Permutation

import pcfalg as pa

ALPHA = sp.Symbol("alpha")


def by_definition(matrix, alpha):
    return sum(
        alpha ** Permutation(list(p)).cycles * math.prod(matrix[i][j] for i, j in enumerate(p))
        for p in itertools.permutations(range(len(matrix)))
    )


def exactly(matrix):
    return [[sp.Rational(x) for x in row] for row in matrix]


@pytest.mark.parametrize("n", range(1, 6))
@pytest.mark.parametrize("alpha", [1, -1, 0, sp.Rational(-2, 3), sp.sqrt(2), ALPHA])
def test_rationals_give_the_exact_sum(n, alpha):
    numerators = np.random.default_rng(n).integers(-9, 10, (n, n))
    matrix = [[Fraction(int(x), 1 + j) for j, x in enumerate(row)] for row in numerators]
    assert sp.expand(pa.permanent(matrix, alpha) - by_definition(exactly(matrix), alpha)) == 0


@pytest.mark.parametrize("alpha", [1.0, 0.5, -1.0, -2.5, 1e-9, 1e9])
def test_floats_give_twelve_digits(alpha):
    matrix = np.random.default_rng(1).normal(size=(5, 5))
    expected = by_definition(exactly(matrix), sp.Rational(alpha))
    assert pa.permanent(matrix, alpha) == pytest.approx(float(expected), rel=1e-12, abs=0)


@pytest.mark.parametrize("alpha", [ALPHA, 2])
def test_symbolic_entries(alpha):
    matrix = sp.Matrix(4, 4, sp.symbols("a:16"))
    matrix[0, 1], matrix[2, 2], matrix[3, 0] = sp.exp(ALPHA), sp.S.Half, 1 + sp.I
    assert sp.expand(pa.permanent(matrix, alpha) - by_definition(matrix.tolist(), alpha)) == 0


def test_floats_with_a_symbolic_alpha():
    assert pa.permanent([[0.5, 1], [3, 4]], ALPHA) == 2.0 * ALPHA**2 + 3.0 * ALPHA


def test_order_fourteen():
    ones = np.ones((14, 14), int)
    assert pa.permanent(ones, ALPHA) == sp.expand(sp.rf(ALPHA, 14))
    assert pa.permanent(ones, 0.3) == pytest.approx(float(sp.rf(0.3, 14)), rel=1e-12)
    assert pa.permanent(ones - np.eye(14, dtype=int)) == sp.subfactorial(14)


def test_cancellation_costs_no_digits():
    hilbert = 1 / (1 + np.add.outer(np.arange(10), np.arange(10)))
    determinant = float(sp.Matrix(exactly(hilbert)).det())
    assert pa.permanent(hilbert, -1) == pytest.approx(determinant, rel=1e-12, abs=0)
    assert pa.permanent(np.full((7, 7), 0.1), -3) == 0
    assert pa.permanent([[1, 1, 0], [-1, 1, 1e-150], [1e-150, 0, 1]]) == pytest.approx(
        1e-300, rel=1e-12, abs=0
    )


def test_the_range_of_floats():
    assert pa.permanent(np.diag([1e200, 1e200, 1e-300])) == pytest.approx(1e100)
    with pytest.raises(pa.AccuracyError, match="fit a float"):
        pa.permanent(np.diag([1e200, 1e200]))


def test_empty_and_zero_matrices():
    assert pa.permanent([]) == pa.permanent([], ALPHA) == 1
    assert pa.permanent(np.zeros((0, 0)), 0.5) == 1
    assert pa.permanent(np.zeros((3, 3))) == 0 == pa.permanent(sp.zeros(3), ALPHA)


def test_the_limit_names_its_keyword():
    for matrix in (np.ones((2000, 2000)), ALPHA * sp.eye(9)):
        with pytest.raises(pa.LimitError, match="max_size"):
            pa.permanent(matrix)
    assert pa.permanent(ALPHA * sp.eye(9), max_size=9) == ALPHA**9


@pytest.mark.parametrize(
    "matrix", [[1, 2], [[1, 2]], [[1, 2], [3]], [["x"]], [[np.nan]], [[np.inf]], [[1j]], None]
)
def test_bad_matrices(matrix):
    with pytest.raises(pa.InputError, match="matrix"):
        pa.permanent(matrix)


def test_masked_entries_are_refused():
    hidden = np.ma.array([[1, 2], [3, 4]], mask=[[0, 1], [0, 0]])
    for matrix in (hidden, hidden / 2, list(hidden), [[ALPHA, np.ma.masked], [3, 4]]):
        with pytest.raises(pa.InputError, match="masked"):
            pa.permanent(matrix)
    with pytest.raises(pa.InputError, match="alpha"):
        pa.permanent(hidden.data, np.ma.masked)
    assert pa.permanent(np.ma.array(hidden.data, mask=False)) == sp.Integer(10)
