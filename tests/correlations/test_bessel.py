"""The Bessel correlation, against its definition integrated over distances."""

import itertools

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special
from sympy import stats

import pcfalg as pa
from pcfalg import correlations, counts, kernels

SINE = pa.Determinantal(1, correlations.Bessel(0.4501581580785531, 0), dim=1)


def bessel(r, scale, sigma, dim):
    a = (sigma + dim) / 2
    return special.hyp0f1(a + 1, -a * (np.asarray(r) / scale) ** 2)


def test_the_sine_process_lies_on_the_bound():
    r, k = np.array([0, 0.3, 2.5, 1e4 + 0.5]), np.array([0, 1, 6, 7])
    assert SINE.pcf()(r) == pytest.approx(1 - np.sinc(r) ** 2, abs=1e-12)
    assert SINE.spectrum()(k) == pytest.approx(np.minimum(k / (2 * np.pi), 1), abs=1e-12)
    with pytest.raises(pa.ModelError, match=r"at most 0\.450158"):
        pa.Determinantal(1, correlations.Bessel(0.4502, 0), dim=1)
    with pytest.raises(pa.ModelError, match="sigma"):
        correlations.Bessel(1, -1)


@pytest.mark.parametrize(("dim", "sigma"), [*itertools.product((1, 2, 3), (0, 1.3)), (2, 40)])
def test_k_and_the_formulas(dim, sigma):
    X = pa.Permanental(3, correlations.Bessel(0.5, sigma), 1, dim)
    surface = 2 * np.pi ** (dim / 2) / special.gamma(dim / 2)
    for r in (1e-4, 0.7, 9):
        want = integrate.quad(
            lambda t: t ** (dim - 1) * (1 + bessel(t, 0.5, sigma, dim) ** 2), 0, r
        )
        assert X.K()(r) == pytest.approx(surface * want[0], rel=1e-9)
    for summary, symbol in ((X.pcf(), pa.r), (X.K(), pa.r), (X.spectrum(), pa.k)):
        assert float(summary.closed_form().subs(symbol, 0.7)) == pytest.approx(summary(0.7), 1e-9)


@pytest.mark.parametrize("sigma", [0, 1.3])
def test_far_waves_survive_a_displacement(sigma):
    start = pa.Permanental(3, correlations.Bessel(1, sigma), 1e-4, dim=1)
    g = pa.Iterated(start, pa.Generation(pa.Cluster(counts.Fixed(1), kernels.Ball(0.3)))).pcf()
    for r in (0, 0.6, 7, 400, 3000):

        def blurred(u, r=r):
            return (0.6 - abs(u)) / 0.36 * bessel(r + u, 1, sigma, 1) ** 2 * 1e4

        assert g(r) == pytest.approx(1 + integrate.quad(blurred, -0.6, 0.6, points=[0])[0], 1e-9)


def test_a_drift_between_types_shifts_the_cross_pcf():
    for dim in (1, 2):
        drift, lag = np.eye(dim)[0] * 0.4, np.full(dim, 0.7)
        step = pa.Cluster(counts.Fixed(1), kernels.Gaussian(0.2, mean=list(drift)))
        start = pa.Multitype({"a": pa.Permanental(3, correlations.Bessel(1, 0), 1, dim)})
        M = pa.Iterated(start, pa.Generation({("a", "b"): step}, retention={"a": 1}))
        nodes, weights = np.polynomial.hermite_e.hermegauss(20)
        shifts = np.array(list(itertools.product(nodes, repeat=dim))) * 0.2 + drift
        chances = np.prod(list(itertools.product(weights / weights.sum(), repeat=dim)), axis=1)
        own = np.exp(-((lag - drift) ** 2).sum() / 0.08) / (0.08 * np.pi) ** (dim / 2) / 3
        want = 1 + own + chances @ bessel(np.linalg.norm(lag - shifts, axis=1), 1, 0, dim) ** 2
        assert M.pcf("a", "b").at(lag) == pytest.approx(want, rel=1e-9)


def test_a_large_sigma_tends_to_the_gaussian_correlation():
    r = np.array([0.3, 1, 2])
    near, limit = (
        pa.Permanental(1, x, dim=3) for x in (correlations.Bessel(1, 1e6), correlations.Gaussian(1))
    )
    assert near.pcf()(r) == pytest.approx(limit.pcf()(r), rel=1e-5)
    assert near.K()(r) == pytest.approx(limit.K()(r), rel=1e-5)


def test_a_random_sigma():
    x = sp.Symbol("x", positive=True)
    X = pa.Mixed(pa.Permanental(3, correlations.Bessel(1, x), 1), {x: stats.Uniform("X", 0, 2)})
    want = integrate.dblquad(lambda t, s: t * bessel(t, 1, s, 2) ** 2, 0, 2, 0, 1)[0]
    assert X.K()(1) == pytest.approx(np.pi * (1 + want), rel=1e-9)


def test_the_gap_probability_of_the_sine_process():
    """Bornemann's method, for an interval of two mean spacings."""
    x, w = np.polynomial.legendre.leggauss(30)
    gap = np.linalg.det(np.eye(30) - np.sinc(x[:, None] - x) * w)
    assert SINE.count_law(pa.Box(0, 2), tol=1e-10).pmf[0] == pytest.approx(gap, abs=1e-10)
    assert SINE.product_density([0.0, 0.3]) == pytest.approx(1 - np.sinc(0.3) ** 2)


@pytest.mark.parametrize(("kind", "sign"), [(pa.Determinantal, -1), (pa.Permanental, 1)])
@pytest.mark.parametrize("sigma", [0, 2.5])
def test_the_likelihood_against_macchis_equation(kind, sign, sigma):
    x, w = np.polynomial.legendre.leggauss(24)
    nodes = np.array(list(itertools.product((x + 1) / 2, (x + 1) / 4)))
    weights, points = np.outer(w, w).ravel() / 8, np.array([[0.2, 0.1], [0.5, 0.4]])

    def C(a, b):
        return 10 * bessel(np.linalg.norm(a[:, None] - b, axis=2), 0.15, sigma, 2)

    A = np.eye(len(nodes)) + sign * C(nodes, nodes) * weights
    K = C(points, points) - sign * C(points, nodes) * weights @ np.linalg.solve(A, C(nodes, points))
    pair = K[0, 0] * K[1, 1] + sign * K[0, 1] ** 2
    X, box = kind(10, correlations.Bessel(0.15, sigma), 1), pa.Box([0, 0], [1, 0.5])
    want = 0.5 - sign * np.linalg.slogdet(A)[1] + np.log(pair)
    assert X.density(pa.PointPattern(points, box), log=True, tol=1e-9) == pytest.approx(want, 1e-8)
    ratio = X.papangelou(pa.PointPattern(points[:1], box), points[1], tol=1e-9)
    assert ratio == pytest.approx(pair / K[0, 0], rel=1e-8)
    assert X.count_law(box).variance == pytest.approx(X.count_variance(box), rel=1e-8)


def test_the_sine_process_is_simulated_with_its_count_law():
    window, rng = pa.Box(0, 2.5), np.random.default_rng(1)
    sizes = [len(pa.simulate(SINE, window, rng=rng, tol=0.01)) for _ in range(800)]
    shares = np.bincount(sizes, minlength=6)[:6] / 800
    assert shares == pytest.approx(SINE.count_law(window).pmf[:6], abs=0.05)
