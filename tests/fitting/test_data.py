"""Fits to data as they come: any window, types, trends and replicates."""

import json
import os
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import kernels

kappa, mu, sigma, beta, s, p, rho, tau = sp.symbols(
    "kappa mu sigma beta s p rho tau", positive=True
)
THOMAS, TRUTH = pa.Thomas(kappa, mu, sigma), {kappa: 300, mu: 6, sigma: 0.01}
SQUARE = pa.Box([0, 0], [1, 1])
L_SHAPE = pa.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
EAST = pa.Image(np.linspace(0, 1, 32)[:, None], SQUARE)


def least_contrast(fit, K):
    """The contrast of a fit, from an estimate that was made by hand."""
    r = np.linspace(0, fit.settings.rmax, 513)
    return np.mean((K(r) ** 0.25 - fit.model.K()(r) ** 0.25) ** 2)


@pytest.mark.parametrize("options", [{}, {"correction": "isotropic"}, {"summary": "pcf"}])
def test_any_window(options):
    fit = pa.fit(THOMAS, pa.simulate(THOMAS.subs(TRUTH), L_SHAPE, rng=1), rmax=0.05, **options)
    assert dict(fit.params) == pytest.approx(TRUTH, rel=0.12)


def test_replicates_pool_numerators_and_denominators():
    rng, windows = np.random.default_rng(1), [SQUARE, L_SHAPE, pa.Box([7, 7], [7.5, 7.3])]
    patterns = [pa.simulate(THOMAS.subs(TRUTH), window, rng=rng) for window in windows]
    patterns.append(pa.PointPattern(np.empty((0, 2)), pa.Box([0, 0], [0.1, 0.1])))
    fit = pa.fit(THOMAS, patterns, rmax=0.05)
    weights = [len(x) * (len(x) - 1) / x.window.volume for x in patterns[:3]]

    def K(r):
        return np.average([pa.estimate.K(x, r) for x in patterns[:3]], axis=0, weights=weights)

    assert fit.contrast == pytest.approx(least_contrast(fit, K), rel=1e-6)
    assert fit.model.intensity == pytest.approx(sum(map(len, patterns)) / 4.16)
    assert fit.pattern == tuple(patterns) and "in 4 patterns" in repr(fit)
    lower, upper = fit.intervals(0.8, n_sim=9, rng=1)[sigma]
    assert 0.009 < lower < upper < 0.011
    assert pa.fit(THOMAS, patterns[:1]).params == pa.fit(THOMAS, patterns[0]).params


@pytest.fixture(scope="module")
def sloped():
    pattern = pa.simulate(
        THOMAS.subs(TRUTH), SQUARE, trend=lambda x: 1800 * np.exp(-2 * EAST(x)), rng=1
    )
    return pa.fit(THOMAS, pattern, rmax=0.05, trend={"east": EAST})


def test_the_two_steps_of_a_trend(sloped):
    assert sloped.trend.params == pytest.approx({"intercept": np.log(1800), "east": -2}, rel=0.2)
    assert dict(sloped.params) == pytest.approx(TRUTH, rel=0.25)
    assert sloped.model.intensity == pytest.approx(sloped.trend([0, 0]))
    assert sloped.contrast == pytest.approx(
        least_contrast(sloped, lambda r: pa.estimate.K(sloped.pattern, r, intensity=sloped.trend))
    )
    assert "trend: east" in repr(sloped) and "| trend: intercept |" in sloped._repr_markdown_()
    assert pickle.loads(pickle.dumps(sloped)) == sloped and len(sloped.plot().get_lines()) == 3


def test_simulations_and_intervals_carry_the_trend(sloped):
    rng = np.random.default_rng(1)
    sizes = [len(pa.simulate(sloped.model, SQUARE, trend=sloped.trend, rng=rng)) for _ in range(60)]
    assert np.mean(sizes) == pytest.approx(len(sloped.pattern), rel=0.04)
    intervals = sloped.intervals(n_sim=39, rng=1, workers=2)
    assert list(intervals) == [kappa, mu, sigma, "intercept", "east"]
    lower, upper = intervals["east"]
    # Clusters make it wider than Poisson's, whose half is 1.96 / (0.27 √n).
    assert lower < -2 < upper and upper - lower > 2 * 7.3 / np.sqrt(len(sloped.pattern))


