import json
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from pcfalg.errors import InputError
from pcfalg.estimators import estimate
from pcfalg.estimators.normalising import pcf_and_K
from pcfalg.estimators.pair_sums import pair_sums
from pcfalg.patterns import Box, PointPattern
from pcfalg.reading.reader import read_points

SQUARE = Box([0, 0], [1, 1])
WINDOWS = [
    Box(2, 3),
    Box([0, 0], [4, 1]),
    Box([-3, 0], [0, 10]),
    Box([2, 2, 2], [3, 3, 3]),
    Box([0, 0, 0, 0], [1, 2, 1, 1.5]),
]
ESTIMATORS = [estimate.K, estimate.L, estimate.pcf, estimate.J]
SPHERE = {1: 2, 2: 2 * np.pi, 3: 4 * np.pi, 4: 2 * np.pi**2}


def uniform(n, window, seed=0):
    points = np.random.default_rng(seed).uniform(window.lower, window.upper, (n, window.dim))
    return PointPattern(points, window)


def all_pairs(pattern):
    """The distance and the translation weight of every pair, by brute force."""
    n, window = len(pattern), pattern.window
    i, j = np.triu_indices(n, 1)
    lags = np.abs(pattern.points[i] - pattern.points[j])
    weights = 2 * window.volume**2 / (n * (n - 1)) / np.prod(window.sides - lags, axis=1)
    return np.linalg.norm(lags, axis=1), weights


@pytest.mark.parametrize("name", ["redwood", "bei"])
@pytest.mark.parametrize("correction", ["translation", "isotropic"])
def test_K_matches_spatstat(name, correction):
    if "PCFALG_DATA" not in os.environ:
        pytest.skip("PCFALG_DATA is not set")
    folder = Path(os.environ["PCFALG_DATA"])
    case = json.loads((folder / "spatstat.json").read_text())[name]
    pattern = read_points(folder / f"{name}.csv", Box(case["lower"], case["upper"]))
    assert len(pattern) == case["n"]
    assert_allclose(estimate.K(pattern, case["r"], correction), case[f"K_{correction}"], rtol=1e-9)


@pytest.mark.parametrize("window", WINDOWS, ids=repr)
@pytest.mark.parametrize("n", [30, 600])
@pytest.mark.filterwarnings("ignore:.*(beyond the shortest side|repeated point)")
def test_K_matches_brute_force(window, n):
    pattern = uniform(n, window)
    distances, weights = all_pairs(pattern)
    for reach in (0.003, 0.1, 0.37, 2, 1e300):
        r = reach * np.array([1, 0, 0.5, 0.21, 0.5, 0.500001])
        assert_allclose(estimate.K(pattern, r), [weights[distances <= s].sum() for s in r], 1e-10)


@pytest.mark.parametrize("window", WINDOWS, ids=repr)
@pytest.mark.parametrize("bandwidth", [1e-5, 0.07])
def test_pcf_matches_brute_force(window, bandwidth):
    pattern, dim = uniform(500, window), window.dim
    distances, weights = all_pairs(pattern)

    def expected(r):
        def kernel(s):
            return np.maximum(1 - ((s - r) / bandwidth) ** 2, 0)

        support = max(r - bandwidth, 0), r + bandwidth
        mass = integrate.quad(lambda s: kernel(s) * SPHERE[dim] * s ** (dim - 1), *support)[0]
        return weights @ kernel(distances) / mass

    r = [0.6, 0, 0.01, 0.07, 0.14, 0.21, 0.2123]
    actual = estimate.pcf(pattern, r, bandwidth=bandwidth)
    assert_allclose(actual, [expected(s) for s in r], rtol=1e-8, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*(beyond the shortest side|repeated point)")
def test_isotropic_weights_match_points_counted_on_circles():
    window = Box([0, 0], [2, 1])
    pattern = uniform(12, window)
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    r, expected = np.array([0.3, 0.8, 1.3]), np.zeros(3)
    for centre in pattern.points:
        for radius in np.linalg.norm(pattern.points - centre, axis=1):
            if radius:
                expected += (radius <= r) / window.contains(centre + radius * circle).mean()
    assert_allclose(estimate.K(pattern, r, "isotropic"), expected * 2 / (12 * 11), rtol=1e-3)


@pytest.mark.parametrize("window", WINDOWS[:4], ids=repr)
def test_poisson_values(window):
    pattern = uniform(4000, window)
    spacing = pattern.intensity ** (-1 / window.dim)
    r = spacing * np.array([1, 2, 3])
    assert_allclose(estimate.L(pattern, r), r, rtol=0.03)
    assert_allclose(estimate.pcf(pattern, r), 1, atol=0.1)
    assert_allclose(estimate.pcf(pattern, 0, bandwidth=spacing), 1, atol=0.1)
    assert_allclose(estimate.J(pattern, r / 7), 1, atol=0.08)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (0.1, 0), (0.3, 5e6)])
def test_the_search_for_g_gives_K_with_its_ties(scale, shift):
    points, r = np.mgrid[:20, :20].reshape(2, -1).T, scale * np.arange(8.0)
    pattern = PointPattern(shift + scale * points, Box([shift] * 2, [shift + 20 * scale] * 2))
    both = pcf_and_K(pattern, r, 0.37 * scale, "translation")
    assert_allclose(both[1], estimate.K(pattern, r), rtol=1e-12)


