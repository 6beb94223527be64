"""Fits that say when the range, the window or a limit makes them doubtful."""

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from pcfalg.fitting.bootstrap import about
from pcfalg.fitting.coordinates import Axis
from tests.stress import fits

kappa, mu, sigma, beta, rho, p = sp.symbols("kappa mu sigma beta rho p", positive=True)
THOMAS = pa.Thomas(kappa, mu, sigma)
SQUARE = pa.Box([0, 0], [1, 1])


def test_the_automatic_range_follows_the_clusters_in_any_unit():
    for width in 1e-5, 0.002, 0.01:
        pattern = pa.simulate(pa.Thomas(200, 5, width), SQUARE, rng=1)
        assert 3 < (rmax := pa.fit(THOMAS, pattern, rmax="auto").settings.rmax) / width < 10
    far = pa.PointPattern(5e6 + 1e3 * pattern.points, pa.Box([5e6] * 2, [5e6 + 1e3] * 2))
    assert pa.fit(THOMAS, far, rmax="auto").settings.rmax == pytest.approx(1e3 * rmax)


def test_the_automatic_range_covers_a_second_scale(two_scales):
    assert pa.fit(THOMAS, two_scales, rmax="auto").settings.rmax > 3 * 0.03


def test_without_features_the_automatic_range_is_the_default():
    pattern = pa.simulate(pa.Poisson(300), SQUARE, rng=1)
    assert pa.fit(pa.Poisson(rho), pattern, rmax="auto").settings.rmax == 0.25


def test_a_default_range_that_misleads_is_named():
    model = fits.clusters(kernels.Cauchy(sigma))
    pattern = pa.simulate(model.subs({kappa: 100, mu: 5, sigma: 0.01}), SQUARE, rng=9)
    with pytest.warns(UserWarning, match='rmax="auto" sees nothing beyond .* sigma from'):
        default = pa.fit(model, pattern)
    assert pa.fit(model, pattern, rmax=0.25).params == default.params
    assert default.params[sigma] > 0.015
    assert pa.fit(model, pattern, rmax="auto").params[sigma] == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize(("name", "process", "window", "trend"), list(fits.false_models()))
def test_trends_and_empty_regions_are_not_taken_for_clusters(name, process, window, trend):
    pattern = pa.PointPattern(pa.simulate(process, window, trend=trend, rng=1).points, SQUARE)
    with pytest.warns(UserWarning, match="varies across the window" if trend else "is empty of"):
        pa.fit(THOMAS, pattern)


def test_a_trend_that_the_covariates_miss():
    pattern = pa.simulate(pa.Poisson(2000), SQUARE, trend=fits.slope(2000), rng=1)
    with pytest.warns(UserWarning, match="more than the trend says"):
        pa.fit(THOMAS, pattern, trend={"y": lambda points: points[:, 1]})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_true_models_seldom_raise_a_doubt():
    rng = np.random.default_rng(1)
    patterns = (pa.simulate(pa.Thomas(50, 8, 0.03), SQUARE, rng=rng) for _ in range(60))
    assert fits.doubts(pa.fit(THOMAS, x) for x in patterns)[:, :3].any(axis=1).mean() <= 0.05


def test_a_growth_close_to_one(real):
    step = pa.Generation(pa.Cluster(beta, kernels.Gaussian(sigma)), noise=pa.Poisson(rho))
    with pytest.warns(UserWarning, match=r"is 0.99\d+, within 1% of its limit, 1\."):
        fit = pa.fit(pa.Equilibrium(step), real("bei")[0])
    assert "near a limit" in repr(fit)


def test_a_probability_close_to_one():
    pattern = pa.PointPattern(np.linspace(0, 1, 995), pa.Box(0, 1))
    with pytest.warns(UserWarning, match="is 0.995, within 1% of its limit"):
        pa.fit(pa.Poisson(1000, dim=1).thin(p), pattern)
    assert pa.fit(pa.Poisson(1020, dim=1).thin(p), pattern).warnings == ()


def test_a_small_regular_pattern_is_regular():
    """Like spatstat's cells: more regular than any determinantal process, which scores little."""
    rng = np.random.default_rng(1)
    sites = (np.indices((6, 7)).reshape(2, -1).T + 0.5) / [6, 7] + rng.uniform(-0.02, 0.02, (42, 2))
    with pytest.warns(UserWarning, match="^rho and sigma ran to the boundary.*ask for more"):
        pa.fit(pa.Determinantal(rho, correlations.Gaussian(sigma)), pa.PointPattern(sites, SQUARE))


def test_an_interval_holds_its_estimate():
    scale, probability = Axis(0, np.inf, 0.1, 10), Axis(0, 1, 0.05, 0.95)
    assert about(2, 1, 3, scale) == (1, 3)
    assert about(2, 3, 8, scale) == pytest.approx((0.5, 8))
    assert about(0.9, 0.3, 0.8, probability) == (0.3, 1)
    assert about(-1, 0, 1, None) == (-3, 1)


def test_an_estimate_at_its_bound_is_in_its_interval(clustered):
    cluster = pa.Cluster(counts.Binomial(3, p), kernels.Gaussian(sigma))
    with pytest.warns(UserWarning, match="boundary"):
        fit = pa.fit(pa.Iterated(pa.Poisson(kappa), pa.Generation(cluster)), clustered)
    intervals = fit.intervals(0.2, n_sim=9, rng=1)
    assert all(intervals[x][0] <= value <= intervals[x][1] for x, value in fit.params.items())
