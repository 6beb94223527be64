"""Product densities against g, against printed formulas and against exact arithmetic."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import correlations

FAMILIES = [correlations.Gaussian, lambda s: correlations.Matern(s, sp.S(3) / 2)]
FAMILIES.append(lambda s: correlations.Cauchy(s, 1))
KINDS = [(pa.Permanental, sp.S.Half), (pa.Determinantal, 1), (pa.Determinantal, 2)]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("kind", "alpha"), KINDS)
def test_two_points_give_the_pcf(family, kind, alpha):
    process = kind(20, family(0.03), alpha)
    assert process.product_density([]) == 1
    assert process.product_density([[1, 2]]) == pytest.approx(20)
    assert process.product_density([[0, 0], [0.03, 0.04]]) == pytest.approx(
        400 * process.pcf()(0.05)
    )


@pytest.mark.parametrize(("kind", "sign"), [(pa.Permanental, 1), (pa.Determinantal, -1)])
def test_three_points_in_symbols(kind, sign):
    rho, alpha, s, x, y = sp.symbols("rho alpha s x y", positive=True)
    a, b, c = (sp.exp(-(u**2) / s**2) for u in (x, y, x - y))
    expected = rho**3 * (1 + sign * (a**2 + b**2 + c**2) / alpha + 2 * a * b * c / alpha**2)
    process = kind(rho, correlations.Gaussian(s), alpha, dim=1)
    assert sp.expand(process.product_density([0, x, y]) - expected) == 0


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("kind", "alpha"), KINDS)
@pytest.mark.parametrize("gap", [2**-3, 2**-25])
def test_floats_agree_with_exact_input_however_close_the_points(family, kind, alpha, gap):
    process, points = kind(1, family(sp.S(1) / 8), alpha, dim=1), [0, gap, 3 * gap, 0.25]
    exact = process.product_density([sp.Rational(x) for x in points]).evalf(30, maxn=500)
    assert process.product_density(points) == pytest.approx(float(exact), rel=4e-9, abs=0)


def test_a_union_of_two_determinantal_processes():
    points, correlation = np.random.default_rng(0).random((5, 2)) / 8, correlations.Gaussian(0.05)
    half = pa.Determinantal(50, correlation).product_density
    splits = map(np.array, itertools.product([False, True], repeat=5))
    expected = sum(half(points[mine]) * half(points[~mine]) for mine in splits)
    union = pa.Determinantal(100, correlation, alpha=2)
    assert union.product_density(points) == pytest.approx(expected, rel=1e-9)


def test_a_determinant_of_many_points():
    """The exponential correlation is Markov on the line, so its determinant is a product."""
    process = pa.Determinantal(100, correlations.Matern(0.005, 0.5), dim=1)
    points = np.arange(400) / 100
    expected = 400 * math.log(100) + 399 * math.log1p(-math.exp(-4))
    assert process.product_density(points, log=True) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(pa.AccuracyError, match="log=True"):
        process.product_density(points)
    assert process.product_density([0.5, 0.1, 0.5]) == 0


def test_refusals():
    process = pa.Permanental(100, correlations.Gaussian(0.05))
    with pytest.raises(pa.LimitError, match="max_size=19"):
        process.product_density(np.zeros((19, 2)))
    rough = pa.Determinantal(1, correlations.Matern(0.1, 1), dim=1)
    with pytest.raises(pa.LimitError, match="max_size=31"):
        rough.product_density([1e-9, *range(30)])
    for points in ([1, 2, 3], [[0, np.nan]], [["0", "1"]], [[0, 1], [2]], 3):
        with pytest.raises(pa.InputError, match="points"):
            process.product_density(points)
