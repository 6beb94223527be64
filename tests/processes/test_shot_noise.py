"""The results of Møller and Torrisi on generalised shot-noise Cox processes."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate
from scipy import stats as scipy_stats
from sympy import stats

import pcfalg as pa
from pcfalg import counts, kernels
from tests.helpers import assert_close, assert_same, clustered, equilibrium

kappa, tau, a, t, s, b, z, w = sp.symbols("kappa tau a t s b z w", positive=True)
alpha, f = sp.Symbol("alpha", real=True), kernels.Symbolic("f")
SIZE, WIDTH = stats.Gamma("Z", a, t), {s: w, 2 * s: 1 - w}


def phi(width):
    return sp.exp(-(pa.r**2) / (4 * width**2)) / (4 * sp.pi * width**2)


MEAN_PHI = w * phi(s) + (1 - w) * phi(2 * s)


def neyman_scott(marks=None):
    return clustered(kernels.Gaussian(b), kappa=kappa, count=z, marks=marks)


def test_example_6_in_its_three_cases():
    dispersion = (a + 1) / a
    shared = pa.Mixed(neyman_scott(), {z: SIZE, b: WIDTH})
    assert_same(shared.pcf().closed_form(), dispersion * (1 + MEAN_PHI / kappa))
    for model in (pa.Mixed(neyman_scott({z: SIZE}), {b: WIDTH}), neyman_scott({z: SIZE, b: WIDTH})):
        assert model.intensity == kappa * a * t
        assert_same(model.pcf().closed_form(), 1 + dispersion * MEAN_PHI / kappa)


def test_dependent_marks():
    joint = neyman_scott({(z, b): {(1, s): sp.S.Half, (3, 2 * s): sp.S.Half}})
    assert_same(joint.pcf().closed_form(), 1 + (phi(s) + 9 * phi(2 * s)) / (8 * kappa))
    nested = neyman_scott({z: stats.Gamma("Z", a, b), b: WIDTH})
    assert_same(nested.intensity, kappa * a * s * (2 - w))
    uniform = stats.Uniform("U", 1, 2)
    tied = neyman_scott({z: 3 * uniform, b: uniform}).subs({kappa: 1})
    assert_close(tied.pcf()(0), 1 + 9 / (4 * math.pi * 4.5**2))


def test_example_3():
    model = pa.ShotNoiseGCox(kappa, alpha, tau, f)
    assert model.intensity == kappa * tau ** (alpha - 1)
    assert model.reduced_pcf.equals((1 - alpha) / (kappa * tau**alpha) * f * ~f)
    finite = clustered(
        f, kappa=kappa / (2 * tau**2), count=z, marks={z: stats.Gamma("Z", 2, 1 / tau)}
    )
    assert model.subs({alpha: -2}).reduced_pcf.equals(finite.reduced_pcf)


def test_a_random_parameter_adds_a_constant():
    model = pa.Mixed(
        pa.ShotNoiseGCox(kappa, 0, tau, kernels.Gaussian(b), marks={b: WIDTH}), {kappa: SIZE}
    )
    assert_same(model.pcf().closed_form(), 1 + 1 / a + MEAN_PHI / (a * t))
    assert model.clustering_index == sp.oo


LAWS = [
    (stats.Uniform("X", 0.5, 2), scipy_stats.uniform(0.5, 1.5)),
    (stats.Gamma("X", 6, 0.2), scipy_stats.gamma(6, scale=0.2)),
    (stats.LogNormal("X", 0.1, 0.4), scipy_stats.lognorm(0.4, scale=math.exp(0.1))),
    (stats.Beta("X", 5, 2), scipy_stats.beta(5, 2)),
    (stats.Pareto("X", 0.5, 3.5), scipy_stats.pareto(3.5, scale=0.5)),
    (stats.Weibull("X", 1.5, 4), scipy_stats.weibull_min(4, scale=1.5)),
    (stats.GammaInverse("X", 5, 4), scipy_stats.invgamma(5, scale=4)),
    (stats.Triangular("X", 1, 3, 1.5), scipy_stats.triang(0.25, 1, 2)),
    (stats.Maxwell("X", 1), scipy_stats.maxwell()),
    (stats.Geometric("X", 0.5), scipy_stats.geom(0.5)),
    (stats.Die("X", 3), scipy_stats.randint(1, 4)),
]


def mean(peer, function):
    if hasattr(peer.dist, "pmf"):
        return sum(peer.pmf(x) * function(x) for x in range(1, 80))
    low, high = peer.support()
    pieces = [(low, 1.5), (1.5, high)] if high > 1.5 else [(low, high)]
    return sum(
        integrate.quad(lambda x: peer.pdf(x) * function(x), *piece, epsabs=1e-13)[0]
        for piece in pieces
    )


@pytest.mark.parametrize(
    ("law", "peer"), LAWS, ids=lambda x: getattr(getattr(x, "dist", None), "name", "")
)
def test_laws_against_scipy(law, peer):
    model = clustered(kernels.Gaussian(b), kappa=0.1, count=b, marks={b: law})

    def expected(r):
        return 1 + mean(peer, lambda x: math.exp(-r * r / (4 * x * x))) / (
            0.4 * math.pi * mean(peer, float) ** 2
        )

    assert_close(pickle.loads(pickle.dumps(model)).pcf()([0, 1.3]), [expected(0), expected(1.3)])
    limit = equilibrium(kernels.Gaussian(b), marks={b: law})
    m, siblings = (0.6**n * mean(peer, lambda x, n=n: math.exp(-n * x * x / 2)) for n in (1, 2))
    assert_close(limit.spectrum()(1), 100 + 100 * (siblings + 0.6 * m) / (1 - (m + 0.3) ** 2))


def test_an_expectation_stays_an_integral():
    g = clustered(kernels.Ball(b), marks={b: stats.Uniform("B", s, 2 * s)}).pcf()
    assert g.closed_form().has(sp.Integral)
    lens = pa.MaternCluster(25, 4, b).pcf().lambdify(b)
    expected = (
        integrate.quad(lambda x: lens(0.3, x), 0.1, 0.2, points=[0.15], epsabs=1e-13)[0] / 0.1
    )
    assert_close([g.lambdify(s)(0.3, 0.1), g.subs({s: 0.1})(0.3)], [expected] * 2)


def test_bandwidths_near_zero_make_a_pole():
    g = clustered(kernels.Gaussian(b), marks={b: stats.Uniform("B", 0, 1)}).pcf()
    assert g(0) == math.inf
    assert_close(g(0.1), 1 + math.erfc(0.05) / (0.1 * 100 * math.sqrt(math.pi)))


def test_mixing_over_an_equilibrium():
    model = pa.Mixed(equilibrium(kernels.Gaussian(0.1), beta=z), {z: stats.Uniform("Z", 0.2, 0.6)})
    g = equilibrium(kernels.Gaussian(0.1), beta=z).pcf().lambdify(z)
    pairs = integrate.quad(lambda x: g(0.1, x) * (10 / (0.7 - x)) ** 2, 0.2, 0.6)[0] / 0.4
    assert_close(model.pcf()(0.1), pairs / (25 * math.log(5)) ** 2)


def test_marks_are_not_free():
    model = clustered(kernels.Gaussian(b), kappa=b, marks={b: {1: 0.5, 2: 0.5}})
    assert model.subs({b: 7}) == clustered(
        kernels.Gaussian(b), kappa=7, marks={b: {1: 0.5, 2: 0.5}}
    )


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({z: stats.Pareto("Z", 1, 1.5), b: {1: 1}}, "lighter tail"),
        ({z: stats.FDistribution("Z", 4, 3), b: {1: 1}}, "lighter tail"),
        ({z: {1: 0.5, 2: 0.6}}, "sum of the probabilities"),
        ({b: {-1: 0.5, 2: 0.5}}, "for every possible b"),
        ({b: stats.Normal("B", 1, 0.1)}, "for every possible b"),
        ({s: {1: 1}}, "does not occur"),
        ({"b": {1: 1}}, "symbol"),
        ({b: 0.1}, "sympy.stats"),
        ({b: {z: 1}, z: {b: 1}}, "circle"),
    ],
)
def test_bad_marks(marks, message):
    with pytest.raises(pa.ModelError, match=message):
        neyman_scott(marks)


def test_a_moment_is_checked_when_the_numbers_arrive():
    g = (
        clustered(kernels.Gaussian(1), count=z, marks={z: stats.Pareto("Z", 1, a)})
        .pcf()
        .lambdify(a)
    )
    assert g(0, 3) == pytest.approx(1 + 3 / 1.5**2 / (100 * math.pi))
    with pytest.raises(pa.ModelError, match="lighter tail"):
        g(0, 2)


def simulated_j(model_kernel, siblings, r, n=400_000):
    """The share of typical points with no sibling within r."""
    rng = np.random.default_rng(0)
    owner = np.repeat(np.arange(n), siblings(rng, n))
    near = np.linalg.norm(model_kernel(rng, len(owner)) - model_kernel(rng, n)[owner], axis=1) < r
    return 1 - len(np.unique(owner[near])) / n


@pytest.mark.parametrize(
    ("model", "displacement", "siblings"),
    [
        (
            pa.MaternCluster(1, 3, 1, dim=1),
            lambda g, n: g.uniform(-1, 1, (n, 1)),
            lambda g, n: g.poisson(3, n),
        ),
        (
            clustered(kernels.OneSidedExponential(1), 1, count=counts.Fixed(3)),
            lambda g, n: g.exponential(1, (n, 1)),
            lambda g, n: np.full(n, 2),
        ),
        (
            clustered(kernels.Cauchy(0.5), 3).thin(0.5),
            lambda g, n: g.normal(0, 0.5, (n, 3)) / g.normal(size=(n, 1)),
            lambda g, n: g.poisson(2, n),
        ),
        (
            pa.ShotNoiseGCox(1, 0.5, 0.2, kernels.Gaussian(1, mean=[3, 0])),
            lambda g, n: g.normal(size=(n, 2)),
            lambda g, n: g.poisson(g.gamma(0.5, 5, n)),
        ),
        (
            clustered(kernels.Gaussian(1), count=z, marks={z: {1: 0.5, 3: 0.5}}),
            lambda g, n: g.normal(size=(n, 2)),
            lambda g, n: g.poisson(g.choice([1, 3, 3, 3], n)),
        ),
    ],
)
def test_j_of_example_7(model, displacement, siblings):
    assert model.J()([0, 0.8]) == pytest.approx(
        [1, simulated_j(displacement, siblings, 0.8)], abs=3e-3
    )


def test_j_by_both_quadratures():
    at = [0.01, 0.04, 0.1]
    reference = [0.940459702107026, 0.45392957315627674, 0.05745009434895879]
    assert_close(pa.Thomas(25, 4, 0.04).J()(at), reference)
    assert_close(clustered(kernels.Radial(sp.exp(-(pa.r**2) / 0.0032))).J()(at), reference)
    assert_close(
        pa.Superposition(pa.Thomas(25, 4, 0.04), pa.Poisson(100)).J()(at), np.add(reference, 1) / 2
    )


@pytest.mark.parametrize(
    "model",
    [
        equilibrium(kernels.Gaussian(1)),
        clustered(kernels.Gaussian(1), retention=0.5),
        pa.Hawkes(pa.Poisson(1), pa.Cluster(0.5, f)),
    ],
)
def test_j_elsewhere(model):
    with pytest.raises(pa.NoClosedForm, match="No formula is known"):
        model.J()


def test_j_needs_more_than_two_moments():
    with pytest.raises(pa.NoClosedForm, match=r"whole law of a count, and Moments\(3, 6\)"):
        clustered(kernels.Gaussian(1), count=counts.Moments(3, 6)).J()


def test_a_moment_without_a_formula_is_checked_too():
    g = clustered(kernels.Gaussian(1), count=z, marks={z: stats.LogLogistic("Z", 1, a)}).pcf()
    with pytest.raises(pa.ModelError, match="second moment"):
        g.lambdify(a)(0, 1.5)
    with pytest.raises(pa.ModelError, match="second moment"):
        pa.Mixed(equilibrium(f, beta=z, retention=0), {z: stats.Uniform("Z", 0, 1)})


def test_functions_of_a_normal_and_a_power_law():
    squared = clustered(f, count=z, marks={z: stats.Normal("X", 0, 1) ** 2})
    assert squared.clustering_index == sp.Rational(3, 25)
    zeta = clustered(f, count=z, marks={z: stats.Zeta("Z", 4)})
    assert_same(zeta.clustering_index, sp.zeta(2) * sp.zeta(4) / sp.zeta(3) ** 2 / 25)
    with pytest.raises(pa.ModelError, match="sigma must be above 0"):
        neyman_scott({b: stats.Poisson("B", 3)})
