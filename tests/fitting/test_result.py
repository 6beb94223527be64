"""The record of a fit, its displays and its bootstrap."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa

kappa, mu, sigma, p = sp.symbols("kappa mu sigma p", positive=True)
THOMAS = pa.Thomas(kappa, mu, sigma)


@pytest.fixture(scope="module")
def fit(clustered):
    return pa.fit(THOMAS, clustered, rmax=0.1, start={sigma: 0.03})


def test_is_an_immutable_value(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert copy == fit and hash(copy) == hash(fit) and repr(copy) == repr(fit)
    with pytest.raises(AttributeError):
        fit.model = THOMAS
    with pytest.raises(TypeError):
        fit.params[sigma] = 1


def test_params_serve_as_a_dict(fit):
    assert [type(value) for value in fit.params.values()] == [float] * 3
    assert fit.model == THOMAS.subs(fit.params)
    assert (kappa * mu).subs(fit.params) == pytest.approx(fit.pattern.intensity)
    again = pa.fit(THOMAS, fit.pattern, rmax=0.1, start=fit.params)
    assert dict(again.params) == pytest.approx(dict(fit.params), rel=1e-3)


def test_shows_its_estimates_and_settings(fit):
    assert (fit.settings.rmax, fit.settings.start) == (0.1, ((sigma, 0.03),))
    assert f"sigma      {fit.params[sigma]:.5g}\n" in repr(fit)
    assert f"| $\\sigma$ | {fit.params[sigma]:.5g} |" in fit._repr_markdown_()
    assert "0 ≤ r ≤ 0.1, q = 0.25, p = 2" in repr(fit)


def test_plots_data_against_model(fit):
    data, model, poisson = fit.plot().get_lines()
    r = data.get_xdata()
    np.testing.assert_allclose(data.get_ydata(), pa.estimate.L(fit.pattern, r) - r, atol=1e-12)
    np.testing.assert_allclose(model.get_ydata(), fit.model.L()(r) - r, atol=1e-9)
    np.testing.assert_allclose(poisson.get_ydata(), 0, atol=1e-12)


def test_plots_a_fit_to_g(clustered):
    fit = pa.fit(THOMAS, clustered, summary="g")
    data, model, poisson = fit.plot().get_lines()
    r = data.get_xdata()
    np.testing.assert_allclose(data.get_ydata(), pa.estimate.pcf(clustered, r))
    np.testing.assert_allclose(model.get_ydata(), fit.model.pcf()(r), rtol=0.03)
    np.testing.assert_allclose(poisson.get_ydata(), 1)


def test_the_model_goes_into_an_envelope_test(fit):
    assert pa.envelope(fit.pattern, fit.model, n_sim=199, rng=1).p_value > 0.05


def test_intervals_cover_the_truth_and_ignore_workers(fit):
    intervals = fit.intervals(n_sim=39, rng=1)
    for symbol, truth in {kappa: 40, mu: 8, sigma: 0.02}.items():
        lower, upper = intervals[symbol]
        assert truth / 3 < lower < truth < upper < 3 * truth
    assert intervals == fit.intervals(n_sim=39, rng=1, workers=2)
    assert pickle.loads(pickle.dumps(intervals)) == intervals
    assert "| 2.5% | 97.5% |" in intervals._repr_markdown_()


def test_the_interval_of_a_poisson_intensity_is_the_textbook_one():
    pattern = pa.PointPattern(np.linspace(0, 1, 400), pa.Box(0, 1))
    intervals = pa.fit(pa.Poisson(kappa, dim=1), pattern).intervals(0.9, n_sim=399, rng=1)
    assert intervals[kappa] == pytest.approx((400 - 1.645 * 20, 400 + 1.645 * 20), abs=6)


def test_what_is_not_identified_has_no_interval(clustered):
    with pytest.warns(UserWarning, match="told apart"):
        fit = pa.fit(THOMAS.thin(p), clustered)
    intervals = fit.intervals(0.5, n_sim=5, rng=1)
    assert intervals[mu] == intervals[p] == (-math.inf, math.inf)
    assert np.isfinite(intervals[sigma]).all()


def test_intervals_say_when_they_rest_on_too_little(fit):
    with pytest.warns(UserWarning, match="Raise n_sim to at least 39"):
        fit.intervals(n_sim=5, rng=1)
    sparse = pa.fit(pa.Poisson(kappa, dim=1), pa.PointPattern([1, 2], pa.Box(0, 3)))
    with pytest.warns(UserWarning, match="of 30 simulated patterns could not be fitted"):
        sparse.intervals(0.5, n_sim=30, rng=1)


@pytest.mark.parametrize("options", [{"level": 95}, {"n_sim": 1}, {"n_sim": 9.5}, {"workers": 0}])
def test_bad_bootstrap_options(fit, options):
    with pytest.raises(pa.InputError, match=f"{next(iter(options))} must be"):
        fit.intervals(**options)
