"""The log-Gaussian Cox process, against exp(variance · R) integrated over distances."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special
from sympy import stats

import pcfalg as pa
from pcfalg import correlations, counts, kernels

v, s, rho = sp.symbols("v s rho", positive=True)
SHAPES = [
    (correlations.Gaussian(1.0), lambda r, d: np.exp(-r * r)),
    (correlations.Matern(1.0, 0.25), lambda r, d: 2 * (r / 2) ** 0.25 * special.kv(0.25, r) / G),
    (correlations.Cauchy(1.0, 0.1), lambda r, d: (1 + r * r) ** (-0.1 - d / 2)),
    (correlations.Bessel(1.0, 0), lambda r, d: special.hyp0f1(d / 2 + 1, -d / 2 * r * r)),
]
G = math.gamma(0.25)


def over_ball(function, r, dim):
    surface = 2 * np.pi ** (dim / 2) / math.gamma(dim / 2)
    area = integrate.quad(lambda t: function(t) * t ** (dim - 1), 0, r, epsabs=0, epsrel=1e-11)
    return surface * area[0]


@pytest.mark.parametrize(("correlation", "R"), SHAPES)
@pytest.mark.parametrize(("dim", "variance"), [(1, 0.3), (2, 2), (3, 12)])
def test_g_k_and_a_displacement(correlation, R, dim, variance):
    def g(r):
        return np.exp(variance * R(r, dim))

    X, r = pa.LogGaussianCox(5, variance, correlation, dim), np.array([0.01, 1, 6])
    assert X.pcf()(r) == pytest.approx(g(r), rel=1e-9)
    assert X.K()(r) == pytest.approx([over_ball(g, x, dim) for x in r], rel=1e-9)
    moved = pa.Iterated(X, pa.Generation(pa.Cluster(counts.Fixed(1), kernels.Gaussian(0.5))))
    for lag, got in zip((0, 2, 5), moved.pcf()([0, 2, 5]), strict=True):

        def blurred(t, lag=lag):
            sphere = special.hyp0f1(dim / 2, (t * lag) ** 2) * np.exp(-t * t - lag * lag)
            return g(t) * sphere / np.pi ** (dim / 2)

        assert got == pytest.approx(over_ball(blurred, 12, dim), rel=1e-9)


def test_formulas():
    X = pa.LogGaussianCox(rho, v, correlations.Matern(s, sp.S.Half))
    assert X.pcf().closed_form() == sp.exp(v * sp.exp(-pa.r / s))
    assert (
        r"\lVert\cdot\rVert"
        in pa.Iterated(X, pa.Generation(pa.Cluster(2, kernels.Ball(1)))).pcf().latex()
    )
    assert pickle.loads(pickle.dumps(X)) == X
    Y = pa.LogGaussianCox(3, 2, correlations.Gaussian(1))
    assert float(Y.spectrum().closed_form().subs(pa.k, 2)) == pytest.approx(Y.spectrum()(2), 1e-9)
    want = sp.pi * (1 + sp.Ei(2) - sp.Ei(2 / sp.E) - 1)
    assert abs(sp.Float(Y.K().evalf(1, 25), 30) / want - 1).evalf(5) < 1e-24


def test_the_clustering_index():
    X = pa.LogGaussianCox(3, 1.5, correlations.Matern(1, 0.5))
    want = over_ball(lambda t: np.expm1(1.5 * np.exp(-t)), 50, 2)
    assert float(X.clustering_index) == pytest.approx(want, rel=1e-10)
    # The integrals of the first powers of sinc are 1, 1, 3/4, 2/3 and 115/192.
    sinc = pa.LogGaussianCox(3, v, correlations.Bessel(sp.sqrt(2) / sp.pi, 0), dim=1)
    want = np.polyval([115 / 192 / 120, 2 / 3 / 24, 3 / 4 / 6, 1 / 2, 1, 0], 0.01)
    assert float(sinc.clustering_index.subs(v, 0.01)) == pytest.approx(want, rel=1e-11)


def test_the_spectrum_far_below_its_peak_and_under_a_heavy_tail():
    n = np.arange(1, 100)
    terms = 16.0**n / special.factorial(n) * np.pi / n * np.exp(-900 / n)
    tall = pa.LogGaussianCox(100, 16, correlations.Gaussian(1))
    assert tall.spectrum()(60) == pytest.approx(100 + 1e4 * terms.sum(), rel=1e-9)
    heavy = pa.LogGaussianCox(1, 1, correlations.Cauchy(1, 0.001))
    assert heavy.spectrum()(0) == pytest.approx(
        1 + np.sum(np.pi / (1.001 * n - 1) / special.factorial(n)), rel=1e-9
    )


def test_a_variance_of_zero_and_a_random_one():
    X = pa.LogGaussianCox(3, v, correlations.Gaussian(1))
    assert X.K().lambdify(v)(2, 0) == pytest.approx(4 * np.pi)
    mixed = pa.Mixed(X, {v: stats.Uniform("V", 0, 2)})
    want = over_ball(lambda t: special.exprel(2 * np.exp(-t * t)), 1.5, 2)
    assert mixed.K()(1.5) == pytest.approx(want, rel=1e-9)


def test_bad_input():
    with pytest.raises(pa.ModelError, match="variance"):
        pa.LogGaussianCox(3, -1, correlations.Gaussian(1))
    with pytest.raises(pa.ModelError, match=r"pcfalg\.correlations"):
        pa.LogGaussianCox(3, 1, kernels.Gaussian(1))
    with pytest.raises(pa.ModelError, match="must be a kernel"):
        pa.Cluster(1, pa.LogGaussianCox(3, 1, correlations.Gaussian(1)).reduced_pcf)
    with pytest.raises(pa.LimitError, match="smaller variance"):
        pa.simulate(
            pa.LogGaussianCox(80, 10, correlations.Matern(0.1, 0.1)), pa.Box([0, 0], [1, 1])
        )


@pytest.mark.parametrize(
    ("correlation", "sides"),
    [
        (correlations.Gaussian(3), [4, 1]),
        (correlations.Gaussian(5), [1, 1]),
        (correlations.Matern(0.5, 0.3), [1]),
        (correlations.Cauchy(0.6, 0.1), [1]),
        (correlations.Bessel(0.4, 0), [1, 1]),
        (correlations.Matern(1, 1.5), [1, 1, 1]),
    ],
)
def test_simulated_counts_have_the_right_moments(correlation, sides):
    """A flat or a stretched field would change the differences between halves of the window."""
    dim, rng, n = len(sides), np.random.default_rng(3), 500
    X = pa.LogGaussianCox(400 / np.prod(sides), 0.3, correlation, dim)
    window = pa.Box([0] * dim, sides)
    patterns = [pa.simulate(X, window, rng=rng, tol=0.01).points / sides for _ in range(n)]
    sizes = np.array([len(x) for x in patterns])
    checks = [(sizes, 400), ((sizes - 400) ** 2, X.count_variance(window))]
    for axis in range(dim):
        half = pa.Box([0] * dim, np.array(sides) / (1 + np.eye(dim)[axis]))
        gaps = np.array([2 * (x[:, axis] < 0.5).sum() - len(x) for x in patterns])
        checks.append((gaps**2, 4 * X.count_variance(half) - X.count_variance(window)))
    for values, want in checks:
        assert abs(values.mean() - want) < 4 * values.std() / n**0.5


def test_a_fit_finds_the_field():
    model = pa.LogGaussianCox(rho, v, correlations.Matern(s, sp.S.Half))
    pattern = pa.simulate(model.subs({rho: 4000, v: 1, s: 0.02}), pa.Box([0, 0], [1, 1]), rng=1)
    found = pa.fit(model, pattern, rmax=0.1).params
    assert [found[x] for x in (rho, v, s)] == pytest.approx([4000, 1, 0.02], rel=0.3)


def test_sympy_can_evaluate_the_index_in_any_unit():
    scale = sp.Rational(1, 400)
    process = pa.LogGaussianCox(1, 1, correlations.Matern(scale, sp.S.Half), dim=4)
    series = sum(1 / (sp.factorial(n) * n**4) for n in range(1, 30))
    right = float(12 * sp.pi**2 * scale**4 * series)
    assert float(process.clustering_index.evalf(30)) == pytest.approx(right, rel=1e-14, abs=0)
