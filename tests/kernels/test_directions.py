"""Anisotropy and drift, against term-by-term sums of normal densities."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import pcfalg as pa
from pcfalg import kernels
from tests.helpers import assert_close, clustered, equilibrium

CASES = {
    "drift on the line": (np.eye(1), [1.5]),
    "drift": (np.eye(2), [1.5, 1]),
    "both": (np.array([[2, 0.5], [0.5, 1]]), [1, 0]),
    "drift in space": (np.eye(3), [1, 0, 1]),
    "ellipsoid": (np.diag([1, 2, 3]), [0, 0, 0]),
}


def by_terms(cov, mean, lags, beta=0.2, q=0.2, terms=22):
    """(26), with the coefficient of f**a * (~f)**b gathered from its binomial sums."""
    weights = np.zeros((terms + 1, terms + 1))
    for i in range(terms):
        row = stats.binom.pmf(np.arange(terms), i, beta / (beta + q)) * (beta + q) ** i
        weights[1:, 1:] += beta**2 * np.outer(row, row)
        weights[1:, :-1] += beta * q * np.outer(row, row)
        weights[:-1, 1:] += beta * q * np.outer(row, row)
    total = sum(
        w * stats.multivariate_normal((a - b) * np.array(mean), (a + b) * cov).pdf(lags)
        for (a, b), w in np.ndenumerate(weights)
        if w > 1e-15
    )
    return 1 + total * (1 - beta - q) / 0.01


def model(cov, mean):
    return equilibrium(kernels.Gaussian(cov=cov, mean=mean), len(mean), 0.2, 0.2, 0.01)


@pytest.mark.parametrize("name", CASES)
def test_values_at_lags(name):
    cov, mean = CASES[name]
    lags = np.array([[0, 0, 0], [1, 0.5, 0], [-1, -0.5, 0], [-2, 3, 1]])[:, : len(mean)]
    assert_close(model(cov, mean).pcf().at(lags), by_terms(cov, mean, lags))


@pytest.mark.parametrize("name", CASES)
def test_a_distance_gives_the_mean_over_directions(name):
    cov, mean = CASES[name]
    height, weights = (
        np.polynomial.legendre.leggauss(20) if len(mean) == 3 else (np.zeros(1), np.ones(1))
    )
    angle = np.arange(40) * math.pi / 20 if len(mean) > 1 else np.zeros(1)
    ring = np.sqrt(1 - height[:, None] ** 2)
    sphere = np.stack(
        np.broadcast_arrays(ring * np.cos(angle), ring * np.sin(angle), height[:, None]), -1
    )
    values = by_terms(cov, mean, 2 * sphere[..., : len(mean)]).reshape(len(weights), -1)
    assert_close(model(cov, mean).pcf()(2), np.average(values.mean(1), weights=weights))


def test_drift_beside_other_families():
    """Drift moves a cluster as a whole, so without retention it leaves no trace."""

    def chain(kernel):
        steps = [
            pa.Generation(pa.Cluster(2, x)) for x in (kernels.Cauchy(1), kernel, kernels.Ball(1))
        ]
        return pa.Iterated(pa.Poisson(0.1), steps)

    drifting, still = chain(kernels.Gaussian(0.5, mean=[1, 1])), chain(kernels.Gaussian(0.5))
    assert_close(drifting.pcf().at([[0.6, 0.8], [0, 0]]), still.pcf()([1, 0]))
    assert_close(drifting.K()([0.5, 2]), still.K()([0.5, 2]))
    assert_close(drifting.spectrum()([0, 1, 3]), still.spectrum()([0, 1, 3]))


def test_closed_forms():
    x, y = sp.symbols("x y", real=True)
    g = clustered(kernels.Gaussian(cov=[[4, 1], [1, 2]], mean=[1, 0]), retention=0.5).pcf()
    assert_close(g.closed_form(at=[x, y]).subs({x: 1, y: 2}), g.at([1, 2]))
    with pytest.raises(pa.NoClosedForm, match="at="):
        g.closed_form()
    for kernel in (kernels.Gaussian(1, mean=[2, 1]), kernels.Gaussian(cov=[[4, 1], [1, 2]])):
        g, angle = clustered(kernel, retention=0.5).pcf(), np.arange(64) * math.pi / 64
        around = g.at(1.5 * np.stack([np.cos(angle), np.sin(angle)], -1)).mean()
        assert_close([g.closed_form().subs(pa.r, 1.5), g(1.5)], [around] * 2)


def test_lags_of_the_wrong_shape():
    with pytest.raises(pa.InputError, match=r"shape \(\.\.\., 2\)"):
        pa.Thomas(25, 4, 0.04).pcf().at([1, 2, 3])


@pytest.mark.parametrize("turns", [(0, 0), (1, 1), (1, 2)], ids=["axes", "turned", "askew"])
def test_two_covariances(turns):
    """Their convolution is a single normal density, which needs only an arc."""
    axes = [np.eye(3), *stats.special_ortho_group.rvs(3, 2, random_state=1)]
    shapes = zip(turns, ([1, 1, 4], [3, 1, 2]), strict=True)
    covs = [axes[turn] @ np.diag(variances) @ axes[turn].T for turn, variances in shapes]
    first, second, both = (kernels.Gaussian(cov=x) for x in (*covs, sum(covs)))
    two, one = (pa.Stationary(1, 30 * x, 3) for x in (first * second, both))
    assert_close(two.pcf()([0, 1, 4]), one.pcf()([0, 1, 4]))
    assert_close(two.spectrum()([2, 0.5]), one.spectrum()([2, 0.5]))


@pytest.mark.parametrize("k", [30, 300, 1000, 1e5])
def test_the_spectrum_of_a_needle_at_one_high_frequency(k):
    spectrum = pa.Stationary(1, kernels.Gaussian(cov=[[1, 0], [0, 1e-6]])).spectrum()
    assert_close(spectrum(k), 1 + math.exp(-k * k / 2e6) * special.i0e(k * k * (1 - 1e-6) / 4))
