"""Means over laws that are narrow, far from 0, heavy-tailed or invalid; and SciPy's laws."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats as st
from sympy import stats

import pcfalg as pa
from pcfalg import kernels
from pcfalg.tape.tape import evaluate

b, s = sp.symbols("b s", positive=True)
u = sp.Symbol("u", real=True)


def close(value, rel=2e-9):
    return pytest.approx(value, rel=rel, abs=0)


def mixed(law, intensity=b):
    return pa.Mixed(pa.Poisson(intensity), {b: law})


def clustered(law, family=kernels.Gaussian):
    return pa.Iterated(pa.Poisson(5), [pa.Generation(pa.Cluster(2, family(b), marks={b: law}))])


def test_a_narrow_law_acts_as_its_centre():
    law, r = stats.LogNormal("B", -2, 1e-7), [0, 0.1, 0.3]
    assert clustered(law).pcf()(r) == close(pa.Thomas(5, 2, math.exp(-2)).pcf()(r))
    balls = clustered(law, kernels.Ball).pcf()
    assert balls(r) == close(pa.MaternCluster(5, 2, math.exp(-2)).pcf()(r))


def test_a_law_too_narrow_for_floats_acts_as_its_centre():
    g = clustered(stats.LogNormal("B", -2, 1e-13)).pcf()
    assert g(0.1) == close(pa.Thomas(5, 2, math.exp(-2)).pcf()(0.1))


def test_sympy_finds_the_mean_over_a_narrow_law_even_after_factoring():
    mean = mixed(stats.LogNormal("B", s, 1e-7), sp.log(1 + b)).intensity
    assert isinstance(mean, sp.Integral)
    for form in (mean, sp.factor_terms(mean), pickle.loads(pickle.dumps(mean))):
        assert float(sp.N(form.subs(s, 2))) == close(math.log1p(math.exp(2)))


def test_mixed_keeps_the_variance_of_an_intensity_without_a_formula():
    model = pa.Mixed(pa.Poisson(sp.exp(u)), {u: stats.Normal("U", 4, sp.Rational(1, 10))})
    assert model.pcf()(0.1) == close(math.exp(0.01))


@pytest.mark.parametrize(
    ("law", "ratio"),
    [
        (stats.LogNormal("B", 2, 1e-7), math.expm1(1e-14)),
        (stats.Triangular("B", 1e6, 1e6 + 0.75, 1e6 + 0.25), 0.4375 / 18 / (1e6 + 1 / 3) ** 2),
        ({1e8: 0.3, 1e8 + 1: 0.7}, 0.21 / (1e8 + 0.7) ** 2),
    ],
)
def test_a_small_variance_does_not_cancel(law, ratio):
    assert float(mixed(law).reduced_pcf.closed_form(2)) == close(ratio)


@pytest.mark.parametrize(
    ("intensity", "law", "mean"),
    [
        ((1 - sp.exp(-b)) / b, stats.Gamma("B", 0.5, 1), 2 * (math.sqrt(2) - 1)),
        ((1 - sp.exp(-b)) / b, stats.Gamma("B", 3, 1e-20), 1),
        (1 + (1 - sp.exp(-b)) / b, stats.Gamma("B", 3, 1e-20), 2),
        ((1 - sp.cos(b)) / b**2, stats.Exponential("B", 1), math.pi / 4 - math.log(2) / 2),
        (sp.log(1 + b) / b, st.gengamma(2, 3, scale=1e-20), 1),
    ],
)
def test_a_body_that_cancels_has_its_mean(intensity, law, mean):
    assert evaluate(mixed(law, intensity).intensity) == close(mean, 1e-11)


def test_a_singular_end_and_a_power_tail_give_many_digits():
    arcsine = mixed(stats.Arcsin("B", 1, 4), 1 / b).intensity
    assert abs(sp.N(arcsine, 25) - sp.S.Half) < 1e-24
    with mpmath.workdps(30):
        expected = (mpmath.zeta(2) - 1) / mpmath.zeta(2)  # the sum of 1 / (k² (k + 1)), over ζ(2)
        assert abs(sp.N(mixed(stats.Zeta("B", 2), 1 / (1 + b)).intensity, 20) - expected) < 1e-19


@pytest.mark.parametrize(
    ("law", "bad"),
    [
        (stats.Beta("B", 3, u), -0.5),
        (stats.LogNormal("B", 0, u), -1),
        (stats.Triangular("B", 1, 2, u), 3),
        (stats.Nakagami("B", u, 1), 0.2),
        (stats.Geometric("B", u), 1.5),
        (stats.Arcsin("B", 1, u), 0.5),
    ],
)
def test_the_parameters_of_a_law_are_checked(law, bad):
    g = mixed(law).pcf()
    with pytest.raises(pa.ModelError, match="parameter"):
        g.subs({u: bad})
    with pytest.raises(pa.ModelError, match="parameter"):
        g.lambdify(u)(0.1, bad)


def test_a_density_that_does_not_add_up_is_refused():
    with pytest.raises(pa.AccuracyError, match="add up to 1"):
        mixed(stats.ContinuousRV(u, 2 * sp.exp(-u), sp.Interval(0, sp.oo)))


def test_a_common_scipy_law_is_its_sympy_twin():
    assert mixed(st.gamma(3, scale=2)) == mixed(stats.Gamma("B", 3, 2))


@pytest.mark.parametrize(
    "law",
    [
        st.truncnorm(0, np.inf, 100, 30),
        st.binom(200, 0.4, loc=0.5),
        st.rv_discrete(values=([50, 150], [0.25, 0.75])),
        st.rv_histogram(([1, 0, 2], [50, 60, 70, 150]), density=False),
    ],
)
def test_a_scipy_law_is_a_mark(law):
    model = mixed(law)
    copy = pickle.loads(pickle.dumps(model))
    assert (copy, hash(copy), repr(copy)) == (model, hash(model), repr(model))
    assert model != mixed(st.truncnorm(0, 3, 100, 30))
    assert copy.pcf()(0.1) == close(1 + law.var() / law.mean() ** 2)
    counts = [len(pa.simulate(model, pa.Box([0, 0], [1, 1]), rng=seed)) for seed in range(60)]
    assert abs(np.mean(counts) - law.mean()) < 4 * math.sqrt((law.var() + law.mean()) / 60)


def test_a_law_in_double_precision_gives_no_more_digits():
    with pytest.raises(pa.AccuracyError, match="double precision"):
        clustered(st.gengamma(2, 3)).pcf().evalf(1, 20)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (st.gamma, "needs its parameters"),
        (st.gamma(-1), "not valid"),
        (st.gamma([1, 2]), "one distribution"),
        (st.multivariate_normal([0, 0]), "one variable"),
        (st.halfcauchy(), "lighter tail"),
    ],
)
def test_bad_scipy_laws(law, message):
    with pytest.raises(pa.ModelError, match=message):
        mixed(law)
