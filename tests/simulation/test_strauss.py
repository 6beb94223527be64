"""The Strauss process, against hard rods and the formula of Georgii, Nguyen and Zessin."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from scipy.spatial import KDTree

import pcfalg as pa
from pcfalg import kernels

SQUARE = pa.Box([0, 0], [1, 1])
RODS = pa.Strauss(10, 0, 0.1, dim=1)
PRESSURE = special.lambertw(1).real * 10
"""The gaps between hard rods are 0.1 plus exponential variables of this rate."""
DENSITY = 1 / (0.1 + 1 / PRESSURE)


def test_the_gaps_of_hard_rods_are_exponential():
    gaps = np.diff(np.sort(pa.simulate(RODS, pa.Box(0, 500), rng=1).points[:, 0]))
    assert stats.kstest(gaps, stats.expon(0.1, 1 / PRESSURE).cdf).pvalue > 0.01


def test_a_window_shorter_than_the_core_has_no_edge_effect():
    rng, window = np.random.default_rng(1), pa.Box(0, 0.1)
    occupied = sum(len(pa.simulate(RODS, window, rng=rng)) for _ in range(400))
    assert stats.binomtest(occupied, 400, DENSITY * 0.1).pvalue > 0.01  # a free boundary gives 1/2


def test_the_conditional_intensity_is_beta_gamma_to_the_t():
    points = pa.simulate(pa.Strauss(100, 0.4, 0.07), pa.Box([0, 0], [6, 6]), rng=1).points
    tree, places = KDTree(points), np.random.default_rng(1).uniform(0.07, 5.93, (50_000, 2))
    inner = points[(abs(points - 3) < 2.93).all(axis=1)]
    seen, exposed = (tree.query_ball_point(x, 0.07, return_length=True) for x in (inner, places))
    for t in range(3):
        expected = 100 * 0.4**t * np.mean(exposed == t) * 5.86**2
        assert abs(np.sum(seen - 1 == t) - expected) < 4 * (expected * (1 + t)) ** 0.5


@pytest.mark.parametrize("sigma", [0.02, 1e6])
def test_descendants_have_the_right_intensity_however_far_their_centres(sigma):
    model = pa.Iterated(RODS, pa.Generation(pa.Cluster(3, kernels.Gaussian(sigma))))
    patterns = [pa.simulate(model, pa.Box(0, 100), rng=seed) for seed in range(5)]
    assert np.mean([x.intensity for x in patterns]) == pytest.approx(3 * DENSITY, rel=0.06)


def test_it_may_be_noise():
    step = pa.Generation(pa.Cluster(0, kernels.Gaussian(1)), retention=0.5, noise=RODS)
    pattern = pa.simulate(pa.Equilibrium(step), pa.Box(0, 200), rng=1, tol=0.01)
    assert pattern.intensity == pytest.approx(2 * DENSITY, rel=0.08)


def test_without_repulsion_it_is_poisson():
    gamma = sp.Symbol("gamma")
    process = pickle.loads(pickle.dumps(pa.Strauss(50, gamma, 0.1))).subs({gamma: 1})
    assert (process.intensity, process.pcf()(0.05), process.J()(0.05)) == (50, 1, 1)
    assert pa.simulate(process, SQUARE, rng=1) == pa.simulate(pa.Poisson(50), SQUARE, rng=1)


@pytest.mark.parametrize(
    "ask",
    [
        lambda x: x.pcf(),
        lambda x: x.J(),
        lambda x: x.spectrum(),
        lambda x: x.clustering_index,
        lambda x: x.parts(),
        lambda x: x.count_variance(pa.Box(0, 1)),
        lambda x: pa.validate(x, pa.Box(0, 1)),
        lambda x: pa.fit(x.thin(sp.Symbol("p")), pa.PointPattern([0.1, 0.2, 0.7], pa.Box(0, 1))),
    ],
)
def test_there_is_no_formula(ask):
    model = pa.Iterated(RODS, pa.Generation(pa.Cluster(3, kernels.Gaussian(1))))
    assert "Strauss" in model._repr_markdown_()
    with pytest.raises(pa.NoClosedForm, match=r"No formula .* PCF .* Strauss"):
        ask(model)


def test_refusals():
    with pytest.raises(pa.ModelError, match=r"gamma must be at most 1.*attracts"):
        pa.Strauss(10, 2, 0.1)
    with pytest.raises(pa.LimitError, match=r"did not coalesce within 32 lifetimes.* is 10,"):
        pa.simulate(pa.Strauss(50, 0, 0.1, dim=1), pa.Box(0, 1), rng=1)
    with pytest.raises(pa.LimitError, match="max_points"):
        pa.simulate(pa.Strauss(1e5, 0, 0.1), SQUARE)


def test_a_pattern_can_be_tested_against_it():
    window = pa.Box(0, 20)
    regular, uniform = (pa.simulate(x, window, rng=1) for x in (RODS, pa.Poisson(DENSITY, 1)))
    assert pa.envelope(regular, RODS, n_sim=19, rng=1).p_value > 0.05
    assert pa.envelope(uniform, RODS, r=[0.05, 0.09], n_sim=19, rng=1).p_value == 0.05


def test_its_parameters_may_be_random_and_other_types_keep_their_palm_distribution():
    radius = sp.Symbol("R", positive=True)
    mixed = pa.Mixed(pa.Strauss(5, 0, radius, 1), {radius: stats.uniform(0.05, 0.05)})
    assert np.diff(np.sort(pa.simulate(mixed, pa.Box(0, 30), rng=1).points[:, 0])).min() > 0.05
    both = pa.Multitype({"a": RODS, "b": pa.Thomas(1e-3, 50, 0.01, 1)})
    assert 25 < len(pa.simulate(both["b"], pa.Box(0, 1), palm=0.5, rng=1)) < 80
