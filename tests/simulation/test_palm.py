"""The pattern around one of its points, against ρ g and against J."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy.stats import Gamma

import pcfalg as pa
from pcfalg import correlations, counts, kernels

N = 400
theta = sp.Symbol("theta", positive=True)
NEAR, LINE = kernels.Gaussian(0.05), pa.Box(2, 4)
MIXED = pa.Mixed(pa.Poisson(theta, 1), {theta: {0.5: 0.8, 8: 0.2}})


def draws(process, window, place, n=N, **options):
    rng = np.random.default_rng(1)
    return [pa.simulate(process, window, palm=place, rng=rng, **options) for _ in range(n)]


def assert_means(samples, expected):
    gaps = abs(np.mean(samples, axis=0) - expected)
    assert (gaps < 3.8 * stats.sem(samples)).all(), (np.mean(samples, axis=0), expected)


@pytest.mark.parametrize(
    "process",
    [
        pa.Poisson(3, 1),
        MIXED,
        pa.Superposition(pa.Thomas(2, 3, 0.05, 1), pa.Poisson(6, 1)),
        pa.Iterated(MIXED, pa.Generation(pa.Cluster(counts.Fixed(3), NEAR), retention=0.5), n=2),
        pa.Mixed(pa.Thomas(2, theta, 0.05, 1), {theta: Gamma("T", 2, 1)}).thin(0.5),
        pa.ShotNoiseGCox(3, 0.3, 0.4, kernels.Cauchy(0.05), dim=1),
        pa.Hawkes(pa.Poisson(2, 1), pa.Cluster(0.6, kernels.OneSidedExponential(0.1))),
        pa.Equilibrium(pa.Generation(pa.Cluster(0.2, NEAR), retention=0.1, noise=MIXED)),
        pa.Equilibrium(
            pa.Generation(pa.Cluster(0.15, NEAR), retention=0.8, noise=pa.Poisson(0.2, 1))
        ),
    ],
    ids=lambda process: type(process).__name__,
)
def test_the_intensity_is_rho_g(process):
    r, rho = np.array([0, 0.04, 0.15, 0.5, 1]), float(process.intensity)
    found = [np.histogram(abs(x.points - 3), r)[0] for x in draws(process, LINE, 3)]
    assert_means(found, rho * np.diff(process.K()(r)))


def test_types_a_polygon_and_a_place_outside_it():
    seeds = pa.Multitype({"a": pa.Poisson(10), "b": pa.Poisson(2)})
    process = pa.Hawkes(seeds, {("a", "b"): pa.Cluster(3, kernels.Gaussian(0.1))})
    quadrant = pa.Polygon([[0, 0], [1, 0], [0, 1]])
    patterns = draws(process, quadrant, [-1e-9, -1e-9])
    found = [[(np.hypot(*x[name].points.T) < 0.3).sum() for name in "ab"] for x in patterns]
    rho = {name: float(process[name].intensity) for name in "ab"}
    pairs = [sum(rho[a] * rho[b] * process.K(a, b)(0.3) for a in "ab") for b in "ab"]
    assert_means(found, np.array(pairs) / sum(rho.values()) / 4)


def test_a_trend_thins_the_other_points():
    process = pa.Thomas(2, 3, 0.05, 1)
    patterns = draws(process, LINE, 3, trend=lambda x: np.where(x[:, 0] > 3, 6, 1.5))
    found = [[(x.points < 3).sum(), (x.points > 3).sum()] for x in patterns]
    assert_means(found, np.array([1.5, 6]) * process.K()(1) / 2)


def test_the_chance_of_no_neighbour_is_j_times_that_of_a_void():
    process = pa.Iterated(MIXED, pa.Generation(pa.Cluster(1, NEAR)))
    r, c = 0.15, np.linspace(-1, 1, 2001)
    within = stats.norm.cdf(r - c, scale=0.05) - stats.norm.cdf(-r - c, scale=0.05)
    hits = np.trapezoid(-np.expm1(-within), c)
    void = 0.8 * np.exp(-0.5 * hits) + 0.2 * np.exp(-8 * hits)
    alone = [[not len(x)] for x in draws(process, pa.Box(-r, r), 0, 3 * N)]
    assert_means(np.array(alone, float), process.J()(r) * void)


@pytest.mark.parametrize(
    ("process", "place", "message"),
    [
        (pa.Determinantal(1, correlations.Gaussian(0.1), dim=1), 3, "Poisson or mixed Poisson"),
        (pa.Iterated(pa.Strauss(1, 0, 0.1, 1), pa.Generation(pa.Cluster(1, NEAR))), 3, "Strauss"),
        (pa.Poisson(0, 1), 3, "has points"),
        (pa.Poisson(1, 1), [2.5, 3], "one finite point"),
        (pa.Poisson(1, 1), np.nan, "one finite point"),
    ],
)
def test_refusals(process, place, message):
    with pytest.raises(pa.Error, match=message):
        pa.simulate(process, LINE, palm=place)
