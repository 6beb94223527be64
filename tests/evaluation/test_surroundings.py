"""Threads, the global precision of mpmath, units, masks and times."""

import datetime
import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import correlations, kernels
from tests.helpers import clustered

a, b = sp.symbols("a b", positive=True)


def close(value, rel=2e-9):
    return pytest.approx(value, rel=rel, abs=0)


def normal(r, variance, dim=2):
    return np.exp(-r * r / (2 * variance)) / (2 * np.pi * variance) ** (dim / 2)


def thomas(r, kappa, sigma):
    return 1 + normal(r, 2 * sigma**2) / kappa


def in_threads(function, cases):
    barrier, interval = threading.Barrier(len(cases)), sys.getswitchinterval()

    def work(case):
        barrier.wait()
        return function(*case)

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(len(cases)) as pool:
            return list(pool.map(work, cases))
    finally:
        sys.setswitchinterval(interval)


def test_threads_can_share_a_new_evaluator():
    shift, cases = sp.pi + sp.E + sp.EulerGamma, [(5 + n, 0.05 + n / 100) for n in range(6)]
    right = [thomas(0.1, kappa + float(shift), sigma) for kappa, sigma in cases]
    for _ in range(30):
        f = pa.Thomas(a + shift, 3, b).pcf().lambdify(a, b)
        assert in_threads(f, [(0.1, *case) for case in cases]) == close(right)


@pytest.mark.parametrize("function", [sp.log, sp.LambertW, lambda x: sp.polylog(2, 1 / x) * x])
def test_threads_leave_the_global_precision_alone(function):
    cases, bits = [(0.1, n * 1e150) for n in range(1, 7)], mpmath.mp.prec
    right = [thomas(0.1, float(function(sp.Float(x, 30))), 0.1) for _, x in cases]
    for _ in range(5):
        f = pa.Thomas(function(a), 3, 0.1).pcf().lambdify(a)
        assert in_threads(f, cases) == close(right)
        assert mpmath.mp.prec == bits


def test_threads_can_build_models_while_others_evaluate():
    def work(kappa):
        f = pa.Thomas(kappa * (1 - sp.exp(-a)) / a, 3, 0.1).pcf().lambdify(a)
        return f(0.1, 1e-20)

    cases = [(kappa,) for kappa in range(1, 7)]
    for _ in range(5):
        assert in_threads(work, cases) == close([thomas(0.1, kappa, 0.1) for (kappa,) in cases])


def test_threads_can_share_a_summary_at_many_digits():
    def summary():
        return clustered(kernels.Ball(sp.sqrt(2) / 10)).K()

    cases = [(sp.Rational(n, 40), 30) for n in range(1, 7)]
    right = [summary().evalf(*case) for case in cases]
    for _ in range(3):
        assert in_threads(summary().evalf, cases) == right


@pytest.mark.parametrize("digits", [5, 15, 100])
def test_no_result_depends_on_the_global_precision(digits):
    with mpmath.workdps(60):
        kappa = mpmath.lambertw(2) + mpmath.pi
        right = 1 + mpmath.exp(-mpmath.mpf(1) / 400) / (4 * mpmath.pi * kappa)
    with mpmath.workdps(digits):
        g = pa.Thomas(sp.LambertW(a) + sp.pi, 4, 1).pcf()
        value, precise = g.lambdify(a)(0.1, 2), g.subs({a: 2}).evalf(sp.Rational(1, 10), 40)
        assert mpmath.mp.dps == digits
    assert value == close(float(right), 1e-14)
    assert abs(precise - right) < 1e-39


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_an_extreme_unit_of_length_changes_nothing(unit, dim):
    centres, j = pa.Poisson(0.5 / sp.Float(unit) ** dim, dim), np.arange(1, 80)
    cluster = pa.Cluster(0.5, kernels.Gaussian(unit))
    plain = pa.Iterated(centres, pa.Generation(cluster))
    assert plain.pcf()(0.7 * unit) == close(1 + 2 * normal(0.7, 2, dim))
    right = 1 + np.sum((j + 1) * 0.5**j * normal(0.7, j, dim))
    assert pa.Hawkes(centres, cluster).pcf()(0.7 * unit) == close(right)
    usual = clustered(kernels.Gaussian(1), dim, 0.5, 0.5)
    assert plain.L()(0.7 * unit) == close(usual.L()(0.7) * unit)
    if dim < 3:  # in space, volumes are beyond floats
        assert plain.K()(0.7 * unit) == close(usual.K()(0.7) * unit**dim)
        assert plain.spectrum()(0.7 / unit) == close(usual.spectrum()(0.7) / unit**dim)


