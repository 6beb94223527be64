"""The variance of a count, against formulas, quadrature, traces and a simulation."""

import math

import mpmath
import numpy as np
import pytest
import shapely.affinity
import sympy as sp
from scipy import integrate, stats
from sympy.stats import Uniform

import pcfalg as pa
from pcfalg import correlations, kernels
from pcfalg.patterns.shapes.box import overlap_decay, overlap_kinks


def box(*sides):
    return pa.Box([0] * len(sides), sides)


def close(value):
    return pytest.approx(value, rel=1e-8, abs=0)


def tent(side, variance, drift=0):
    """E (side - |X|)₊ for a normal X."""
    with mpmath.workdps(40):
        s, side = mpmath.sqrt(variance), mpmath.mpf(side)
        ramps = [
            x * mpmath.ncdf(x / s) + s * mpmath.npdf(x / s)
            for x in (drift + side, drift - side, drift)
        ]
        return float(ramps[0] + ramps[1] - 2 * ramps[2])


def clustered(kappa, mu, kernel, dim, **more):
    return pa.Iterated(pa.Poisson(kappa, dim), [pa.Generation(pa.Cluster(mu, kernel), **more)])


@pytest.mark.parametrize("sigma", [1e-6, 0.04, 1e3])
@pytest.mark.parametrize(
    "sides",
    [(2,), (1, 1), (1e3, 1e-3), (1, 2, 3), (1, 1.001, 1e-4), (1, 2, 0.5, 3), (30, 1, 1, 0.1)],
)
def test_thomas(sigma, sides):
    pairs = math.prod(tent(x, 2 * sigma**2) for x in sides)
    found = pa.Thomas(1e6, 40, sigma, len(sides)).count_variance(box(*sides))
    assert type(found) is float
    assert found == close(4e7 * (math.prod(sides) + 40 * pairs))


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_units(unit):
    def variance(unit):
        cluster = pa.Cluster(0.5, kernels.Gaussian(0.1 * unit))
        return pa.Hawkes(pa.Poisson(50 / unit**2), cluster).count_variance(box(unit, 2 * unit))

    assert variance(unit) == close(variance(1))


@pytest.mark.parametrize(
    ("variances", "drift", "sides"),
    [
        ([0.01], [0.9], [1]),
        ([0.01, 0.04], [0.3, -0.1], [1, 2]),
        ([1e-12, 4e-12], [3e-6, 0], [1, 2]),
        ([1e2, 4e2], [0, 5], [1e3, 1e-2]),
        ([1e-4, 1e-4], [0.2, 0.1], [0.2, 1]),
        ([0.01, 0.04, 0.02], [0.1, 0, 0.1], [1, 2, 0.3]),
    ],
)
def test_covariance_and_drift(variances, drift, sides):
    kernel = kernels.Gaussian(cov=np.diag(variances), mean=drift)
    process = clustered(1e5, 4, kernel, len(sides), retention=1)
    siblings = math.prod(tent(x, 2 * v) for x, v in zip(sides, variances, strict=True))
    parents = math.prod(map(tent, sides, variances, drift))
    expected = 1e5 * (5 * math.prod(sides) + 16 * siblings + 8 * parents)
    assert process.count_variance(box(*sides)) == close(expected)


@pytest.mark.parametrize("variances", [(0.01, 0.01), (0.01, 0.03), (1e-12, 1e-12)])
def test_equilibrium(variances):
    cluster = pa.Cluster(0.9, kernels.Gaussian(cov=np.diag(variances)))
    process = pa.Equilibrium(pa.Generation(cluster, noise=pa.Poisson(1e6)))
    a, b = variances
    pairs = sum(0.81**n * tent(1, 2 * n * a) * tent(2, 2 * n * b) for n in range(1, 130))
    assert process.count_variance(box(1, 2)) == close(1e7 * (2 + pairs))


def test_the_critical_limit():
    step = pa.Generation(pa.Cluster(1, kernels.Gaussian(0.5)))
    process = pa.Equilibrium(step, intensity=10, dim=3)
    terms = [tent(1, n / 2) ** 3 for n in range(1, 201)]
    # Far terms are a series in n^(-3/2), n^(-5/2), ..., whose sums are zeta functions.
    powers, far = 1.5 + np.arange(4), np.array([80, 120, 160, 200])
    series = np.linalg.solve(far[:, None] ** -powers, np.take(terms, far - 1))
    rest = series @ [float(mpmath.zeta(p, 201)) for p in powers]
    assert process.count_variance(box(1, 1, 1)) == close(10 * (1 + sum(terms) + rest))


