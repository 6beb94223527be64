"""Parameters that are expressions, on every path that gives them numbers."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special

import pcfalg as pa
from pcfalg import correlations, kernels
from pcfalg.tape.tape import evaluate

a, b, t, u = sp.symbols("a b t u", real=True)
i = sp.Symbol("i", integer=True)
LINE, HALF_LINE = (t, -sp.oo, sp.oo), (t, 0, sp.oo)
TINY = sp.Rational(1, 10**40)
ONE = (1 - sp.exp(-TINY)) / TINY
"""1, to 40 digits. Floats make it 0."""


def close(value, rel=2e-9):
    return pytest.approx(value, rel=rel, abs=0)


def thomas(r, kappa, sigma):
    return 1 + np.exp(-r * r / (4 * sigma**2)) / (4 * np.pi * sigma**2 * kappa)


def as_intensity(expr, value):
    return pa.Poisson(expr).spectrum().lambdify(a)(1.0, value)


VALUES = [
    ((1 - sp.exp(-a)) / a, 1e-12, 1 - 5e-13),
    ((sp.exp(a) - 1 - a) / a**2, 1e-200, 0.5),
    (sp.log(1 + a) / a, 1e-30, 1),
    ((sp.sqrt(1 + a) - 1) / a, 1e-13, 0.5),
    ((1 - sp.cos(a)) / a**2, 1e-9, 0.5),
    (1 / (sp.sqrt(a + 1) - sp.sqrt(a)), 1e14, 2e7),
    (a * (sp.pi - math.pi), 1, math.sin(math.pi)),
    (1 - sp.erf(a), 7, math.erfc(7)),
    (sp.Product(i, (i, 1, a)), 4, 24),
    (sp.Product(i, (i, a, 1)), 5, 1 / 24),
    (sp.Product(1 + a / i**2, (i, 1, sp.oo)), 1, math.sinh(math.pi) / math.pi),
    (20 + sp.Sum(i, (i, a, 1)), 5, 11),
    (20 + sp.Sum(i, (i, a, 1)), 2, 20),
    (sp.Sum(1 / i, (i, 1, a)), 1e5, special.digamma(1e5 + 1) + np.euler_gamma),
    (sp.Sum(i**-a, (i, 1, sp.oo)), 2, math.pi**2 / 6),
    (sp.Sum((-1) ** (i + 1) / i**a, (i, 1, sp.oo)), 1, math.log(2)),
    (sp.Sum(a**i, (i, 0, sp.oo)), 0.9999, 1 / (1 - 0.9999)),
    (sp.Sum(a**i / sp.factorial(i), (i, 0, sp.oo)), 3, math.exp(3)),
    (sp.Sum(1 / (a + i**2), (i, -sp.oo, sp.oo)), 1, math.pi / math.tanh(math.pi)),
    (2 + sp.Integral(t, (t, a, 0)), 1, 1.5),
    (1 + sp.Integral(sp.sin(t), (t, -a, a)), 1, 1),
    (sp.Integral(1 / sp.sqrt(a - t), (t, 0, a)), 1, 2),
    (sp.Integral(sp.exp(-t / a) / a, HALF_LINE), 1e-30, 1),
    (sp.Integral(sp.exp(-((t - a) ** 2)), LINE), 300, math.sqrt(math.pi)),
    (
        sp.Integral(sp.exp(-t) + sp.exp(-(10**6) * (t - a) ** 2), HALF_LINE),
        1000,
        1 + math.sqrt(math.pi) / 1000,
    ),
    (  # term by term, the integral is Σ 1 / (n! (an)²)
        2 * sp.pi * sp.Integral(t * (sp.exp(sp.exp(-a * t)) - 1), HALF_LINE),
        20,
        2 * math.pi * sum(1 / math.factorial(n) / (20 * n) ** 2 for n in range(1, 20)),
    ),
    (sp.LambertW(a), math.e, 1),
    (-sp.LambertW(a, -1), -2 * math.exp(-2), 2),
    (sp.polylog(2, a), 0.5, math.pi**2 / 12 - math.log(2) ** 2 / 2),
    (sp.hyper([1, 1], [2], a), 0.5, 2 * math.log(2)),
    (sp.totient(2 * a), 5, 4),
    (sp.euler(a), 4, 5),
    (sp.bernoulli(a), 2, 1 / 6),
    (1 + sp.DiracDelta(a, 2), 1, 1),
    (sp.Derivative(sp.sin(a), a), 1, math.cos(1)),
    (sp.Limit(sp.sin(a * t) / t, t, 0), 2, 2),
    (1 + sp.Heaviside(a - 1), 1, 1.5),
    (1 + sp.Heaviside(a - 0.3, 0), 0.3, 1),
    (1 + sp.Heaviside(a - 0.3, 1), 0.3, 2),
    (1 + sp.floor(a / 3), 3, 2),
    (sp.Piecewise((sp.sin(a) / a, sp.Ne(a, 0)), (1, True)), 0, 1),
    (sp.Piecewise((sp.sqrt(a), a > 0), (2, True)), -1, 2),
]


@pytest.mark.parametrize(("expr", "value", "right"), VALUES, ids=str)
def test_the_value_of_a_parameter(expr, value, right):
    result = as_intensity(expr, value)
    assert result.dtype == float
    assert result == close(right)
    assert evaluate(expr, {a: float(value)}) == close(right)


@pytest.mark.parametrize(
    ("expr", "value"),
    [
        (2 + sp.LambertW(a), -1),
        (sp.polylog(2, a), 3),
        (2 + sp.sqrt(a), -1),
        (9 + sp.log(a), -1),
        (9 + sp.asin(a), 2),
        (1 + sp.DiracDelta(a), 0),
        (2 + sp.Integral(sp.sqrt(t), (t, a, 1)), -1),
        (sp.Integral(1 / t, (t, a, sp.oo)), 1),
        (1 / (1 + sp.Integral(sp.sin(a * t), HALF_LINE) ** 2), 1),
        (sp.Sum(i**-a, (i, 1, sp.oo)), 1),
        (sp.Sum((-a) ** i, (i, 0, sp.oo)), 1),
        (sp.Sum(i, (i, 1, a)), 2.5),
    ],
    ids=str,
)
def test_a_parameter_without_a_real_value_is_refused(expr, value):
    with pytest.raises(pa.Error):
        as_intensity(expr, value)


@pytest.mark.parametrize(
    ("kappa", "right"),
    [
        (5 * ONE, 5),
        (sp.Product(i, (i, 1, 4)), 24),
        (20 + sp.Sum(i, (i, 5, 1)), 11),
        (sp.LambertW(1), 0.5671432904097838),
        (sp.polylog(3, sp.Rational(1, 3)), sum(3.0**-n / n**3 for n in range(1, 40))),
        (2 * sp.pi * sp.Integral(t * (sp.exp(sp.exp(-20 * t)) - 1), HALF_LINE), 0.0180091653),
    ],
    ids=str,
)
def test_a_constant_expression(kappa, right):
    g = pa.Thomas(kappa, 3, 0.1).pcf()
    assert g(0.1) == close(thomas(0.1, right, 0.1), 5e-9)
    assert float(g.evalf(0.1)) == close(g(0.1))


def test_a_difference_of_inputs_in_a_quotient():
    f = pa.Thomas((sp.exp(a) - sp.exp(b)) / (a - b), 3, 0.1).pcf().lambdify(a, b)
    assert f(0.1, 1 + 1e-12, 1) == close(thomas(0.1, math.e, 0.1))


def test_probabilities_that_sum_to_one_in_floats():
    z = sp.Symbol("z", positive=True)
    f = pa.Mixed(pa.Poisson(z), {z: {1: a, 2: b, 3: 1 - a - b}}).pcf().lambdify(a, b)
    assert f(0.1, 0.1, 0.9) == close(3.7 / 1.9**2)


def test_evalf_adds_the_digits_that_cancel():
    tiny = sp.Rational(1, 10**120)
    value = pa.Poisson((1 - sp.cos(tiny)) / tiny**2).spectrum().evalf(1, 40)
    assert abs(value - mpmath.mpf(0.5)) < 1e-40


def test_arrays_of_marks_do_not_cancel():
    x = np.array([1e-300, 1e-12, 1.0])
    assert evaluate((1 - sp.exp(-a)) / a, {a: x}) == close(-np.expm1(-x) / x, 1e-12)
    assert evaluate(sp.polylog(2, a), {a: x / 2}) == close(
        [5e-301, 5e-13, special.spence(0.5)], 1e-12
    )
    with pytest.raises(pa.ModelError, match="real"):
        evaluate(sp.LambertW(-a), {a: x})


def test_a_parameter_of_a_profile_does_not_cancel():
    profile = sp.exp(-(pa.r**2) * (1 - sp.exp(-a)) / a)
    g = pa.Stationary(10, kernels.Radial(profile)).pcf().lambdify(a)
    assert g(0.5, 1e-13) == close(1 + math.exp(-0.25) / math.pi)


def test_simulation_sees_the_same_numbers():
    box = pa.Box([0, 0], [1, 1])
    got, want = (pa.simulate(pa.Thomas(20 * x, 3 * x, x / 16), box, rng=1) for x in (ONE, 1))
    assert len(want.points) > 10
    assert got.points == close(want.points)


def test_a_product_density_sees_the_same_numbers():
    points = [[0.0, 0.0], [0.05, 0.0]]
    got, want = (
        pa.Determinantal(10 * x, correlations.Gaussian(x / 16)).product_density(points)
        for x in (ONE, 1)
    )
    assert got == close(want)


def test_a_fit_sees_the_same_numbers():
    kappa, mu = sp.symbols("kappa mu", positive=True)
    pattern = pa.simulate(pa.Thomas(30, 6, 0.03), pa.Box([0, 0], [1, 1]), rng=1)
    got, want = (pa.fit(pa.Thomas(kappa * x, mu, 0.03), pattern).params for x in (ONE, 1))
    assert [got[kappa], got[mu]] == close([want[kappa], want[mu]], 1e-5)