@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize(
    "family", [kernels.Ball, kernels.Cauchy, lambda x: kernels.VarianceGamma(x, 0.7)]
)
def test_the_inversion_scales_lengths_out(family, dim):
    def reports(unit):
        centres = clustered(family(2 * unit), dim, 0.5 / sp.Float(unit) ** dim)
        model = pa.Hawkes(centres, pa.Cluster(0.5, family(unit)))
        noisy = pa.Superposition(model, clustered(kernels.Gaussian(unit), dim, centres.intensity))
        r = np.array([0, 0.7, 5]) * unit
        return noisy.pcf().lambdify().report(r), noisy.L().lambdify().report(r)

    g, length = reports(1)
    assert g.route == "closed form + Fourier inversion"
    for unit in (1e-150, 1e-40, 1e150):
        scaled_g, scaled_length = reports(unit)
        assert scaled_g.values == close(g.values)
        assert scaled_length.values == close(length.values * unit)
        assert (scaled_g.route, scaled_length.route) == (g.route, length.route)


def test_an_infinite_distance_is_far_in_any_unit():
    g = pa.Thomas(1e-300, 3, 1e150).pcf()
    assert g([1e150, math.inf]) == close([thomas(1, 1, 1), 1])


@pytest.mark.parametrize(
    ("kernel", "dim"),
    [(kernels.Gaussian(0.1), 2), (kernels.Cauchy(0.1), 1), (kernels.Ball(0.1), 3)],
)
def test_far_away_j_is_the_chance_of_having_no_sibling(kernel, dim):
    assert clustered(kernel, dim, count=2).J()([1e17, 1e200, math.inf]) == close([math.exp(-2)] * 3)


def test_a_masked_distance_gives_a_masked_value():
    g = pa.Thomas(5, 3, 0.1).pcf()
    r = np.ma.array([[0.1, -1], [math.nan, 0.2]], mask=[[False, True], [True, False]])
    for values in (g(r), g(list(r))):
        assert values.mask.tolist() == r.mask.tolist()
        assert values.compressed() == close(thomas(np.array([0.1, 0.2]), 5, 0.1))
    assert g(np.ma.masked) is np.ma.masked
    assert g([0.1, np.ma.masked]).mask.tolist() == [False, True]
    assert g.at(np.ma.array([[0.1, 0], [0, 9]], mask=[[0, 0], [0, 1]])).tolist() == [g(0.1), None]


def test_a_masked_parameter_or_point_is_refused():
    with pytest.raises(pa.InputError):
        pa.Thomas(a, 3, 0.1).pcf().lambdify(a)(0.1, np.ma.array(5.0, mask=True))
    points = np.ma.array([[0.0, 0], [1, 1]], mask=[[0, 0], [0, 1]])
    with pytest.raises(pa.InputError, match="masked"):
        pa.Determinantal(10, correlations.Gaussian(0.1)).product_density(points)


@pytest.mark.parametrize(
    "time", [np.timedelta64(3, "ns"), np.datetime64("2024-03-01"), datetime.timedelta(3)]
)
def test_times_are_refused_with_advice(time):
    f = pa.Thomas(a, 3, 0.1, dim=1).pcf().lambdify(a)
    density = pa.Determinantal(1, correlations.Gaussian(0.1), dim=1).product_density
    for call in (
        lambda: f(time, 5),
        lambda: f([0.5, time], 5),
        lambda: f.at([[time]], 5),
        lambda: f(0.1, time),
        lambda: density(np.array([time, time])),
    ):
        with pytest.raises(pa.InputError, match="Divide by"):
            call()