def test_a_lambda_cannot_go_to_workers(clustered):
    fit = pa.fit(THOMAS, clustered, trend={"x": lambda points: points[:, 0]})
    with pytest.raises(pa.InputError, match="workers must be 1 for this trend"):
        fit.intervals(workers=2)


def test_a_fixed_intensity_must_reach_the_peak(sloped):
    options = {"rmax": 0.05, "trend": {"east": EAST}}
    assert pa.fit(pa.Thomas(300, 20, sigma), sloped.pattern, **options).warnings == ()
    with pytest.warns(UserWarning, match="900, is below the peak of the trend"):
        pa.fit(pa.Thomas(300, 3, sigma), sloped.pattern, **options)


def forest():
    seeding = {("adult", "seedling"): pa.Cluster(beta, kernels.Gaussian(s))}
    model = pa.Iterated(pa.Multitype({"adult": THOMAS}), pa.Generation(seeding, retention=1))
    return model, TRUTH | {beta: 2, s: 0.004}


def branching():
    means = dict(zip([(1, 1), (1, 2), (2, 1), (2, 2)], [p, beta, mu, p], strict=True))
    offspring = {pair: pa.Cluster(mean, kernels.Gaussian(s)) for pair, mean in means.items()}
    model = pa.Hawkes(pa.Multitype({1: pa.Poisson(rho), 2: pa.Poisson(tau)}), offspring)
    return model, {p: 0.3, beta: 1.5, mu: 0.1, s: 0.002, rho: 1000, tau: 2000}


def labelled():
    return THOMAS.label({"red": p, "green": 1 - p}), TRUTH | {p: 0.3}


@pytest.mark.parametrize("case", [forest, branching, labelled])
def test_types_are_fitted_together(case):
    model, truth = case()
    pattern = pa.simulate(model.subs(truth), SQUARE, rng=1)
    fit = pa.fit(model, pattern, rmax="auto")
    assert dict(fit.params) == pytest.approx(truth, rel=0.3)
    for name in model.types:
        assert fit.model[name].intensity == pytest.approx(pattern[name].intensity)


def test_the_contrast_weighs_each_pair_by_its_counts():
    model, truth = forest()
    pattern = pa.simulate(model.subs(truth | {kappa: 50}), SQUARE, rng=1)
    fit, r = pa.fit(model, pattern, rmax=0.05, correction="isotropic"), np.linspace(0, 0.05, 513)
    a, b = model.types
    terms, weights = [], []
    for pair in (a, a), (a, b), (b, b):
        K = np.mean(
            [pa.estimate.K(pattern, r, "isotropic", between=x) for x in (pair, pair[::-1])], 0
        )
        terms.append(np.mean((K**0.25 - fit.model.K(*pair)(r) ** 0.25) ** 2))
        weights.append(np.sqrt(len(pattern[pair[0]]) * len(pattern[pair[1]])))
    assert fit.contrast == pytest.approx(np.average(terms, weights=weights), rel=1e-6)
    assert "adult, seedling" in fit.plot().get_legend_handles_labels()[1]


@pytest.fixture(scope="module")
def stand():
    kinds = {"oak": pa.Thomas(100, 4, 0.01), "ash": pa.Thomas(100, 5, 0.01), "elm": pa.Poisson(50)}
    return pa.simulate(pa.Multitype(kinds), SQUARE, rng=1)


def test_types_that_share_their_symbols_get_one_value(stand):
    fit = pa.fit(pa.Multitype({"oak": THOMAS, "ash": THOMAS}), stand, rmax=0.05)
    used = len(stand["oak"]) + len(stand["ash"])
    assert fit.params[kappa] * fit.params[mu] == pytest.approx(used / 2)
    assert f"to {used} of {len(stand):,} points, of the types 'oak', 'ash'" in repr(fit)
    assert pa.envelope(stand, fit, n_sim=39, rng=1).p_value > 0.05
    with pytest.warns(UserWarning, match="intensity of 'elm'.* is far from"):
        pa.fit(pa.Multitype({"oak": THOMAS, "elm": pa.Poisson(kappa * mu)}), stand, rmax=0.05)


