"""The general route, the table and the fallback, against formulas that need no inversion."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import pcfalg as pa
from pcfalg import correlations, kernels
from pcfalg.algebra.ring import measure
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.evaluation.fourier import FourierFormula, FourierTransform
from pcfalg.inversion.inverse import Inverse
from pcfalg.tape.tape import Scalars, Tape
from tests.helpers import assert_close, clustered, equilibrium


def inverted(expression, dim, r, cumulative=False):
    """By the general route, even where a closed form would be preferred."""
    tape = Tape([])
    formula = FourierFormula(measure(expression), tape, dim)
    with np.errstate(all="ignore"):
        transform = FourierTransform(formula, Scalars(tape, [], DOUBLE), 1e-10)
        return Inverse(transform, 1e-10, cumulative)(r).value


scales = st.floats(-1.5, 0).map(lambda x: 10**x)
monomials = st.one_of(
    st.builds(
        lambda a, b, n: kernels.Gaussian(a) * kernels.Gaussian(b) ** n,
        scales,
        scales,
        st.integers(0, 9),
    ),
    st.builds(
        lambda a, b, n: kernels.Cauchy(a) * kernels.Cauchy(b) ** n,
        scales,
        scales,
        st.integers(0, 9),
    ),
    st.builds(
        lambda a, nu, n: kernels.VarianceGamma(a, nu) ** n,
        scales,
        st.sampled_from([0.2, 1, 2.7, 300]),
        st.integers(1, 3),
    ),
    st.builds(
        lambda a, b, n: kernels.Ball(a) * kernels.Ball(b) ** n, scales, scales, st.integers(0, 1)
    ),
    st.builds(
        lambda a, nu: pa.Permanental(1, correlations.Matern(a, nu)).reduced_pcf,
        scales,
        st.sampled_from([0.3, 2, 150]),
    ),
)


@given(st.lists(monomials, min_size=1, max_size=2), st.integers(1, 4))
def test_the_general_route_against_closed_forms(terms, dim):
    expression, r = sum(terms), np.array([0, 1e-7, 0.0123, 0.1234, 0.789, 30])
    report = pa.Stationary(1, expression, dim).pcf().lambdify().report(r)
    assert report.route == "closed form"
    assert_close(1 + inverted(expression, dim, r), report.values)


def uniform_sum(j, x):
    """The density of a sum of j uniforms on [-1, 1], exactly."""
    t = (Fraction(x) + j) / 2
    total = sum((-1) ** i * math.comb(j, i) * (t - i) ** (j - 1) for i in range(j + 1) if t > i)
    return float(total / math.factorial(j - 1) / 2) if j > 1 else 0.5 * (abs(x) <= 1)


def weights(last, beta=0.6, q=0.3):
    """The coefficients of the powers of f in g - 1, for `equilibrium`."""
    series = [
        (beta**j / (1 - q) ** (j + 1) + (-beta) ** j / (1 + q) ** (j + 1)) / 2 for j in range(last)
    ]
    return np.convolve(series, [0, 2 * beta * q, beta**2])[: last + 1] * (1 - beta - q) / 10


def test_a_ball_equilibrium_at_its_kinks():
    r = [0, 1e-9, 0.5, 1 - 1e-12, 1, 1 + 1e-12, 2 - 1e-6, 2, 3, 4.5]
    expected = [
        1 + sum(w * uniform_sum(j, x) for j, w in enumerate(weights(40, 0.3)) if j) for x in r
    ]
    for kernel in (kernels.Ball(1), kernels.Radial(sp.Piecewise((1, pa.r <= 1), (0, True)))):
        assert_close(equilibrium(kernel, 1, 0.3).pcf()(r), expected)


@pytest.mark.parametrize("dim", [2, 3, 6])
@pytest.mark.parametrize("radii", [(0.1,), (0.1, 0.05), (0.1, 1e-4)])
def test_balls_are_continuous_at_the_origin(radii, dim):
    mixture = kernels.Mixture([kernels.Ball(x) for x in radii], [1 / len(radii)] * len(radii))
    at_zero, near = equilibrium(mixture, dim).pcf()([0, 1e-17])
    assert_close(at_zero, near)


@pytest.mark.parametrize("gap", [1e-2, 1e-6, 1e-11])
def test_near_criticality(gap):
    beta = 1 - gap
    g = equilibrium(kernels.Gaussian(0.1), beta=beta, retention=0, noise=100 * (1 - beta)).pcf()
    assert_close(g(0), 1 - math.log((1 - beta) * (1 + beta)) / (4 * math.pi))


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_any_unit(unit):
    def model(length):
        kernel = kernels.Mixture([kernels.Ball(0.08 * length), kernels.Cauchy(length)], [0.5, 0.5])
        return equilibrium(kernel, 3, noise=10 / length**3)

    r = np.array([0, 0.01, 0.08, 0.5])
    assert_close(model(unit).pcf()(unit * r), model(1).pcf()(r))


def test_beside_a_peak_too_tall_for_floats():
    r, j = np.array([0, 5e-6, 5e-5, 1e-4, 1]), np.arange(1, 601)[:, None]
    expected = 1 + weights(600)[1:] @ (np.exp(-(r**2) / (2e-12 * j)) / (2e-12 * np.pi * j) ** 1.5)
    report = equilibrium(kernels.Gaussian(1e-6), 3).pcf().lambdify().report(r)
    assert_close(report.values, expected)
    assert "digits" in report.route


@pytest.mark.parametrize("nu", [-0.25, 0, 0.01])
def test_poles(nu):
    r, order = np.array([1e-30, 1e-6, 0.3]), np.arange(1, 30)[:, None] * (nu + 1) - 1
    shapes = [
        [mpmath.besselk(n, x) * (mpmath.mpf(x) / 2) ** n / mpmath.gamma(n + 1) for x in r]
        for n in order[:, 0]
    ]
    g = equilibrium(kernels.VarianceGamma(1, nu), beta=0.2).pcf()
    assert_close(g(r), 1 + weights(29, 0.2)[1:] @ np.array(shapes, float) / (2 * np.pi))
    assert_close(
        1 / g(0), 1 / (1 + weights(29, 0.2)[1:] @ (1 / order[:, 0]) / (4 * np.pi)) if nu > 0 else 0
    )


TABLED = {
    "thomas": pa.Thomas(25, 4, 0.04),
    "tall": pa.Thomas(1e-6, 4, 1e-3),
    "lens": pa.MaternCluster(25, 4, 0.08),
    "jump": equilibrium(kernels.Ball(0.08)),
    "pole": equilibrium(kernels.VarianceGamma(0.02, -0.25)),
    "ring": clustered(kernels.Gaussian(1e-4, mean=[0.0777]), dim=1, retention=0.5),
    "repulsive": pa.Determinantal(100, correlations.Matern(0.02, 1.3), dim=3),
}


@pytest.mark.parametrize(
    ("name", "summary"),
    [*itertools.product(TABLED, ["pcf"]), ("thomas", "K"), ("pole", "L"), ("pole", "spectrum")],
)
def test_the_table_against_direct_values(name, summary):
    rng = np.random.default_rng(0)
    special_points = [0, 1e-40, 0.08, 0.16, 0.0777, 0.0778, 7e3]
    r = np.concatenate(
        [special_points, rng.uniform(0, 1, 30_000), 10 ** rng.uniform(-8, 0, 30_000)]
    )
    f = getattr(TABLED[name], summary)().lambdify()
    report, chosen = f.report(r), np.r_[0:300, -300:0]
    assert "tabulated" in report.route
    assert_close(report.values[chosen], f(r[chosen]), 1 if summary == "pcf" else 0)


def test_a_tight_tolerance():
    r, j = np.linspace(0, 1, 5), np.arange(1, 400)[:, None]
    expected = 1 + weights(399)[1:] @ (np.exp(-(r**2) / (0.02 * j)) / (0.02 * np.pi * j))
    assert_close(
        equilibrium(kernels.Gaussian(0.1)).pcf().lambdify(tol=1e-14)(r), expected, tol=1e-14
    )


def test_evalf():
    tenth = sp.Rational(1, 10)
    limit = equilibrium(kernels.Gaussian(tenth), beta=6 * tenth, retention=0)
    with mpmath.workdps(45):
        terms = [(mpmath.mpf(9) / 25) ** j / 25 for j in range(1, 110)]
        g = 1 + sum(
            w * mpmath.exp(-mpmath.mpf(1) / (4 * j)) * 25 / (mpmath.pi * j)
            for j, w in enumerate(terms, 1)
        )
        k = mpmath.pi / 100 - sum(
            w * mpmath.expm1(-mpmath.mpf(1) / (4 * j)) for j, w in enumerate(terms, 1)
        )
        assert abs(limit.pcf().evalf(tenth, 30) / g - 1) < 1e-30
        assert abs(limit.L().evalf(tenth, 20) / mpmath.sqrt(k / mpmath.pi) - 1) < 1e-20
        assert abs(limit.spectrum().evalf(10, 40) * (1 - mpmath.exp(-1) * 9 / 25) / 25 - 1) < 1e-40
        repulsive = pa.Determinantal(tenth, correlations.Gaussian(1)).pcf()
        assert abs(repulsive.evalf(tenth**20, 20) / mpmath.mpf("2e-40") - 1) < 1e-20
    assert repulsive.evalf(0, 20) == 0


def test_a_profile_has_only_the_digits_of_floats():
    g = clustered(kernels.Radial(sp.exp(-pa.r))).pcf()
    assert float(g.evalf(1, 10)) == pytest.approx(
        1 + special.kv(2, 1) / (25 * 16 * math.pi), rel=1e-10
    )
    with pytest.raises(pa.AccuracyError, match="fewer"):
        g.evalf(1, 30)


@pytest.mark.parametrize("summary", ["pcf", "K", "L", "spectrum"])
def test_plots(summary):
    function = getattr(pa.Thomas(25, 4, 0.04), summary)()
    curve, poisson = function.plot().lines
    x = curve.get_xdata()
    assert_close(curve.get_ydata(), function(x))
    assert_close(poisson.get_ydata(), getattr(pa.Poisson(100), summary)()(x))
    assert 0.1 < (x[-1] if summary != "spectrum" else 10 / x[-1]) < 0.4


def test_a_high_power_is_not_overlooked():
    tall = 1e14 * kernels.Gaussian(1) ** 10**6
    assert_close(inverted(tall + kernels.Gaussian(1), 4, np.zeros(1)), [101 / (2 * math.pi) ** 2])