@pytest.mark.parametrize(("n", "length"), [(0.5, 0.01), (0.5, 10), (0.999, 1e7)])
def test_exponential_hawkes(n, length):
    process = pa.Hawkes(pa.Poisson(3, dim=1), pa.Cluster(n, kernels.OneSidedExponential(2)))
    rate, gain = (1 - n) / 2, 1 / (1 - n) ** 2
    expected = 3 / (1 - n) * (length * gain + (gain - 1) * math.expm1(-rate * length) / rate)
    assert process.count_variance(box(length)) == close(expected)


@pytest.mark.parametrize("kind", [pa.Determinantal, pa.Permanental])
@pytest.mark.parametrize("correlation", [correlations.Gaussian(0.1), correlations.Cauchy(0.1, 2)])
def test_count_laws(kind, correlation):
    process, window = kind(20, correlation), box(1, 0.5)
    assert process.count_variance(window) == close(process.count_law(window).variance)


def test_a_variance_that_is_a_small_difference():
    spread = kernels.Gaussian(sp.Rational(1, 10**4))
    lattice = pa.Stationary(10**4, -spread / 10**4, dim=1)
    assert lattice.count_variance(box(1)) == close(math.sqrt(2 / math.pi))
    with pytest.raises(pa.AccuracyError, match="too small a share"):
        lattice.count_variance(box(1e8))
    expected = 1e7 / math.sqrt(math.pi) * (1 - tent(1, 1e-14 / 4) / math.sqrt(2))
    scale = sp.Rational(1, 10**7)
    densest = pa.Determinantal(1 / scale / sp.sqrt(sp.pi), correlations.Gaussian(scale), dim=1)
    assert densest.count_variance(box(1)) == close(expected)


def test_poisson_and_mixed_poisson():
    z = sp.Symbol("z", positive=True)
    assert pa.Poisson(7).count_variance(box(2, 3)) == 42
    assert pa.Thomas(0, 4, 1).count_variance(box(2, 3)) == 0
    mixed = pa.Mixed(pa.Poisson(z, dim=3), {z: stats.gamma(4, scale=5)})
    assert mixed.count_variance(box(1, 2, 3)) == close(20 * 6 + 100 * 36)


@pytest.mark.parametrize(
    "kernel", [kernels.Ball(0.3), kernels.Cauchy(0.1), kernels.VarianceGamma(0.1, -0.7)]
)
def test_kinks_tails_and_poles(kernel):
    process = clustered(25, 4, kernel, 2)
    g = process.pcf()

    def ring(r):
        """The integral of the unit square's set covariance over a circle."""
        if r <= 1:
            return 2 * r * (math.pi - 4 * r + r * r)
        return 2 * r * (math.pi - 2 - r * r + 4 * math.sqrt(r * r - 1) - 4 * math.acos(1 / r))

    pairs = integrate.quad(lambda r: (g(r) - 1) * ring(r), 0, 2**0.5, points=[0.6, 1], epsabs=1e-12)
    assert process.count_variance(box(1, 1)) == close(100 + 1e4 * pairs[0])


def test_a_tilted_covariance_beside_a_ball():
    cov = np.array([[0.02, 0.012], [0.012, 0.01]])
    tilted, balls = clustered(25, 4, kernels.Gaussian(cov=cov), 2), pa.MaternCluster(5, 3, 0.1)
    x, w = np.polynomial.legendre.leggauss(60)
    x, w = np.r_[x - 1, x + 1] / 2, np.r_[w, w] / 2
    shares = w * (1 - abs(x))
    pairs = (
        shares @ stats.multivariate_normal(cov=2 * cov).pdf(np.dstack(np.meshgrid(x, x))) @ shares
    )
    expected = 100 + 400 * pairs + balls.count_variance(box(1, 1))
    assert pa.Superposition(tilted, balls).count_variance(box(1, 1)) == close(expected)


def test_a_random_covariance():
    z = sp.Symbol("z", positive=True)
    kernel, law = kernels.Gaussian(cov=[[z, 0], [0, 0.01]]), Uniform("u", 0.01, 0.03)
    process = pa.Iterated(pa.Poisson(25), [pa.Generation(pa.Cluster(4, kernel, marks={z: law}))])
    pairs = tent(1, 0.02) * integrate.quad(lambda v: 50 * tent(1, 2 * v), 0.01, 0.03)[0]
    assert process.count_variance(box(1, 1)) == close(100 + 400 * pairs)


def test_a_mixture_of_round_and_long_kernels():
    both = [kernels.Gaussian(0.1), kernels.Gaussian(cov=np.diag([0.01, 0.04]))]
    process = clustered(25, 4, kernels.Mixture(both, [0.5, 0.5]), 2)
    pairs = tent(1, 0.02) * (tent(1, 0.02) + 2 * tent(1, 0.05) + tent(1, 0.08)) / 4
    assert process.count_variance(box(1, 1)) == close(100 + 400 * pairs)


