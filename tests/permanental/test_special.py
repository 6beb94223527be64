"""Inverse sampling and the special process, against means over their Gaussian fields."""

import itertools
import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

import pcfalg as pa
from pcfalg import correlations

LINE, X = pa.Box(1, 3), np.array([1.2, 1.45, 2.6])
PATTERN = pa.PointPattern(X, LINE)


def intensities(covariance, alpha, n=200_000):
    """Λ at X, and its integral over LINE, for fields whose covariance is half of this."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    places = np.concatenate([X, 2 + nodes])
    values, vectors = np.linalg.eigh(covariance(places[:, None] - places) / 2)
    root = (vectors * np.sqrt(values.clip(0)))[:, values > 1e-9]
    noise = np.random.default_rng(1).standard_normal((round(2 * alpha), n, root.shape[1]))
    heights = ((noise @ root.T) ** 2).sum(axis=0)
    return heights[:, : len(X)], heights[:, len(X) :] @ weights


def assert_mean(value, samples):
    assert abs(value - samples.mean()) < 4 * stats.sem(samples) < 0.08 * value


@pytest.mark.parametrize("alpha", [0.5, 2])
def test_inverse_sampling(alpha):
    process = pa.Permanental(3, correlations.Gaussian(0.8), alpha, dim=1)
    at, total = intensities(lambda u: 3 / alpha * np.exp(-((u / 0.8) ** 2)), alpha)
    places = (at / total[:, None]).prod(axis=1)
    assert_mean(process.inverse_density(PATTERN), places)
    timed = places * stats.gamma.pdf(0.4, 3, scale=1 / total)
    assert_mean(math.exp(process.inverse_density(PATTERN, 0.4, log=True)), timed)


def test_a_field_that_is_constant_scatters_the_points_evenly():
    process = pa.Permanental(3, correlations.Gaussian(1e4), alpha=2, dim=1)
    assert process.inverse_density(PATTERN) == pytest.approx(1 / 8, rel=1e-4)


@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_the_special_process(alpha):
    process = pa.SpecialPermanental(LINE, [0, 2], 0.7, alpha)
    at, total = intensities(lambda u: 0.7 * (1 + 2 * np.cos(2 * np.pi * u)) / 2, alpha)
    product = at.prod(axis=1)
    assert_mean(process.density(PATTERN), product * np.exp(2 - total))
    assert_mean(process.inverse_density(PATTERN), product / total**3)
    for count in 0, 3:
        chances = stats.poisson.pmf(count, total)
        assert_mean(process.count_law().pmf[count], chances)
        pair = at[:, 0] * at[:, 2]
        assert_mean(process.count_law(given=2).pmf[count], chances * pair / pair.mean())


def test_the_prediction_is_a_ratio_of_consistent_densities():
    process = pa.SpecialPermanental(LINE, [1, 2], 5, alpha=0.5)
    more = process.inverse_density(pa.PointPattern([*X, 2], LINE))
    assert process.predictive(PATTERN, 2) == pytest.approx(more / process.inverse_density(PATTERN))
    assert integrate.quad(lambda x: process.predictive(PATTERN, x), 1, 3)[0] == pytest.approx(1)
    assert process.predictive(pa.PointPattern([], LINE), [1, 2]) == pytest.approx(0.5)


def test_patterns_in_the_plane_have_the_count_law_and_the_density_of_pairs():
    box, rng = pa.Box([1, 1], [3, 2]), np.random.default_rng(1)
    process = pa.SpecialPermanental(box, [[0, 0], [1, 1]], kappa=2, alpha=0.5)
    patterns = [process.simulate(rng=rng) for _ in range(3000)]
    sizes, law = np.array([len(x) for x in patterns]), process.count_law()
    assert abs(sizes.mean() - law.mean) < 4 * stats.sem(sizes)
    assert abs((sizes == 0).mean() - law.pmf[0]) < 0.03

    def wave(x, y):
        return np.cos(2 * np.pi * (x - y) @ [0.5, 1])

    grid = np.array([*itertools.product([1.25, 1.75, 2.25, 2.75], [1.1, 1.3, 1.5, 1.7, 1.9])])
    densities = process.predictive(pa.PointPattern([[2, 1.5]], box), grid)
    found = [wave(*x.points[:2]) for x in patterns if len(x) > 1]
    assert abs(np.mean(found) - 2 * np.mean(densities * wave(grid, [2, 1.5]))) < 4 * stats.sem(
        found
    )


SPECIAL = pa.SpecialPermanental(LINE, [1], 1)
PLAIN = pa.Permanental(3, correlations.Gaussian(1), dim=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pa.SpecialPermanental(pa.Mask([1, 0, 1], LINE), [1], 1), "[Bb]ox"),
        (lambda: pa.SpecialPermanental(LINE, [0.5], 1), "whole numbers"),
        (lambda: pa.SpecialPermanental(LINE, [], 1), "one or more"),
        (lambda: pa.SpecialPermanental(LINE, [1], -1), "kappa"),
        (lambda: pa.SpecialPermanental(LINE, [1], sp.Symbol("a")).count_law(), "No value"),
        (lambda: pa.SpecialPermanental(LINE, [1], 1, 0.3).simulate(), "multiple of 1/2"),
        (lambda: pa.simulate(SPECIAL, LINE), r"its \.simulate"),
        (lambda: SPECIAL.simulate(rng="seed"), "rng"),
        (lambda: SPECIAL.density(pa.PointPattern([0.5], pa.Box(0, 1))), "must have the window"),
        (lambda: SPECIAL.predictive(PATTERN, 7), "must lie in"),
        (lambda: SPECIAL.count_law(given=-1), "given"),
        (lambda: PLAIN.inverse_density(pa.PointPattern([], LINE)), "at least 1 point"),
        (lambda: PLAIN.inverse_density(PATTERN, time=0), "time must be"),
        (lambda: PLAIN.count_law(pa.Mask([1, 0, 1], LINE)), "[Bb]ox"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pa.Error, match=message):
        call()


def test_it_does_not_exist_for_every_alpha():
    """At three even places Q / Q(0) is -1/2, so the permanent is α (α + 1) (α - 1/4)."""
    circle = pa.Box(0, 3)
    with pytest.raises(pa.ModelError, match="negative"):
        pa.SpecialPermanental(circle, [1], 1, 0.2).density(pa.PointPattern([0, 1, 2], circle))
