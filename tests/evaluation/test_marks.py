"""Means over a mark inside a series, against sums of their transforms."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import pcfalg as pa
from pcfalg import kernels
from tests.helpers import assert_close

b = sp.Symbol("b", nonnegative=True)
K = np.array([0, 0.05, 0.7, 3, 20])
FAMILIES = {
    "normal": (kernels.Gaussian(1 + b), lambda b: np.exp(-((K * (1 + b)) ** 2) / 2)),
    "variance-gamma": (kernels.VarianceGamma(2, b), lambda b: (1 + 4 * K * K) ** (-b - 1)),
    "mixture": (
        kernels.Mixture([kernels.Cauchy(1 + b), kernels.Gaussian(1)], [b / (1 + b), 1 / (1 + b)]),
        lambda b: (b * np.exp(-K * (1 + b)) + np.exp(-K * K / 2)) / (1 + b),
    ),
}
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(80)
LAWS = {
    "uniform": (stats.uniform(0, 2), _NODES + 1, _WEIGHTS / 2),
    "with 0": (stats.poisson(1), np.arange(30.0), stats.poisson.pmf(np.arange(30), 1)),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_spectrum_of_a_marked_hawkes_process(family, law):
    (kernel, transform), (marks, nodes, weights) = FAMILIES[family], LAWS[law]
    model = pa.Hawkes(pa.Poisson(0.5), pa.Cluster(b / 2, kernel, marks={b: marks}))
    children = np.array([x / 2 * transform(x) for x in nodes])
    mean, square = weights @ children, weights @ children**2
    assert_close(model.spectrum()(K), (1 + square - mean**2) / (1 - mean) ** 2)
