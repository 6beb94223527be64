"""A ball with a gamma radius in an equilibrium, against its transform written out."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from sympy.stats import Gamma

import pcfalg as pa

b = sp.Symbol("b", positive=True)


def equilibrium(shape, dim):
    cluster = pa.Cluster(0.6, pa.kernels.Ball(b), marks={b: Gamma("B", shape, 0.025)})
    return pa.Equilibrium(pa.Generation(cluster, retention=0.3, noise=pa.Poisson(10, dim)))


def excess(first, second):
    """The spectrum over ρ = 100, less 1, from the means of the transform and of its square."""
    return (0.36 * second + 0.36 * first) / (1 - (0.3 + 0.6 * first) ** 2)


def test_on_the_line_against_a_cosine_integral():
    def transform(k):
        x = 0.025 * k  # the means for shape 4, as rational functions
        first = (3 - x * x) / (3 * (1 + x * x) ** 3)
        return excess(first, (3 + 4 * x * x) / (3 * (1 + 4 * x * x) ** 2)) / (100 * np.pi)

    r = [0, 0.003, 0.1, 0.7]
    right = [integrate.quad(transform, 0, np.inf, epsabs=1e-13, epsrel=1e-13)[0]] + [
        integrate.quad(transform, 0, np.inf, weight="cos", wvar=x, epsabs=1e-11)[0] for x in r[1:]
    ]
    assert equilibrium(4, 1).pcf()(r) - 1 == pytest.approx(right, abs=1e-10)


@pytest.mark.parametrize(("shape", "dim"), [(4, 2), (1, 3)])
def test_the_spectrum_against_a_dense_rule(shape, dim):
    nodes, weights = np.polynomial.legendre.leggauss(20)
    radii = ((np.arange(1000)[:, None] + (nodes + 1) / 2) / 600).ravel()
    weights = np.tile(weights, 1000) / 1200 * stats.gamma.pdf(radii, shape, scale=0.025)
    k = np.array([0.1, 1, 3, 30, 300, 3000])
    x = np.outer(k, radii)
    ball = special.gamma(dim / 2 + 1) * (2 / x) ** (dim / 2) * special.jv(dim / 2, x)
    right = 100 * (1 + excess(ball @ weights, ball**2 @ weights))
    assert equilibrium(shape, dim).spectrum()(k) == pytest.approx(right, rel=1e-11)


@pytest.mark.parametrize("shape", [4, 100, 400])  # a narrow law needs many nodes, far off
def test_many_distances_in_one_generation(shape):
    cluster = pa.Cluster(3, pa.kernels.Ball(b), marks={b: Gamma("B", shape, 0.1 / shape)})
    g = pa.Iterated(pa.Poisson(10, 1), pa.Generation(cluster)).pcf()
    r = np.linspace(0, 1, 400)

    def tail(power):  # E[b**-power; 2b > r]
        moment = special.poch(shape, -power) * (shape / 0.1) ** power
        return moment * special.gammaincc(shape - power, r / 2 * shape / 0.1)

    assert g(r) == pytest.approx(1 + (tail(1) / 2 - r * tail(2) / 4) / 10, abs=1e-10)
