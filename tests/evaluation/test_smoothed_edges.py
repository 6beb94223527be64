"""Smooth generations on kernels with edges, whose waves may die out before they begin."""

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import kernels
from tests.helpers import assert_close, ball_volume
from tests.stress import oracle


def test_gaussian_generations_on_a_ball_hawkes_process():
    start = pa.Hawkes(pa.Poisson(45.0, dim=1), pa.Cluster(0.545, kernels.Ball(0.0467)))
    cluster = pa.Cluster(1.09, kernels.Gaussian(0.0387))
    step = pa.Generation(cluster, survival=0.743, noise=pa.Poisson(8.78, dim=1))
    assert_close(pa.Iterated(start, step, n=5).pcf()(0.0245), 1.1876179815126207)  # by quadrature


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("kernel", "order"), [(kernels.Ball(1), 0), (kernels.Radial(sp.Max(1 - pa.r**2, 0)), 1)]
)
def test_against_quadrature(kernel, order, dim):
    def transform(m, k):
        hawkes = 2 / (1 - m.wave(dim / 2 + order, k) / 2) ** 2 - 2
        return (hawkes * np.exp(-2 * k * k) + 2 * np.exp(-k * k) + 2 * np.exp(-2 * k * k)) / 4

    start = pa.Hawkes(pa.Poisson(1, dim), pa.Cluster(0.5, kernel))
    model = pa.Iterated(start, pa.Generation(pa.Cluster(1, kernels.Gaussian(1))), n=2)
    (h, mean), _ = oracle.on_the_axis(transform, dim, 0.7, 3, 60)
    assert_close(model.pcf()(0.7), 1 + h)
    assert_close(model.K()(0.7), (1 + mean) * ball_volume(0.7, dim), 0)
    assert_close(model.L()([0, 0.7]), [0, 0.7 * (1 + mean) ** (1 / dim)], 0)
