"""Families whose shape sets their tail: Student, ExponentialPower and Omori."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from sympy.stats import Gamma

import pcfalg as pa
from pcfalg import kernels
from pcfalg.algebra.atoms import atom
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.tape.tape import instance
from tests.helpers import assert_close, value

FREQUENCIES = np.array([1e-12, 1e-4, 0.3, 2, 45, 1e4])


def relative(got, want):
    return max(abs(complex(a) / complex(b) - 1) for a, b in zip(got, want, strict=True))


@pytest.mark.parametrize("xp", [DOUBLE, multi(20)], ids=["floats", "mpmath"])
@pytest.mark.parametrize("order", [0.05, 0.2, 1, 2 + 1e-9, 40])
def test_drops_keep_their_relative_accuracy(xp, order):
    with mpmath.workdps(70):
        nu, x = mpmath.mpf(order), list(map(mpmath.mpf, FREQUENCIES))
        student = [1 - 2 * (t / 2) ** nu * mpmath.besselk(nu, t) / mpmath.gamma(nu) for t in x]
        omori = [nu * mpmath.expj(-t) * mpmath.expint(nu + 1, -1j * t) for t in x]
        drops = [1 - z for z in omori]
    arguments = xp.number(order), xp.array(FREQUENCIES)
    assert relative(xp.matern_drop(*arguments), student) < 1e-14
    assert relative(xp.lomax(*arguments), omori) < 1e-14
    assert relative(xp.real(xp.lomax_drop(*arguments)), [z.real for z in drops]) < 1e-14


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_mellin_transform_keeps_its_relative_accuracy(dim):
    twin = instance(atom(kernels.ExponentialPower(1, 1)))
    folds = -(dim + 1) / 2 * np.log1p(FREQUENCIES**2)
    assert relative(twin.transform(DOUBLE, FREQUENCIES, dim), np.exp(folds)) < 3e-14
    assert relative(twin.drop(DOUBLE, FREQUENCIES, dim), -np.expm1(folds)) < 3e-14


@pytest.mark.parametrize("shape", [0.1, 0.3, 1.5, 3, 25])
def test_two_exponential_powers_against_direct_convolution(shape):
    scale = shape ** (1 / shape) if shape < 1 else 1
    law = stats.gennorm(shape, scale=scale)

    def folded(u, r):  # by symmetry about r/2, and in log x on either side of 0
        x = math.exp(u)
        return 2 * x * law.pdf(x) * (law.pdf(r + x) + law.pdf(r - x) * (x < r / 2))

    g = pa.Stationary(1, kernels.ExponentialPower(scale, shape) ** 2, 1).pcf()
    for r in (0, 0.8):
        breaks = [-20, -10, math.log(0.4), 0, 0.3]
        want = integrate.quad(folded, -70, 20, (r,), points=breaks, epsrel=1e-12, limit=200)[0]
        assert_close(g(r), 1 + want)


def test_the_mellin_transform_with_more_digits():
    k = multi(25).array([1e-6, 0.5, 30])
    got = kernels.ExponentialPower(1, 1)._twin(multi(25).number)._transform(multi(25), k, 3)
    assert max(abs(got * (1 + k * k) ** 2 - 1)) < 1e-22


def test_aftershocks_against_a_ray_in_the_complex_plane():
    model = pa.Hawkes(pa.Poisson(2, 1), pa.Cluster(0.9, kernels.Omori(0.1, 1.2)))

    def transform(z):
        return 0.2 * mpmath.exp(z) * mpmath.expint(1.2, z)

    def integrand(u, r):
        k = mpmath.exp(u + 0.5j)
        pairs = 1 / (1 - 0.9 * transform(-0.1j * k)) / (1 - 0.9 * transform(0.1j * k)) - 1
        return (pairs * mpmath.expj(k * r) * k).real / (20 * math.pi)

    assert_close(model.pcf()(3), 1 + sum(integrand(u, 3) for u in np.arange(-30, 3.5, 0.1)) / 10)
    assert pa.validate(model, pa.Box([0], [10]), rng=1).passed


@pytest.mark.parametrize("kernel", [kernels.Omori(1, 1.02), kernels.Student(1, 0.01)], ids=repr)
def test_the_heaviest_tails(kernel):
    model = pa.Hawkes(pa.Poisson(20, 1), pa.Cluster(0.5, kernel))
    assert_close(model.spectrum()(0), 160)
    points = pa.simulate(model, pa.Box([0], [100]), rng=1).points
    assert len(np.unique(points)) == len(points) == pytest.approx(4000, rel=0.08)


def test_omori_has_the_law_of_lomax():
    f, law = kernels.Omori(0.5, 1.2), stats.lomax(0.2, scale=0.5)
    model = pa.Stationary(1, f + ~f, 1)
    assert_close([model.pcf()(2), value(model.pcf().closed_form(), 2)], [1 + law.pdf(2)] * 2)
    assert_close([model.K()(2), value(model.K().closed_form(), 2)], [4 + 2 * law.cdf(2)] * 2)
    assert_close(model.pcf()(0), 1 + law.pdf(0))
    draws = instance(atom(f)).sample(np.random.default_rng(1), 5000, 1)[:, 0]
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3


def test_a_gamma_rate_gives_omori():
    rate = sp.Symbol("x", positive=True)
    delay = pa.Cluster(
        pa.counts.Fixed(1), kernels.OneSidedExponential(1 / rate), {rate: Gamma("X", 3, 2)}
    )
    marked, plain = (
        pa.Iterated(pa.Poisson(1, 1), pa.Generation(cluster, retention=1)).K().closed_form()
        for cluster in (delay, pa.Cluster(pa.counts.Fixed(1), kernels.Omori(sp.S.Half, 4)))
    )
    assert sp.simplify(marked - plain) == 0


@pytest.mark.parametrize(
    ("exists", "diverges", "dim"),
    [
        (kernels.Student(1, 0.9), kernels.Student(1, 1), 2),
        (kernels.Omori(1, 1.5), kernels.Omori(1, 2), 1),
    ],
    ids=repr,
)
def test_a_critical_limit_needs_a_heavy_tail(exists, diverges, dim):
    step = pa.Generation(pa.Cluster(1, exists))
    limit = pa.Equilibrium(step, intensity=3, dim=dim)
    assert_close(pa.Iterated(limit, step).pcf()([0.5, 4]), limit.pcf()([0.5, 4]))
    with pytest.raises(pa.ModelError, match="dim must be above"):
        pa.Equilibrium(pa.Generation(pa.Cluster(1, diverges)), intensity=3, dim=dim)
