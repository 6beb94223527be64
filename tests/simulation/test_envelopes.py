"""The global rank envelope test."""

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg.simulation.envelopes import _p_values

SQUARE = pa.Box([0, 0], [1, 1])
POISSON = pa.Poisson(100)
CLUSTERS = pa.simulate(pa.Thomas(25, 4, 0.02), SQUARE, rng=1)


@pytest.mark.parametrize("summary", ["K", "L", "pcf", "g", "G", "F", "J"])
def test_clusters_leave_the_poisson_envelope(summary):
    result = pa.envelope(CLUSTERS, POISSON, summary=summary, n_sim=99, rng=1)
    assert result.p_value <= 0.02
    assert np.isfinite([result.observed, result.lower, result.upper]).all()
    assert ((result.observed < result.lower) | (result.observed > result.upper)).any()
    assert result.plot().get_ylabel().startswith(f"${summary.replace('pcf', 'g')}(r)")
    assert summary in result._repr_markdown_()


def test_a_right_model_is_rejected_at_the_nominal_rate():
    rng, p = np.random.default_rng(1), []
    for _ in range(120):
        result = pa.envelope(pa.simulate(POISSON, SQUARE, rng=rng), POISSON, n_sim=19, rng=rng)
        outside = (result.observed < result.lower) | (result.observed > result.upper)
        assert result.p_value <= 0.05 or not outside.any()
        p.append(result.p_value)
    assert 0.03 <= np.mean(np.array(p) <= 0.1) <= 0.18
    assert np.mean(p) == pytest.approx(0.525, abs=0.08)


def test_uniform_points_are_the_default_in_any_window():
    window = pa.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
    rng = np.random.default_rng(1)
    patterns = [pa.simulate(pa.Poisson(20), window, rng=rng) for _ in range(40)]
    p = [pa.envelope(pattern, n_sim=19, rng=rng).p_value for pattern in patterns]
    assert np.mean(p) == pytest.approx(0.525, abs=0.1)
    assert pa.envelope(CLUSTERS, n_sim=39, rng=1).p_value == 1 / 40


@pytest.mark.parametrize(
    ("summary", "options"),
    [("K", {"correction": "isotropic"}), ("pcf", {"bandwidth": 0.04}), ("G", {}), ("F", {})],
)
def test_the_curve_is_the_estimators(summary, options):
    result = pa.envelope(CLUSTERS, summary=summary, n_sim=19, rng=1, **options)
    owed = getattr(pa.estimate, summary)(CLUSTERS, result.r, **options)
    np.testing.assert_allclose(result.observed, owed)


def test_a_fit_brings_its_trend():
    height = pa.Image(np.linspace(0, 1, 16)[:, None], SQUARE)
    rng, p = np.random.default_rng(1), []
    for _ in range(20):
        pattern = pa.simulate(
            pa.Poisson(400), SQUARE, trend=lambda x: 400 / 12 ** height(x), rng=rng
        )
        fit = pa.fit(pa.Poisson(sp.Symbol("rho")), pattern, trend={"height": height})
        p.append((result := pa.envelope(pattern, fit, n_sim=19, rng=rng)).p_value)
    assert np.mean(p) == pytest.approx(0.525, abs=0.15)
    np.testing.assert_allclose(
        result.observed, pa.estimate.L(pattern, result.r, intensity=fit.trend)
    )
    assert pa.envelope(pattern, n_sim=39, rng=1).p_value == 1 / 40


def test_a_pair_of_types_is_tested_by_name():
    spread = {("a", "b"): pa.Cluster(1, pa.kernels.Gaussian(0.02))}
    model = pa.Iterated(pa.Multitype({"a": POISSON}), pa.Generation(spread, retention=1))
    pattern, options = (
        pa.simulate(model, SQUARE, rng=1),
        {"between": ("a", "b"), "n_sim": 39, "rng": 2},
    )
    assert pa.envelope(pattern, **options).p_value == 1 / 40
    result = pa.envelope(pattern, model, **options)
    assert result.p_value > 0.05
    np.testing.assert_allclose(
        result.observed, pa.estimate.L(pattern, result.r, between=("a", "b"))
    )


def test_replicates_are_pooled():
    rng = np.random.default_rng(1)
    windows = [pa.Box([0, 0], [side, 1]) for side in (1, 1.5, 2)]
    patterns = [pa.simulate(pa.Thomas(25, 1, 0.03), window, rng=rng) for window in windows]
    assert pa.envelope(patterns, n_sim=39, rng=1).p_value <= 0.05
    assert pa.envelope(patterns, pa.Thomas(25, 1, 0.03), n_sim=39, rng=1).p_value > 0.05


@pytest.mark.parametrize("mean", [1, 16])
def test_an_intensity_far_from_the_patterns_is_named(mean):
    with pytest.warns(UserWarning, match=f"intensity of the process is far.*has {len(CLUSTERS)}"):
        pa.envelope(CLUSTERS, pa.Thomas(25, mean, 0.02), n_sim=39, rng=1)


def test_the_next_ranks_break_ties():
    curves = np.array([[0, 0], [4, 2], [1, 4], [2, 1], [3, 3]], float)
    assert _p_values(curves) == pytest.approx([1 / 5, 3 / 5, 2 / 5, 1, 4 / 5])
    assert (_p_values(np.zeros((4, 3))) == 1).all()


def test_distances_at_which_J_is_undefined_are_left_out():
    result = pa.envelope(CLUSTERS, POISSON, summary="J", r=[0.02, 0.04, 0.4], n_sim=19, rng=1)
    assert result.r.tolist() == [0.02, 0.04]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"summary": "H"}, "summary must"),
        ({"bandwidth": 0.1}, "bandwidth must be left out for summary='L'"),
        ({"summary": "J", "correction": "isotropic"}, "correction must be left out"),
        ({"summary": "g", "bandwidth": -1}, "bandwidth must be one positive"),
        ({"correction": "border"}, "correction must be"),
        ({"between": ("a", "b")}, "no type 'a'"),
        ({"n_sim": 0}, "n_sim must"),
        ({"r": [-1]}, "r must not be negative"),
        ({"r": []}, "r must hold a distance"),
        ({"pattern": CLUSTERS.points}, "must be a PointPattern"),
        ({"pattern": pa.PointPattern([[0, 0]], SQUARE)}, "at least 2 points"),
        ({"process": pa.Poisson(1e-6)}, "process must put at least 2 points"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pa.InputError, match=message):
        pa.envelope(**{"pattern": CLUSTERS, "process": POISSON, "n_sim": 19, **options})