def test_simulation():
    process, window = pa.MaternCluster(10, 5, 0.2), box(1, 0.5)
    rng = np.random.default_rng(1)
    counts = np.array([len(pa.simulate(process, window, rng=rng)) for _ in range(600)])
    squares = (counts - 25.0) ** 2
    assert abs(squares.mean() - process.count_variance(window)) < 3 * stats.sem(squares)


@pytest.mark.parametrize("sides", [(3, 1e-3), (1, 2, 3), (5, 1, 1e-3, 0.9)])
def test_the_decay_of_the_overlap_is_a_density(sides):
    window = box(*sides)
    ends = np.union1d([0, 0.01, 0.1], overlap_kinks(window.sides))
    t, w = np.polynomial.legendre.leggauss(100)
    t, spans = (1 + t) / 2, np.diff(ends)[:, None]
    masses = overlap_decay(window.sides, ends[:-1, None] + spans * t**2) * spans * t * w
    assert masses.sum() == pytest.approx(1, abs=1e-10)


def test_bad_input():
    s, square = sp.Symbol("s", positive=True), box(1, 1)
    for process, window, message in [
        (pa.Poisson(1), [0, 1], "must be a Box"),
        (pa.Poisson(1), box(1), "dimension"),
        (pa.Poisson(s), square, "given for s"),
        (pa.Thomas(1, 2, s), square, "given for s"),
        (pa.Poisson(1, dim=sp.Symbol("d")), square, "given for d"),
        (clustered(1, 2, kernels.Symbolic("f"), 2), square, "abstract"),
        (pa.Stationary(100, -kernels.Gaussian(0.1)), square, "negative"),
    ]:
        with pytest.raises(pa.Error, match=message):
            process.count_variance(window)


def thomas_in_boxes(boxes, sigma):
    """The variance for κ = 25 and μ = 4, as a sum over pairs of boxes of one size."""
    corners, sides = boxes
    lags = (np.array(corners, float)[:, None] - corners).reshape(-1, len(sides))
    variances = 2 * np.broadcast_to(sigma, len(sides)) ** 2
    lags, repeats = np.unique(abs(lags), axis=0, return_counts=True)
    pairs = repeats @ [math.prod(map(tent, sides, variances, lag)) for lag in lags]
    return 100 * (len(corners) * math.prod(sides) + 4 * pairs)


@pytest.mark.parametrize("sigma", [1e-5, 0.2, 30])
@pytest.mark.parametrize(
    "cells", [[1, 0, 1, 1], [[1, 1, 1], [1, 0, 1], [1, 1, 0]], [[[1, 0], [1, 1]], [[0, 1], [0, 0]]]]
)
def test_masks(cells, sigma):
    sides = np.array([0.5, 1, 0.25])[: np.ndim(cells)]
    window = pa.Mask(cells, box(*sides * np.shape(cells)))
    expected = thomas_in_boxes((np.argwhere(cells) * sides, sides), sigma)
    assert pa.Thomas(25, 4, sigma, len(sides)).count_variance(window) == close(expected)


def turned(corners, angle):
    squares = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x, y in corners])
    return pa.Polygon(shapely.affinity.rotate(squares, angle, use_radians=True))


RING_AND_ISLAND = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (4, 0.5)]


@pytest.mark.parametrize("sigma", [1e-5, 0.2, 30])
def test_a_turned_polygon_with_a_hole_and_an_island(sigma):
    found = pa.Thomas(25, 4, sigma).count_variance(turned(RING_AND_ISLAND, 0.4))
    assert found == close(thomas_in_boxes((RING_AND_ISLAND, (1, 1)), sigma))


@pytest.mark.parametrize(
    "process",
    [pa.MaternCluster(25, 4, 0.3), clustered(25, 4, kernels.VarianceGamma(0.1, -0.7), 2)],
)
def test_a_turned_square_is_a_box(process):
    assert process.count_variance(turned([(0, 0)], 1)) == close(process.count_variance(box(1, 1)))


@pytest.mark.parametrize("angle", [0, 0.4])
def test_a_covariance_in_any_window(angle):
    corners, sigma = [(0, 0), (1, 0), (0, 1)], np.array([0.2, 0.4])
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * sigma
    process = clustered(25, 4, kernels.Gaussian(cov=turn @ turn.T), 2)
    window = turned(corners, angle) if angle else pa.Mask([[1, 1], [1, 0]], box(2, 2))
    assert process.count_variance(window) == close(thomas_in_boxes((corners, (1, 1)), sigma))
