"""Estimates between two types."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pcfalg as pa
from pcfalg import estimate

SQUARE = pa.Box([0, 0], [1, 1])


def scattered(n, dim):
    rng = np.random.default_rng(1)
    types = rng.choice(["a", "b", "c"], n, p=[0.2, 0.5, 0.3])
    return pa.PointPattern(2 * rng.random((n, dim)), pa.Box([0] * dim, [2] * dim), types)


@pytest.mark.parametrize(("n", "dim"), [(60, 1), (60, 2), (1500, 2), (1500, 3)])
def test_against_a_sum_over_all_pairs(n, dim):
    pattern, r, h = scattered(n, dim), np.array([0.1, 0.3, 0.5]), 0.05
    lags = np.abs(pattern["a"].points[:, None] - pattern["b"].points).reshape(-1, dim)
    distances, weights = np.linalg.norm(lags, axis=1), 4**dim / (2 - lags).prod(axis=1) / len(lags)
    K = (distances <= r[:, None]) @ weights
    mass = 4 * h / 3 * [2, 2 * np.pi * r, 4 * np.pi * (r**2 + h**2 / 5)][dim - 1]
    g = np.maximum(1 - ((distances - r[:, None]) / h) ** 2, 0) @ weights / mass
    L = (K / [2, np.pi, 4 * np.pi / 3][dim - 1]) ** (1 / dim)
    for between in (("a", "b"), ["b", "a "]):
        assert_allclose(estimate.K(pattern, r, between=between), K)
        assert_allclose(estimate.L(pattern, r, between=between), L)
        assert_allclose(estimate.pcf(pattern, r, bandwidth=h, between=between), g)


def test_the_isotropic_weight_is_centred_on_the_first_type():
    pattern = pa.PointPattern([[0, 0.5], [0.2, 0.5]], SQUARE, ["edge", "inner"])
    assert_allclose(estimate.K(pattern, 0.3, "isotropic", between=("edge", "inner")), 2)
    assert_allclose(estimate.K(pattern, 0.3, "isotropic", between=("inner", "edge")), 1)


@pytest.mark.parametrize("estimator", [estimate.K, estimate.L, estimate.pcf])
def test_one_type_twice_and_all_types_pooled(estimator):
    pattern = scattered(200, 2)
    assert estimator(pattern, 0.2, between=("a", "a ")) == estimator(pattern["a"], 0.2)
    pooled = pa.PointPattern(pattern.points, pattern.window)
    assert estimator(pattern, 0.2) == estimator(pooled, 0.2)


@pytest.mark.parametrize(
    ("between", "message"),
    [
        ("ab", "two types"),
        (("a",), "two types"),
        ({"a", "b"}, "two types"),
        (("a", "z"), "its types are 'a', 'b'"),
        (("a", "a"), "2 points of type 'a'"),
    ],
)
def test_a_bad_pair_is_refused(between, message):
    with pytest.raises(pa.InputError, match=message):
        estimate.K(pa.PointPattern([1, 2], pa.Box(0, 9), ["a", "b"]), 1, between=between)