def test_each_type_has_its_own_trend(stand):
    model = pa.Multitype({"oak": THOMAS, "elm": pa.Poisson(rho)})
    fit = pa.fit(model, [stand, stand], rmax=0.05, trend={"east": EAST}, summary="pcf")
    alone = pa.fit(pa.Poisson(rho), stand["elm"], trend={"east": EAST})
    assert fit.trend["elm"].params == pytest.approx(alone.trend.params)
    assert fit.params[rho] == pytest.approx(alone.params[rho])
    assert ("oak", "east") in fit.intervals(0.5, n_sim=3, rng=1)


def test_a_model_without_types_pools_them(stand):
    fit = pa.fit(THOMAS, stand, rmax=0.05)
    assert fit.params == pa.fit(THOMAS, pa.PointPattern(stand.points, SQUARE), rmax=0.05).params
    assert "with their types pooled" in repr(fit) and fit.trend is None


def test_data_that_do_not_suit_the_model(stand, clustered):
    model = pa.Multitype({"oak": THOMAS, "yew": pa.Poisson(rho)})
    lone = pa.PointPattern(stand.points, SQUARE, ["yew", *stand.types[1:]])
    for pattern, message in [
        (stand, "no 'yew': its types are 'oak', 'ash', 'elm'"),
        (clustered, "no 'oak': it has none"),
        (lone, "at least 2 points of type 'yew'; got 1"),
        ([], "got an empty one"),
        ({"north": stand}, "as a list of patterns; got dict"),
        ([stand, pa.PointPattern([1, 2], pa.Box(0, 3))], "one dimension"),
    ]:
        with pytest.raises(pa.InputError, match=message):
            pa.fit(model, pattern)


@pytest.fixture(scope="module")
def field():
    if not (folder := os.environ.get("PCFALG_DATA")):
        pytest.skip("PCFALG_DATA is not set")
    known = json.loads(Path(folder, "fields.json").read_text())
    return lambda name: (
        pa.read_points(Path(folder, f"{name}.csv"), pa.Polygon(known[name]["window"])),
        known[name],
    )


def test_bei_with_its_covariates_agrees_with_spatstat(field):
    (pattern, owed), frame = field("bei"), pa.Box([-2.5, -2.5], [1002.5, 502.5])
    paths = {x: Path(os.environ["PCFALG_DATA"], f"bei_{x}.csv") for x in ("elev", "grad")}
    images = {
        name: pa.Image(np.loadtxt(path, delimiter=","), frame) for name, path in paths.items()
    }
    with pytest.warns(UserWarning, match="more than the trend says"):
        fit = pa.fit(THOMAS, pattern, rmax=owed["r"][-1], trend=images)
    assert fit.trend.params == pytest.approx(owed["trend"], rel=1e-3)
    assert {x.name: fit.params[x] for x in (kappa, sigma)} == pytest.approx(
        owed["thomas"], rel=1e-2
    )


@pytest.mark.filterwarnings("ignore:.*types=", "ignore:The intensity of the points varies")
def test_urkiola_needs_its_polygon(field):
    pattern, owed = field("urkiola")
    options = {"rmax": owed["r"][-1], "correction": "isotropic"}
    fit = pa.fit(THOMAS, pattern, **options)
    assert {x.name: fit.params[x] for x in (kappa, sigma)} == pytest.approx(
        owed["thomas"], rel=1e-2
    )
    boxed = pa.PointPattern(pattern.points, pa.Box(pattern.window.lower, pattern.window.upper))
    with pytest.warns(UserWarning, match="is empty of points.*pa.Polygon"):
        pa.fit(THOMAS, boxed, **options)


def test_the_default_range_shrinks_only_in_a_narrow_window():
    kappa, mu, sigma = sp.symbols("kappa mu sigma", positive=True)
    band = pa.Polygon([(0, 0), (0.2, 0), (1, 1), (0.8, 1)])
    across = 0.2 / np.hypot(0.8, 1)
    for window, rmax in (pa.Polygon([(0, 0), (1, 0), (0, 1)]), 0.25), (band, 0.4 * across):
        pattern = pa.simulate(pa.Thomas(300, 5, 0.01), window, rng=1)
        with warnings.catch_warnings(action="ignore"):
            fit = pa.fit(pa.Thomas(kappa, mu, sigma), pattern)
        assert fit.settings.rmax == pytest.approx(rmax, rel=0.03)
    with pytest.raises(pa.ModelError, match=r"got a fit\. Pass fit\.model"):
        pa.simulate(fit, window)
