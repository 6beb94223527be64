"""A kernel with no density: shells, poles, and the values between them."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from sympy.stats import Gamma, Uniform

import pcfalg as pa
from pcfalg.kernels import Gaussian, Sphere
from tests.helpers import assert_close, ball_volume, value


def excess(expression, dim):
    return pa.Stationary(1, expression, dim)


def rings(radius, dim, marks=None, retention=0):
    step = pa.Generation(pa.Cluster(3, Sphere(radius), marks), retention=retention)
    return pa.Iterated(pa.Poisson(2, dim), step)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_shell_has_no_density_but_counts_in_K(dim):
    lone, hawkes = excess(Sphere(1), dim), pa.Hawkes(pa.Poisson(2, dim), pa.Cluster(0.5, Sphere(1)))
    assert_close(lone.pcf()([0, 1 - 1e-15, 2]), [1, 1, 1])
    assert_close(lone.K()([0.5, 1]), [ball_volume(0.5, dim), ball_volume(1, dim) + 1])
    assert lone.pcf().closed_form().has(sp.DiracDelta(pa.r - 1))
    for model in (lone, hawkes):
        with pytest.raises(pa.Error, match="no value at r = 1"):
            model.pcf()([0.5, 1])
    if dim > 1:  # a parent or a child: 2 · 0.5 / ρ
        assert_close(np.diff(hawkes.K()([1 - 1e-13, 1])), [0.25])


@pytest.mark.parametrize("dim", [2, 3, 4, 5])
@pytest.mark.parametrize("b", [1, 0.25, 3])
def test_two_steps_against_the_law_of_cosines(dim, b):
    model, r = excess(Sphere(1) * Sphere(b), dim), abs(1 - b) + 0.4
    angle, x = stats.beta((dim - 1) / 2, (dim - 1) / 2), (r * r - (1 - b) ** 2) / (4 * b)
    g = 1 + angle.pdf(x) * r / (2 * b) / (dim * ball_volume(r, dim) / r)
    K = ball_volume(r, dim) + angle.cdf(x)
    assert_close([model.pcf()(r), value(model.pcf().closed_form(), r)], [g, g])
    assert_close([model.K()(r), value(model.K().closed_form(), r)], [K, K])
    assert model.pcf()(1.01 + b) == 1
    assert_close([model.pcf().evalf(r, 20), model.K().evalf(r, 20)], [g, K])


def test_poles_and_jumps():
    assert list(excess(Sphere(1) ** 2, 2).pcf()([0, 2])) == [math.inf] * 2
    assert_close(excess(Sphere(1) ** 2, 3).pcf()(2), 1 + 1 / (16 * math.pi))
    # Pearson's walk of three steps, whose density is an elliptic integral.
    g, r = excess(Sphere(1) ** 3, 2).pcf(), np.array([0.3, 0.99, 1.5, 3])
    z = (r * (9 - r * r)) ** 2 / (3 + r * r) ** 3
    assert_close(g(r), 1 + 3**0.5 / math.pi**2 / (3 + r * r) * special.hyp2f1(1 / 3, 2 / 3, 1, z))
    assert g(1) == math.inf


def test_a_series_beside_its_shell():
    """In space, r times the density of n steps is a spline, whose jump at 2 is that of two."""
    g = pa.Hawkes(pa.Poisson(2, 3), pa.Cluster(0.25, Sphere(1))).pcf()
    for r in (0.4, 1 + 1e-12, 2, 2 + 1e-12):
        t, total = sp.Rational(r), 0
        for n in range(2, 26):
            knots = [j for j in range(n + 1) if n - 2 * j >= t]
            spline = sum((-1) ** j * math.comb(n, j) * (n - 2 * j - t) ** (n - 2) for j in knots)
            total += (n + 1) * spline / (2 ** (3 * n + 1) * math.factorial(n - 2) * t)
        assert_close(g(r), 1 + float(total) / math.pi * 0.75 / 2)


def test_a_lattice_on_the_line():
    model = pa.Hawkes(pa.Poisson(2, 1), pa.Cluster(0.5, Sphere(1)))
    mass = sum(
        (n + 1)
        / 2**n
        * sum(stats.binom(n, 0.5).pmf(j) for j in range(n + 1) if abs(2 * j - n) <= 2)
        for n in range(1, 60)
    )
    assert_close(model.K()([2, 2.5]), [4 + mass / 4, 5 + mass / 4])
    assert_close(model.pcf()([0.5, 2.25]), [1, 1])
    with pytest.raises(pa.Error, match="no value at r = 3"):
        model.pcf()(3)
    with pytest.raises(pa.AccuracyError, match="lattice"):
        pa.Hawkes(pa.Poisson(2, 1), pa.Cluster(0.99, Sphere(1))).K()(2.5)


def test_a_blurred_shell_has_the_law_of_rice():
    r = np.array([0.5, 1, 1.3])
    rice = stats.rice(5, scale=0.2).pdf(r) / (2 * math.pi * r)
    assert_close(excess(Sphere(1) * Gaussian(0.2), 2).pcf()(r), 1 + rice)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    "law", [Gamma("X", 9, 0.1), Uniform("X", 0.5, 1.25)], ids=["gamma", "flat"]
)
def test_a_random_radius_gives_a_shell_a_density(law, dim):
    x = sp.Symbol("x", positive=True)
    model, (nodes, weights) = rings(x, dim, {x: law}, 0.5), np.polynomial.legendre.leggauss(4)
    r = 1.1 + 0.01 * nodes
    rise = 0.01 * weights @ (model.pcf()(r) * dim * ball_volume(r, dim) / r)
    assert_close(np.diff(model.K()([1.09, 1.11])), [rise])


def test_a_random_radius_in_the_plane_against_quadrature():
    x = sp.Symbol("x", positive=True)
    mean = integrate.quad(lambda a: (4 * a + 3) ** -0.5, 0.75, 1, weight="alg", wvar=(-0.5, 0))[0]
    g = rings(x, 2, {x: Uniform("X", 0.5, 1)}).pcf()
    assert_close(g(1.5), 1 + mean / (1.5 * math.pi**2))


@pytest.mark.parametrize(("dim", "chance"), [(1, 1 / 2), (2, 1 / 3), (3, 1 / 4)])
def test_no_sibling_within_one_radius(dim, chance):
    assert_close(rings(1, dim).J()([1, 2.5]), np.exp([-3 * chance, -3]))


def test_simulated_pairs_follow_K():
    model = pa.Hawkes(pa.Poisson(60), pa.Cluster(0.5, Sphere(0.0437)))
    assert pa.validate(model, pa.Box([0, 0], [1, 1]), rng=1).passed