def test_J_does_not_depend_on_how_far_neighbours_are_sought():
    pattern, r = uniform(500, SQUARE), np.linspace(0, 0.05, 11)
    assert [estimate.J(pattern, s) for s in r] == estimate.J(pattern, [*r, 1])[:-1].tolist()


def test_J_of_a_lattice():
    """No point has a neighbour within the spacing, and discs cover a share of πr²."""
    points = np.mgrid[:60, :60].reshape(2, -1).T + 0.5
    pattern, r = PointPattern(points, Box([0, 0], [60, 60])), np.array([0.1, 0.25, 0.4])
    assert_allclose(estimate.J(pattern, r), 1 / (1 - np.pi * r**2), rtol=0.03)
    assert np.isnan(estimate.J(pattern, 0.9))


def test_J_of_pairs():
    """With every point doubled at a fixed lag, G is 1 beyond that lag."""
    points = uniform(200, Box([0, 0], [0.99, 1])).points
    pattern = PointPattern(np.vstack([points, points + np.array([0.01, 0])]), SQUARE)
    assert estimate.J(pattern, 0.0101) == 0


def test_pair_sums_are_unbiased_even_when_patterns_are_nearly_empty():
    counts = np.random.default_rng(0).poisson(2, 4000)
    sums = [pair_sums(uniform(n, SQUARE, i), np.array([0.5])) for i, n in enumerate(counts)]
    assert_allclose(np.mean(sums), 2**2 * np.pi * 0.5**2, rtol=0.08)


@pytest.mark.parametrize("estimator", ESTIMATORS)
class TestEveryEstimator:
    def test_shape_and_order_of_r(self, estimator):
        pattern = uniform(100, SQUARE)
        for r in (0.05, [], [0], np.float32([[0.06, 0.02, 0.06], [0, 0.04, 0.01]])):
            values = estimator(pattern, r)
            assert (values.shape, values.dtype) == (np.shape(r), np.float64)
            assert_allclose(values.ravel(), [estimator(pattern, s) for s in np.ravel(r)], 1e-12)

    def test_value_does_not_depend_on_the_grid(self, estimator):
        pattern = uniform(500, Box([0, 0], [4, 4]))
        short, long = (estimator(pattern, np.arange(k + 1) / 100)[10] for k in (10, 20))
        assert_allclose(short, long, rtol=1e-12)

    @pytest.mark.filterwarnings("ignore:.*(beyond the shortest side|repeated point)")
    def test_close_points_corners_and_zero(self, estimator):
        points = [[0.5, 0.5], [0.5, 0.5 + 1e-9], [0, 0], [0, 0], [1, 1], [1, 0]]
        assert np.isfinite(estimator(PointPattern(points, SQUARE), [0, 1e-9, 0.1])).all()

    @pytest.mark.parametrize("n", [0, 1])
    def test_too_few_points(self, estimator, n):
        with pytest.raises(InputError, match=f"at least 2 points.*got {n}"):
            estimator(uniform(n, SQUARE), 0.1)

    @pytest.mark.parametrize("r", [-1, [0.1, np.nan], np.inf, "far", None])
    def test_invalid_r(self, estimator, r):
        with pytest.raises(InputError, match="r must"):
            estimator(uniform(5, SQUARE), r)


@pytest.mark.parametrize("correction", ["translation", "isotropic"])
@pytest.mark.filterwarnings("ignore:.*(beyond the shortest side|repeated point)")
def test_pairs_that_span_the_window_stay_finite(correction):
    pattern = PointPattern([[0, 0], [0, 0], [1, 1], [1, 0]], SQUARE)
    for estimator in (estimate.K, estimate.pcf):
        assert np.isfinite(estimator(pattern, [0, 1, 2**0.5, 1e300], correction)).all()


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1e6, 0), (1, 5e6)])
def test_ties_count_in_any_unit_and_origin(scale, shift):
    grid, r = np.mgrid[:25, :25].reshape(2, -1).T, np.arange(6)
    exact = estimate.K(PointPattern(grid, Box([0, 0], [25, 25])), r + 0.01)
    unit = 0.1 * scale
    moved = PointPattern(grid * unit + shift, Box([shift] * 2, [25 * unit + shift] * 2))
    assert_allclose(estimate.K(moved, r * unit) / unit**2, exact, rtol=1e-6)


def test_invalid_options():
    with pytest.raises(InputError, match="'translation' or 'isotropic'; got 'border'"):
        estimate.K(uniform(5, SQUARE), 0.1, "border")
    with pytest.raises(InputError, match="plane"):
        estimate.K(uniform(5, Box(0, 1)), 0.1, "isotropic")
    with pytest.raises(InputError, match="bandwidth"):
        estimate.pcf(uniform(5, SQUARE), 0.1, bandwidth=0)
    with pytest.raises(InputError, match="PointPattern"):
        estimate.L(np.zeros((5, 2)), 0.1)


@pytest.mark.parametrize("estimator", [estimate.K, estimate.pcf])
@pytest.mark.parametrize(("n", "r"), [(250_000, 0.005), (4000, 2.0)])
@pytest.mark.filterwarnings("ignore:.*(beyond the shortest side|repeated point)")
def test_memory_follows_the_points(estimator, n, r):
    pattern = uniform(n, SQUARE)
    tracemalloc.start()
    try:
        estimator(pattern, r)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 5e6 + 200 * n
