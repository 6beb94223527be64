"""Windows, seeds, limits and errors of pa.simulate."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import pcfalg as pa
from benchmarks.harness import peak_memory
from pcfalg import Cluster, Generation, correlations, counts, kernels

SQUARE = pa.Box([0, 0], [1, 1])
THOMAS = pa.Thomas(25, 4, 0.04)
NEAR = kernels.Gaussian(0.04)


def after(count, kernel=NEAR, n=1, start=None, **step):
    return pa.Iterated(start or pa.Poisson(100), Generation(Cluster(count, kernel), **step), n=n)


@pytest.mark.parametrize(
    "process",
    [
        pa.Thomas(100, 1, 1000),
        after(1, kernels.Cauchy(1000), n=3),
        after(1, kernels.Gaussian(1000), start=pa.Determinantal(100, correlations.Gaussian(0.05))),
    ],
)
def test_a_wide_kernel_gives_a_poisson_pattern_without_padding(process):
    assert peak_memory(lambda: pa.simulate(process, SQUARE, rng=1)) < 2e7
    assert pa.validate(process, SQUARE, against=pa.Poisson(100), rng=1).passed


def test_a_heavy_tail_leaves_the_edges_as_full_as_the_middle():
    process, rng = after(2, kernels.Cauchy(0.3), n=2), np.random.default_rng(1)
    points = np.concatenate([pa.simulate(process, SQUARE, rng=rng).points for _ in range(100)])
    cells = np.histogram2d(*points.T, bins=3, range=[[0, 1], [0, 1]])[0]
    assert cells == pytest.approx(np.full((3, 3), 40_000 / 9), rel=0.06)


@pytest.mark.parametrize(
    "process",
    [
        pa.Thomas(1e-9, 4, 0.04),
        pa.Thomas(25, 0, 0.04),
        pa.Poisson(0),
        THOMAS.thin(0),
        pa.Determinantal(1e-9, correlations.Gaussian(0.1)),
        pa.Permanental(1e-9, correlations.Gaussian(0.1)),
    ],
)
def test_an_empty_pattern(process):
    pattern = pa.simulate(process, SQUARE, rng=1)
    assert pattern.points.shape == (0, 2)
    with pytest.raises(pa.InputError, match="at least 2 points"):
        pa.estimate.K(pattern, 0.1)


WINDOWS = [
    pa.Box(2, 3),
    pa.Box([2, 2, 2], [3, 3, 3]),
    pa.Box([0, 0], [4, 1]),
    pa.Box([0, 0], [10, 3]),
    pa.Box([5e6, -5e6], [5e6 + 1, 1 - 5e6]),
]


@pytest.mark.parametrize("window", WINDOWS)
def test_poisson_patterns_fill_any_window(window):
    pattern = pa.simulate(pa.Poisson(3000 / window.volume, window.dim), window, rng=1)
    assert pattern.window == window
    for x in ((pattern.points - window.lower) / window.sides).T:
        assert stats.kstest(x, "uniform").pvalue > 0.001
    assert pa.estimate.pcf(pattern, [0.05, 0.1], bandwidth=0.03) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("window", WINDOWS)
def test_clusters_are_right_in_any_window(window):
    process = pa.Thomas(30 / window.volume, 4, 0.08, dim=window.dim)
    assert pa.validate(process, window, n_sim=99, rng=1).passed


@pytest.mark.parametrize(
    ("process", "sign"),
    [
        (pa.Thomas(10, 3, 0.05), 1),
        (pa.Permanental(30, correlations.Gaussian(0.1), 1), 1),
        (pa.Determinantal(15, correlations.Gaussian(0.14)), -1),
    ],
)
def test_a_long_window_has_the_same_law_in_each_direction(process, sign):
    rng, along, across = np.random.default_rng(1), 0, 0
    for _ in range(60):
        points = pa.simulate(process, pa.Box([0, 0], [4, 1]), rng=rng).points
        x, y = np.abs(points[:, None] - points).T
        close = (x + y > 0) & (np.hypot(x, y) < 0.15)
        weights = close / ((4 - x) * (1 - y)) / 60
        along, across = along + weights[x > y].sum(), across + weights[y > x].sum()
    assert along == pytest.approx(across, rel=0.15)
    assert sign * (along + across - float(process.intensity) ** 2 * np.pi * 0.15**2) > 0


def test_seeds():
    assert pa.simulate(THOMAS, SQUARE, rng=1) == pa.simulate(THOMAS, SQUARE, rng=1)
    rng = np.random.default_rng(1)
    first, second = (pa.simulate(THOMAS, SQUARE, rng=rng) for _ in range(2))
    assert first == pa.simulate(THOMAS, SQUARE, rng=1) != second
    assert pa.simulate(THOMAS, SQUARE) != pa.simulate(THOMAS, SQUARE)


def test_memory_is_in_proportion_to_the_points():
    def work():
        pattern = pa.simulate(pa.Thomas(25_000, 10, 0.002), SQUARE, rng=1)
        assert len(pattern) == pytest.approx(250_000, rel=0.03)
        pa.estimate.K(pattern, [0.005, 0.01])

    assert peak_memory(work) < 400 * 250_000


def test_the_estimates_from_a_simulation_do_not_depend_on_the_other_distances():
    pattern = pa.simulate(THOMAS, SQUARE, rng=1)
    for estimator in (pa.estimate.K, pa.estimate.pcf, pa.estimate.J):
        assert estimator(pattern, [0, 0.1])[1] == pytest.approx(estimator(pattern, [0.1, 0.2])[0])


def test_close_points_and_corners_give_a_finite_envelope():
    pattern = pa.PointPattern([[0, 0], [0.5, 0.5], [0.5, 0.5 + 1e-9], [1, 1]], SQUARE)
    result = pa.envelope(pattern, pa.Poisson(4), summary="pcf", r=[0, 0.1], n_sim=19, rng=1)
    assert np.isfinite([result.observed, result.lower, result.upper]).all()


@pytest.mark.parametrize(
    ("process", "intensity"),
    [
        (after(3, n=0), 100),
        (after(0.5, n=3609, retention=0.3, noise=pa.Poisson(200)), 1000),
        (after(0.5, n=10**9, noise=pa.Poisson(500)), 1000),
        (pa.Poisson(1e12).thin(1e-9), 1000),
        (pa.Thomas(1e12, 1e-9, 0.1), 1000),
        (pa.Equilibrium(Generation(Cluster(0.99, kernels.Cauchy(1)), noise=pa.Poisson(5))), 500),
        (pa.Hawkes(pa.Poisson(2), Cluster(0.99, kernels.Cauchy(10))), 200),
        (pa.Equilibrium(Generation(Cluster(counts.Fixed(1), NEAR)), intensity=1000), 1000),
    ],
)
def test_extreme_ancestry(process, intensity):
    assert len(pa.simulate(process, SQUARE, rng=1)) == pytest.approx(intensity, rel=0.3)


@pytest.mark.parametrize(
    "process",
    [
        pa.Poisson(6e7),
        after(10, n=200),
        after(10, n=2000),
        after(1, n=10**9),
        pa.Determinantal(1e5, correlations.Gaussian(0.001)),
        pa.Permanental(1e7, correlations.Gaussian(0.001)),
    ],
)
def test_a_large_simulation_is_refused_before_any_allocation(process):
    def refused():
        with pytest.raises(pa.LimitError, match="max_points"):
            pa.simulate(process, SQUARE)

    refused()  # whatever it imports is not counted
    assert peak_memory(refused) < 2e6


def test_max_points_moves_the_limit():
    with pytest.raises(pa.LimitError, match=r"1e\+03 points, and the limit is 500"):
        pa.simulate(pa.Poisson(1000), SQUARE, max_points=500)
    assert len(pa.simulate(pa.Poisson(1000), SQUARE, max_points=np.inf)) > 500


def test_a_slow_critical_chain_is_refused_rather_than_cut_short():
    process = pa.Equilibrium(Generation(Cluster(1, NEAR)), intensity=100, dim=3)
    with pytest.raises(pa.LimitError, match=r"generations to come within tol=0\.001.*Iterated"):
        pa.simulate(process, pa.Box([0, 0, 0], [1, 1, 1]))


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (pa.Thomas(25, 4, sp.Symbol("sigma")), "no free symbols; got sigma"),
        (after(counts.Moments(2, 3)), r"Moments\(2, 3\) cannot be simulated"),
        (after(2, kernels.Symbolic("f")), "abstract kernel"),
        (after(2, start=pa.Stationary(10, NEAR)), "do not fix a law"),
        (
            pa.Permanental(10, correlations.Gaussian(0.1), 0.7),
            "nowhere negative.* multiple of 1/2; got 0.7",
        ),
        (100, "process must be a process"),
    ],
)
def test_what_has_no_law_says_what_is_missing(process, message):
    with pytest.raises(pa.ModelError, match=message):
        pa.simulate(process, SQUARE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": pa.Box(0, 1)}, "dimension"),
        ({"window": [0, 1]}, "window must be a Box"),
        ({"rng": "seed"}, "rng must"),
        ({"rng": -1}, "rng must"),
        ({"tol": 0}, "tol must"),
        ({"max_points": None}, "max_points must"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pa.InputError, match=message):
        pa.simulate(THOMAS, **{"window": SQUARE, **options})


def test_simulating_imports_no_heavy_library():
    code = (
        "import sys, pcfalg as pa; pa.simulate(pa.Thomas(25, 4, 0.04), pa.Box([0, 0], [1, 1]));"
        "assert not {'scipy', 'matplotlib', 'tqdm'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
