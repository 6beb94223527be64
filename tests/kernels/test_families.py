"""One suite for every family. A new isotropic density needs one line in FAMILIES."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from pcfalg.algebra.ring import measure
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.counts.base import draw_siblings
from pcfalg.tape.tape import instance
from tests.helpers import assert_close, ball_volume, clustered, equilibrium, value

FAMILIES = {
    # The kernel, its unnormalised profile, and where that ends.
    "gaussian": (kernels.Gaussian(0.5), lambda r, d: math.exp(-2 * r * r), 8),
    "ball": (kernels.Ball(0.5), lambda r, d: float(r <= 0.5), 0.5),
    "cauchy": (kernels.Cauchy(0.5), lambda r, d: (1 + 4 * r * r) ** (-(d + 1) / 2), math.inf),
    "student": (kernels.Student(0.5, 4.5), lambda r, d: (1 + 4 * r * r) ** (-4.5 - d / 2), 40),
    "fat tail": (kernels.ExponentialPower(0.1, 0.7), lambda r, d: math.exp(-((10 * r) ** 0.7)), 30),
    "thin tail": (kernels.ExponentialPower(0.5, 5), lambda r, d: math.exp(-((2 * r) ** 5)), 1.5),
    "variance-gamma": (
        kernels.VarianceGamma(0.5, 1.25),
        lambda r, d: r**1.25 * special.kv(1.25, 2 * r),
        40,
    ),
    "pole": (
        kernels.VarianceGamma(0.5, -0.25),
        lambda r, d: r**-0.25 * special.kv(0.25, 2 * r),
        40,
    ),
    "smooth profile": (kernels.Radial(sp.exp(-(pa.r**1.5))), lambda r, d: math.exp(-(r**1.5)), 20),
    "cone": (kernels.Radial(sp.Max(1 - 2 * pa.r, 0)), lambda r, d: max(1 - 2 * r, 0), 0.5),
    "mixture": (
        kernels.Mixture([kernels.Gaussian(0.5), kernels.Gaussian(1)], [0.25, 0.75]),
        lambda r, d: 0.25 * 2**d * math.exp(-2 * r * r) + 0.75 * math.exp(-r * r / 2),
        12,
    ),
}
families = pytest.mark.parametrize("name", FAMILIES)
dims = pytest.mark.parametrize("dim", [1, 2, 3, 5])


def mass_within(name, dim, radius, weight=lambda r: 1):
    _, profile, end = FAMILIES[name]
    return integrate.quad(
        lambda r: profile(r, dim) * weight(r) * dim * ball_volume(r, dim) / r,
        0,
        min(radius, end),
        epsabs=1e-13,
        epsrel=1e-12,
        limit=500,
    )[0]


@families
@dims
def test_density_and_mass(name, dim):
    kernel, profile, _ = FAMILIES[name]
    total, model, at = (
        mass_within(name, dim, math.inf),
        pa.Stationary(1, kernel, dim),
        [0.1, 0.4, 1.3],
    )
    assert kernel.mass() == pytest.approx(1)
    assert_close(model.pcf()(at), [1 + profile(r, dim) / total for r in at])
    assert_close(
        model.K()(at), [ball_volume(r, dim) + mass_within(name, dim, r) / total for r in at], 0
    )
    assert_close(value(kernel.closed_form(dim), 0.4), profile(0.4, dim) / total)


@families
@dims
def test_transform_against_density(name, dim):
    kernel = FAMILIES[name][0]
    expected = math.exp(-1.5)
    if name != "cauchy":
        wave = mass_within(name, dim, math.inf, lambda r: special.hyp0f1(dim / 2, -9 * r * r / 4))
        expected = wave / mass_within(name, dim, math.inf)
    assert_close(pa.Stationary(1, kernel, dim).spectrum()([0, 3]), [2, 1 + expected])
    if isinstance(kernel, kernels.ExponentialPower):  # SymPy's quadrature takes many seconds
        assert_close(sp.lambdify(pa.k, kernel.fourier(dim), "scipy")(3), expected, tol=1e-7)
    elif not isinstance(kernel, kernels.Radial):
        assert_close(value(kernel.fourier(dim), 3), expected)


@families
@dims
def test_samples_against_density(name, dim):
    twin = instance(measure(FAMILIES[name][0])).prepared(DOUBLE, dim, 1)
    points = twin.sample(np.random.default_rng(1), 20_000, dim)
    ends = [0, 0.1, 0.25, 0.45, math.inf]
    shares = np.diff([0, *(mass_within(name, dim, end) for end in ends[1:])])
    observed = np.histogram(np.linalg.norm(points, axis=1), ends)[0]
    assert stats.chisquare(observed, shares / shares.sum() * len(points)).pvalue > 1e-4
    assert abs((points > 0).mean(0) - 0.5).max() < 0.02


@families
def test_pickling_and_printing(name):
    kernel = FAMILIES[name][0]
    assert pickle.loads(pickle.dumps(kernel)) == kernel
    assert eval(repr(kernel), {**vars(kernels), "r": pa.r, "exp": sp.exp, "Max": sp.Max}) == kernel
    assert r"\mathrm" in kernel.latex()
    assert ~kernel == kernel


@families
@pytest.mark.parametrize("dim", [1, 3])
def test_an_equilibrium_is_a_fixed_point(name, dim):
    limit = equilibrium(FAMILIES[name][0], dim)
    once_more, at = pa.Iterated(limit, limit.generation), [0.2, 0.5, 1.1]
    assert_close(once_more.pcf()(at), limit.pcf()(at))


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "product",
    [
        kernels.Gaussian(1) * kernels.Gaussian(2) ** 2,
        kernels.Cauchy(1) * kernels.Cauchy(2) ** 2,
        kernels.VarianceGamma(1, sp.S.Half) * kernels.VarianceGamma(1, 2),
        kernels.Student(1, 0.5) * kernels.Cauchy(2),
        kernels.ExponentialPower(1, 1) ** 2,
        kernels.ExponentialPower(1, 2) * kernels.Gaussian(2),
        kernels.Ball(1) ** 2,
        kernels.Ball(1) * kernels.Ball(3),
    ],
    ids=repr,
)
def test_closed_convolutions_have_the_product_for_transform(product, dim):
    density = sp.lambdify(pa.r, product.closed_form(dim), "mpmath")

    def shell(r):
        return float(density(r)) * dim * ball_volume(r, dim) / r

    # Damping makes the heavy tail integrable: both sides are the density convolved with a normal.
    direct = integrate.quad(
        lambda r: shell(r) * math.exp(-r * r / 2), 0, 12, points=[2, 4], epsrel=1e-11
    )[0]
    smoothed = pa.Stationary(1, product * kernels.Gaussian(1), dim).pcf()(0) - 1
    assert direct / (2 * math.pi) ** (dim / 2) == pytest.approx(smoothed, abs=1e-10)
    try:
        cumulative = pa.Stationary(1, product, dim).K().closed_form()
    except pa.NoClosedForm:
        return
    assert_close(value(cumulative, 1.5), ball_volume(1.5, dim) + integrate.quad(shell, 0, 1.5)[0])


def test_no_closed_form_names_the_term():
    g = equilibrium(kernels.Ball(0.08)).pcf()
    with pytest.raises(pa.NoClosedForm, match=r"Ball\(0.08\)"):
        g.closed_form()
    assert r"\sum_{i=0}^{\infty}" in g.latex()


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    "correlation",
    [correlations.Gaussian(0.5), correlations.Matern(0.5, 1.3), correlations.Cauchy(0.5, 0.7)],
    ids=repr,
)
def test_correlations(correlation, dim):
    def R(r):
        x = 2 * r
        return {
            correlations.Gaussian: math.exp(-x * x),
            correlations.Matern: 2**-0.3 * x**1.3 * special.kv(1.3, x) / math.gamma(1.3),
            correlations.Cauchy: (1 + x * x) ** (-0.7 - dim / 2),
        }[type(correlation)]

    def integral(function, end=math.inf):
        return integrate.quad(
            lambda r: function(r) * dim * ball_volume(r, dim) / r, 0, end, epsrel=1e-12
        )[0]

    model = pa.Permanental(3, correlation, alpha=2, dim=dim)
    assert_close(model.pcf()([0, 0.4]), [1.5, 1 + R(0.4) ** 2 / 2])
    assert_close(value(model.pcf().closed_form(), 0.4), 1 + R(0.4) ** 2 / 2)
    assert_close(model.K()(0.9), ball_volume(0.9, dim) + integral(lambda r: R(r) ** 2 / 2, 0.9))
    assert_close(model.clustering_index, integral(lambda r: R(r) ** 2 / 2))
    wave = integral(lambda r: R(r) ** 2 / 2 * special.hyp0f1(dim / 2, -r * r / 4), 400)
    assert_close(
        [model.spectrum()(1), value(model.spectrum().closed_form(), 1)],
        [3 + 9 * wave] * 2,
        tol=1e-8,
    )
    most = 2 / integral(R)
    assert pa.Determinantal(most * (1 - 1e-8), correlation, 2, dim).pcf()(0) == pytest.approx(0.5)
    with pytest.raises(pa.ModelError, match="largest scale"):
        pa.Determinantal(most * (1 + 1e-8), correlation, 2, dim)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (counts.Poisson(3), stats.poisson(3)),
        (counts.NegativeBinomial(3, size=2), stats.nbinom(2, 0.4)),
        (counts.Geometric(1.5), stats.geom(0.4, loc=-1)),
        (counts.Binomial(5, 0.3), stats.binom(5, 0.3)),
        (counts.Bernoulli(0.3), stats.bernoulli(0.3)),
        (counts.Fixed(4), stats.binom(4, 1.0)),
    ],
)
def test_count_laws(law, peer):
    n = np.arange(100)
    assert_close([law.mean, law.variance], [peer.mean(), peer.pmf(n) @ (n - peer.mean()) ** 2])
    pairs = peer.pmf(n) @ (n * (n - 1))
    assert_close(
        clustered(kernels.Gaussian(1), count=law).clustering_index, pairs / peer.mean() ** 2 / 25
    )
    twin = instance(law)
    assert_close(twin._no_sibling(DOUBLE, 0.4), peer.pmf(n) @ (n * 0.6 ** (n - 1.0)) / peer.mean())
    assert draw_siblings(twin, np.random.default_rng(0), 40_000).mean() == pytest.approx(
        pairs / peer.mean(), abs=0.06
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: kernels.Gaussian(-1), "sigma must be above 0; got -1"),
        (lambda: kernels.Gaussian("1"), "real number"),
        (lambda: kernels.Gaussian(math.nan), "finite"),
        (lambda: kernels.Gaussian(math.inf), "finite"),
        (lambda: kernels.Gaussian(), "either sigma or cov"),
        (lambda: kernels.Gaussian(cov=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: kernels.Gaussian(cov=[[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: kernels.Gaussian(cov=[1, 2]), "square"),
        (lambda: kernels.Gaussian(cov=np.eye(2), mean=[1, 2, 3]), "2 coordinates"),
        (lambda: clustered(kernels.Gaussian(cov=np.eye(3))), "dimension 3"),
        (lambda: clustered(kernels.OneSidedExponential(1)), "dimension 1"),
        (lambda: clustered(kernels.VarianceGamma(1, -1)), "nu must be above -1"),
        (lambda: kernels.Student(1, 0), "nu must be above 0"),
        (lambda: kernels.ExponentialPower(1, -1), "shape must be above 0"),
        (lambda: kernels.Sphere(0), "radius must be above 0"),
        (lambda: kernels.Omori(1, 1), "p must be above 1"),
        (lambda: clustered(kernels.Omori(1, 2)), "dimension 1"),
        (lambda: counts.Geometric(-1), "mean of a count"),
        (lambda: correlations.Matern(1, 0), "nu must be above 0"),
        (lambda: kernels.Mixture([kernels.Ball(1)] * 2, [0.5, 0.6]), "sum of weights"),
        (lambda: kernels.Mixture([kernels.Ball(1)] * 2, [1.5, -0.5]), "weights"),
        (lambda: kernels.Mixture([kernels.Ball(1)], [0.5, 0.5]), "one entry for each"),
        (lambda: kernels.Radial(1 - pa.r), "at least 0"),
        (lambda: kernels.Radial(sp.exp(-sp.Symbol("r"))), r"in pa\.r"),
        (lambda: kernels.Radial(1 / (1 + pa.r)), "not integrable"),
        (lambda: clustered(kernels.Radial(1 / (1 + pa.r**2))), "not integrable"),
        (lambda: clustered(kernels.Radial(sp.exp(-pa.r) / pa.r**2)), "not integrable"),
        (
            lambda: clustered(kernels.Radial(sp.exp(-pa.r) * ((pa.r - 2) ** 2 - 0.01))).pcf()(1),
            "negative",
        ),
        (lambda: pa.Cluster(2, 2 * kernels.Ball(1)), "Mixture"),
        (lambda: counts.Binomial(2.5, 0.5), "whole number"),
        (lambda: counts.Bernoulli(1.5), "at most 1"),
        (lambda: counts.Moments(0.5, 0.1), "so small a variance"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(pa.ModelError, match=message):
        build()
