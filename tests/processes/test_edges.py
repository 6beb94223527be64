"""The bounds on edge effects, against the exact number of missing points."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from sympy.stats import Exponential

import pcfalg as pa
from pcfalg import kernels

b = sp.Symbol("b", positive=True)
LINE, SQUARE = pa.Box(0, 2), pa.Box([0, 0], [1, 1])


def clustered(centres, count, kernel, marks=None, **options):
    return pa.Iterated(centres, pa.Generation(pa.Cluster(count, kernel, marks), **options))


def beyond(law, pad):
    """For an intensity of 1, the points of LINE whose centres lie over `pad` outside it."""
    return integrate.quad(lambda s: law.sf(pad + s) + law.cdf(-pad - s), 0, 2, epsabs=1e-13)[0]


@pytest.mark.parametrize("pad", [0, 0.1, 0.35])
@pytest.mark.parametrize(
    ("kernel", "law"),
    [
        (kernels.Gaussian(0.1), stats.norm(0, 0.1)),
        (kernels.Cauchy(0.1), stats.cauchy(0, 0.1)),
        (kernels.Ball(0.3), stats.uniform(-0.3, 0.6)),
        (kernels.Sphere(0.47), stats.rv_discrete(values=([-0.47, 0.47], [0.5, 0.5]))),
        (kernels.OneSidedExponential(0.2), stats.expon(0, 0.2)),
    ],
)
def test_on_an_interval_the_bound_is_attained(kernel, law, pad):
    process = clustered(pa.Poisson(5, 1), 8, kernel, survival=0.5, noise=pa.Poisson(3, 1))
    missing, chance = process.edge_bounds(LINE, pad)
    exact = 20 * beyond(law, pad)
    assert exact <= missing == pytest.approx(exact, rel=1e-4, abs=1e-6)
    assert chance == pytest.approx(1 - np.exp(-missing))


@pytest.mark.parametrize("window", [SQUARE, pa.Polygon([[0, 0], [1, 0], [0.3, 0.3], [0, 1]])])
def test_in_the_plane_it_is_a_few_times_the_truth(window):
    shapely, rng = pytest.importorskip("shapely"), np.random.default_rng(1)
    outline = shapely.box(0, 0, 1, 1) if window is SQUARE else shapely.geometry.shape(window)
    points = pa.simulate(pa.Poisson(2e5), window, rng=rng).points
    centres = shapely.points(points + rng.normal(0, 0.04, points.shape))
    exact = 100 * window.volume * (shapely.distance(outline, centres) > 0.06).mean()
    assert exact < pa.Thomas(25, 4, 0.04).edge_bounds(window, 0.06).missing < 10 * exact


def test_wide_and_faint_clusters_count_in_full():
    marked = clustered(pa.Poisson(5, 1), 4, kernels.Gaussian(b), {b: Exponential("B", 10)})
    kept = integrate.quad(lambda x: 10 * np.exp(-10 * x) * beyond(stats.norm(0, x), 0.2), 0, 0.3)
    right = 20 * (2 * np.exp(-3) + kept[0])
    assert marked.edge_bounds(LINE, 0.2, omit=b >= 0.3).missing == pytest.approx(right, rel=1e-4)

    process = pa.ShotNoiseGCox(3, 0.5, 0.25, kernels.Gaussian(0.1), dim=1)
    faint = special.gammainc(0.5, 0.25 * 0.01)
    right = 6 * (2 * faint + (1 - faint) * beyond(stats.norm(0, 0.1), 0.2))
    assert process.edge_bounds(LINE, 0.2, smallest=0.01).missing == pytest.approx(right, rel=1e-4)


def test_centres_count_only_by_their_intensity_or_a_bound_on_it():
    near = kernels.Gaussian(0.1)
    plain = clustered(pa.Poisson(5, 1), 4, near).edge_bounds(LINE, 0.2)
    mixed = pa.Mixed(pa.Poisson(b, 1), {b: {2: 0.5, 8: 0.5}})
    for centres in mixed, pa.Strauss(5, 0.5, 0.1, 1), pa.Thomas(1, 5, 0.3, 1):
        assert clustered(centres, 4, near).edge_bounds(LINE, 0.2) == pytest.approx(plain)
    assert pa.Poisson(5, 1).edge_bounds(LINE, 0) == (0, 0)


@pytest.mark.parametrize(
    ("process", "options", "message"),
    [
        (pa.Thomas(b, 4, 0.1, 1), {}, "No value is given for b"),
        (pa.Thomas(5, 4, 0.1), {}, "dimension"),
        (pa.Thomas(5, 4, 0.1, 1), {"pad": -1}, "pad"),
        (pa.Thomas(5, 4, 0.1, 1), {"pad": np.nan}, "pad"),
        (pa.Thomas(5, 4, 0.1, 1), {"smallest": b}, "smallest"),
        (pa.Thomas(5, 4, 0.1, 1), {"omit": b > 1}, "condition on the marks"),
        (pa.Hawkes(pa.Poisson(1, 1), pa.Cluster(0.5, kernels.Ball(1))), {}, "one generation"),
    ],
)
def test_refusals(process, options, message):
    with pytest.raises(pa.Error, match=message):
        process.edge_bounds(LINE, **{"pad": 0.1} | options)


def test_two_continuous_marks_are_bounded_one_by_one():
    z = sp.Symbol("z", positive=True)
    marks = {b: stats.uniform(0.01, 0.01), z: stats.uniform(0, 10)}
    process = clustered(pa.Poisson(15), z, kernels.Gaussian(b), marks)
    found = process.edge_bounds(SQUARE, 1, smallest=5, omit=b > 0.015)
    assert found.missing == pytest.approx(15 * (5 - 3.75 / 2))
    with pytest.raises(pa.ModelError, match="each mark by itself"):
        process.edge_bounds(SQUARE, 1, omit=z * b > 0.1)


def test_repelling_centres_with_one_child_each_defeat_the_exponential_bound():
    """A stretch as long as the core holds at most one centre, so the chance is the mean."""
    rods = pa.Strauss(0.5, 0, 0.1, 1)
    process = clustered(rods, pa.counts.Fixed(1), kernels.Gaussian(0.01, mean=[0.1]))
    assert process.edge_bounds(LINE, 0) == pytest.approx((0.05, 0.05), rel=1e-3)
