"""Inputs that broke other libraries."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from multiprocessing import get_context

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from tests.helpers import assert_close, ball_volume, clustered, equilibrium

beta, sigma, q = sp.symbols("beta sigma q", positive=True)
NAMES = [
    "beta",
    "gamma",
    "lambda",
    "e",
    "pi",
    "r",
    "k",
    "i",
    r"\alpha",
    "sigma_{1}",
    "exp",
    "x0",
    "a;b",
]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_for_a_symbol(name):
    kappa, scale = sp.Symbol(name, nonnegative=True), sp.Symbol("sigma_1")
    g = pa.Thomas(kappa, 4, sp.log(scale)).pcf()
    expected = 1 + math.exp(-0.25) / (8 * math.pi)
    assert_close(g.lambdify(kappa, scale)(1, 2, math.e), expected)
    assert_close(g.closed_form().subs({pa.r: 1, kappa: 2, scale: sp.E}), expected)


def test_a_parameter_named_like_an_index():
    j = sp.Symbol("j", integer=True, nonnegative=True)
    assert equilibrium(kernels.Gaussian(1), noise=j).pcf().closed_form().free_symbols == {j, pa.r}
    assert (
        j
        not in equilibrium(kernels.Gaussian(j + 1))
        .pcf()
        .closed_form()
        .atoms(sp.Sum)
        .pop()
        .variables
    )


def test_two_symbols_of_one_name():
    other = sp.Symbol("sigma")
    for clash in (
        lambda: pa.Thomas(other, 4, sigma),
        lambda: pa.Thomas(1, 4, sigma).subs({other: 1}),
        lambda: pa.Thomas(1, 4, sigma).pcf().lambdify(other),
    ):
        with pytest.raises(pa.ModelError, match="different assumptions"):
            clash()


def test_values_are_checked_at_every_call():
    g = equilibrium(kernels.Gaussian(sigma), beta=beta, retention=q).pcf()
    with pytest.raises(pa.ModelError, match="beta, q, sigma"):
        g(0.1)
    f = g.lambdify(beta, sigma, q)
    for values, message in [
        ((0.5, -1, 0.1), "sigma must be above 0; got -1"),
        ((0.8, 1, 0.3), "must be below 1; got 1.1"),
        ((0.7, 1, 0.3), "below 1"),
        ((math.nan, 1, 0.1), "beta"),
    ]:
        with pytest.raises(pa.ModelError, match=message):
            f(0.1, *values)
        with pytest.raises(pa.ModelError, match=message):
            g.subs(dict(zip((beta, sigma, q), values, strict=True)))
    for values in [(0.5, 1), (0.5, "1", 0.1), (0.5, ["1"], 0.1), (0.5, 1j, 0.1)]:
        with pytest.raises(pa.InputError):
            f(0.1, *values)
    assert f(0.1, Fraction(1, 2), np.float32(1), sp.Rational(1, 4)) == f(0.1, 0.5, 1, 0.25)


def test_zero_for_a_positive_symbol_is_judged_by_the_model():
    f = equilibrium(kernels.Gaussian(sigma), retention=q).pcf().lambdify(sigma, q)
    assert_close(f(0.1, 0.2, 0), equilibrium(kernels.Gaussian(0.2), retention=0).pcf()(0.1))
    with pytest.raises(pa.ModelError, match="sigma must be above 0"):
        f(0.1, 0, 0.2)


def test_a_symbol_that_drops_out_may_be_listed():
    assert pa.Thomas(1, beta, 1).pcf().lambdify(beta, q)(0, 4, 1) == pytest.approx(
        1 + 0.25 / math.pi
    )


def test_a_symbol_that_drops_out_needs_no_value():
    union = pa.Superposition(pa.Thomas(1, beta, sigma), pa.Thomas(3, beta, sigma)).thin(q)
    assert union.pcf().free_symbols == {sigma}
    assert union.spectrum().free_symbols == {beta, sigma, q}
    assert_close(union.K().lambdify(sigma)(1, 0.5), pa.Thomas(4, 1, 0.5).K()(1))
    assert_close(pa.Thomas(beta, 4, 0.04).J()(0.04), 0.45392957315627674)
    assert pa.Thomas(25, beta, 0.04).pcf().plot().lines[0].get_ydata()[0] > 2.98
    with pytest.raises(pa.ModelError, match="mu must be at least 0"):
        union.pcf().subs({beta: -1})


def test_an_abstract_kernel_has_no_values():
    with pytest.raises(pa.ModelError, match="f is abstract"):
        clustered(kernels.Symbolic("f")).pcf()(0.1)


@pytest.mark.parametrize("summary", ["pcf", "K", "L", "spectrum", "J"])
@pytest.mark.parametrize(
    "r", [0.5, [], np.ones((2, 3)), np.arange(3), np.float32([0.5, 2]), [3, 1, 3, 0]], ids=repr
)
def test_shapes_and_types(summary, r):
    got, x = getattr(pa.Poisson(7), summary)()(r), np.asarray(r, float)
    assert got.dtype == np.float64
    assert_close(got, {"K": np.pi * x * x, "L": x, "spectrum": 7 + 0 * x}.get(summary, 1 + 0 * x))


def test_order_is_kept():
    g, r = equilibrium(kernels.Cauchy(0.1)).pcf(), [0.3, 0, 2, 0.3, 1e-3]
    assert_close(g(r), [g(x) for x in r])
    assert_close(g(math.inf), 1)


@pytest.mark.parametrize("bad", [-1e-9, math.nan, -math.inf])
@pytest.mark.parametrize("size", [1, 50_000])
def test_negative_or_nan_distances(bad, size):
    r = np.linspace(0, 1, size)
    r[size // 3] = bad
    with pytest.raises(pa.InputError, match="negative or NaN"):
        pa.Thomas(25, 4, 0.04).pcf()(r)


def generations(mean, n, listed=False, **keywords):
    step = pa.Generation(pa.Cluster(mean, kernels.Gaussian(0.1)), **keywords)
    return (
        pa.Iterated(pa.Poisson(1), [step] * n) if listed else pa.Iterated(pa.Poisson(1), step, n=n)
    )


def test_no_generations_and_a_float_count():
    assert generations(2, 0).pcf()(0.1) == 1
    assert generations(2, 3.0) == generations(2, 3)


@pytest.mark.parametrize("mean", [10, 10.0, 0.99, 0.5])
@pytest.mark.parametrize("n", [200, 900])
def test_many_generations_do_not_overflow(mean, n):
    j = np.arange(1, n + 1)
    expected = 1 + np.sum(float(mean) ** (j - n) / (0.04 * np.pi * j) * np.exp(-1 / j))
    assert_close(generations(mean, n).pcf()(0.2), expected)
    assert_close(generations(beta, n).pcf().lambdify(beta)(0.2, mean), expected)


def test_3609_generations_with_retention():
    for listed in (False, True):
        noise = pa.Poisson(1)
        model = generations(0.69, 3609, listed, retention=0.3, noise=noise)
        limit = equilibrium(kernels.Gaussian(0.1), beta=0.69, noise=1)
        assert_close(model.pcf()([0, 0.3]), limit.pcf()([0, 0.3]))
        assert pickle.loads(pickle.dumps(model)) == model
        assert model.pcf().closed_form().has(sp.Sum)


@pytest.mark.parametrize("mean", [0.6, beta])
def test_hundreds_of_different_generations(mean):
    scales, k = np.linspace(0.01, 0.1, 400), 7.0
    steps = [
        pa.Generation(pa.Cluster(mean, kernels.Gaussian(s)), retention=0.3, noise=pa.Poisson(2))
        for s in scales
    ]
    model, rho, covariance = pa.Iterated(pa.Poisson(50), steps), 50, 0
    for m in 0.6 * np.exp(-((scales * k) ** 2) / 2):
        rho, covariance = 0.9 * rho + 2, (m + 0.3) ** 2 * covariance + rho * m * (m + 0.6)
    assert_close(
        pickle.loads(pickle.dumps(model.spectrum().lambdify(beta)))(k, 0.6), rho + covariance
    )
    assert model.pcf().lambdify(beta)(0.1, 0.6) > 1
    with pytest.raises(pa.LimitError, match="max_terms"):
        model.pcf().closed_form()


def test_overdispersion_matters():
    plain, wide = (
        clustered(kernels.Gaussian(0.1), count=law).pcf()
        for law in (4, counts.NegativeBinomial(4, 1 / 9))
    )
    assert_close(wide(0.1) - 1, 10 * (plain(0.1) - 1))


def test_variance_gamma_at_the_origin():
    g = clustered(kernels.VarianceGamma(1, -0.25), kappa=1).pcf()
    assert_close(g([0, 1e-300]), [1 + 1 / (2 * math.pi)] * 2)


def test_matern_of_order_200():
    g = pa.Permanental(1, correlations.Matern(1, 200), alpha=1).pcf()
    assert math.sqrt(g(1) - 1) == pytest.approx(0.998744511, abs=1e-9)


def test_matern_cluster_at_its_ends():
    assert_close(pa.MaternCluster(1, 4, 1).pcf()([0, 1e-12, 2, 3]), [1 + 1 / math.pi] * 2 + [1, 1])


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_inversion_over_eleven_decades(dim):
    r, j = np.geomspace(1e-10, 10, 23), np.arange(1, 200)[:, None]
    cauchy = (
        special.gamma((dim + 1) / 2)
        * 0.06
        * j
        / (np.pi * (r**2 + (0.06 * j) ** 2)) ** ((dim + 1) / 2)
    )
    report = equilibrium(kernels.Cauchy(0.03), dim, retention=0).pcf().lambdify().report(r)
    assert_close(report.values, 1 + (0.36**j * cauchy).sum(0) / 25)
    assert report.route == "Fourier inversion"
    assert 0 < report.error <= 1e-9


def test_determinantal_k_in_space():
    model = pa.Determinantal(100, correlations.Gaussian(0.05), dim=3)
    assert_close(model.K()(1), ball_volume(1, 3) - (math.pi * 0.05**2 / 2) ** 1.5)
    assert_close(
        model.L()([1e-12, 1e-7]),
        np.array([1e-12, 1e-7]) ** (5 / 3) * 480 ** (1 / 3),
        np.array([1e-12, 1e-7]),
    )


def test_determinantal_existence():
    with pytest.raises(pa.ModelError, match=r"at most 0\.05641895835"):
        pa.Determinantal(100, correlations.Gaussian(1))
    f = pa.Determinantal(beta, correlations.Gaussian(sigma)).pcf().lambdify(beta, sigma)
    for intensity in (3, 70, 100, 12345.678):
        assert f(0, intensity, 1 / math.sqrt(intensity * math.pi)) == pytest.approx(0, abs=1e-12)
    with pytest.raises(pa.ModelError, match="largest scale"):
        f(0, 100, 0.06)


def test_an_evaluator_in_a_process_pool():
    f = equilibrium(kernels.Gaussian(sigma)).pcf().lambdify(sigma)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(f, 0.1, 0.2).result() == f(0.1, 0.2)


def test_the_users_precision_is_left_alone():
    with mpmath.workdps(7):
        value = pa.Thomas(1, 4, 1).pcf().evalf(0, 30)
        assert mpmath.mp.dps == 7
    with mpmath.workdps(40):
        assert abs(value - 1 - 1 / (4 * mpmath.pi)) < 1e-30


def test_a_dying_chain_is_huge_nearby_and_poisson_far_away():
    assert list(generations(0.1, 400).pcf()([10, 100])) == [math.inf, 1]
    assert_close(generations(0.1, 60).pcf()(100), 1)


def test_an_exact_intensity_of_absurd_length():
    with pytest.raises(pa.LimitError, match="float"):
        generations(Fraction(1, 2), 10**9)


def test_sympy_can_lambdify_a_finite_sum():
    n = sp.Symbol("n")
    g = generations(beta, n, noise=pa.Poisson(1)).pcf()
    theirs = sp.lambdify((pa.r, beta, n), g.closed_form())
    assert_close(theirs(0.2, 0.7, 3), g.lambdify(beta, n)(0.2, 0.7, 3))


@pytest.mark.parametrize("outer", [1.005, 1.05])
def test_a_thin_ring(outer):
    ring = kernels.Radial(sp.Piecewise((1, (pa.r > 1) & (pa.r < outer)), (0, True)))
    assert_close(pa.Stationary(1, ring).pcf()(1.001), 1 + 1 / (math.pi * (outer**2 - 1)))
