"""Means over marks that close, against the evaluator's quadrature and textbook densities."""

import pytest
import scipy.stats
import sympy as sp
from sympy import stats

import pcfalg as pa
from pcfalg import kernels
from tests.helpers import assert_same, clustered, equilibrium

v, m, theta = sp.symbols("v m theta", positive=True)
VALUES = {m: sp.S(9) / 4, theta: sp.S(7) / 100}
GAMMA = stats.Gamma("V", m, theta)
CASES = {
    "gamma variance": (sp.sqrt(v), GAMMA, 4),
    "gamma precision": (1 / sp.sqrt(v), GAMMA, 4),
    "inverse gamma variance": (sp.sqrt(v), stats.GammaInverse("V", m, theta), 4),
    "exponential variance": (sp.sqrt(3 * v), stats.Exponential("V", m), 4),
    "Rayleigh deviation": (v, stats.Rayleigh("V", theta), 4),
    "Nakagami deviation": (v, stats.Nakagami("V", m, theta), 4),
    "Weibull": (v ** sp.S("3/2"), stats.Weibull("V", theta, 3), 4),
    "size and spread together": (sp.sqrt(v), GAMMA, 1 + 5 * v),
    "SciPy's gamma": (sp.sqrt(v), scipy.stats.gamma(2.5, scale=0.07), 4),
}


def check(summary):
    formula = summary.closed_form()
    assert not formula.has(sp.Integral)
    value = complex(formula.xreplace({**VALUES, pa.r: sp.S(3) / 10, pa.k: sp.S(3) / 10}))
    assert value == pytest.approx(summary.subs(VALUES)(0.3), rel=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_no_integral_is_left(name):
    sigma, law, count = CASES[name]
    dim = 1 + len(name) % 3
    model = clustered(kernels.Gaussian(sigma), dim, count=count, retention=0.5, marks={v: law})
    for summary in (model.pcf(), model.K(), model.spectrum()):
        check(summary)


def test_the_families_that_result():
    def g(kernel, **marks):
        return clustered(kernel, kappa=1, **marks).pcf().closed_form()

    twice = kernels.VarianceGamma(sp.sqrt(theta), m - 1)
    assert_same(g(kernels.Gaussian(sp.sqrt(v)), marks={v: GAMMA}), 1 + twice.closed_form(2))
    student = m * theta / (4 * sp.pi) / (1 + theta * pa.r**2 / 4) ** (m + 1)
    assert_same(g(kernels.Gaussian(1 / sp.sqrt(v)), marks={v: GAMMA}), 1 + student)


def test_means_that_close_without_a_family_of_ours():
    inverse = {v: stats.GaussianInverse("V", m, theta)}
    check(clustered(kernels.Gaussian(sp.sqrt(v)), marks=inverse).pcf())
    check(clustered(kernels.Cauchy(v), marks={v: GAMMA}).spectrum())


def test_a_whole_shape_closes_the_series_too():
    marks = {v: stats.Exponential("V", m)}
    g = equilibrium(kernels.Gaussian(sp.sqrt(v)), 3, sp.S(3) / 5, 0, marks=marks).pcf()
    assert not g.closed_form().has(sp.Sum)
    check(g)


def test_a_variance_that_only_looks_like_a_power_stays_an_integral():
    first = pa.Cluster(2, kernels.Gaussian(1 / sp.sqrt(v)), {v: stats.Gamma("V", 3, 1)})
    steps = [pa.Generation(first), pa.Generation(pa.Cluster(2, kernels.Gaussian(1)))]
    K = pa.Iterated(pa.Poisson(1), steps).K()
    assert K.closed_form().has(sp.Integral)
    assert float(K.closed_form().subs(pa.r, 1)) == pytest.approx(K(1), rel=1e-9)
