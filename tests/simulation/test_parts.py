"""The building blocks, against laws that are known exactly."""

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from sympy import stats as laws

import pcfalg as pa
from pcfalg import correlations
from pcfalg.laws.draws import Lottery
from pcfalg.laws.marks import Marks
from pcfalg.processes.reproduction import heredity
from pcfalg.simulation.ancestors import PermanentalRoot
from pcfalg.simulation.critical import burn_in
from pcfalg.simulation.genealogy import Fate
from pcfalg.simulation.offspring import Cloud, ShotNoise
from pcfalg.simulation.projection import sample_projection
from pcfalg.simulation.scene import Scene

x = sp.Symbol("x", real=True)


@pytest.mark.parametrize(
    ("law", "weight", "expected"),
    [
        (laws.Beta("x", 2, 3), 1, stats.beta(2, 3)),
        (laws.Exponential("x", 4), 1, stats.expon(scale=0.25)),
        (laws.Gamma("x", 2, 3), 1, stats.gamma(2, scale=3)),
        (laws.LogNormal("x", 1, 0.5), 1, stats.lognorm(0.5, scale=np.e)),
        (laws.Normal("x", 1, 2), 1, stats.norm(1, 2)),
        (laws.Uniform("x", 1, 3), 1, stats.uniform(1, 2)),
        (laws.Weibull("x", 2, 3), 1, stats.weibull_min(3, scale=2)),
        (laws.Gamma("x", 0.3, 1e-4), 5 * x, stats.gamma(1.3, scale=1e-4)),
        (laws.Pareto("x", 1, 2.5), x, stats.pareto(1.5)),
        (laws.Uniform("x", 0, 1), x**2, stats.beta(3, 1)),
    ],
)
def test_marks_follow_their_tilted_law(law, weight, expected):
    lottery = Lottery(Marks.of({x: law}), sp.S(weight))
    drawn = lottery.draw(np.random.default_rng(1), 100_000, {})[x]
    assert stats.kstest(drawn, expected.cdf).pvalue > 0.001


@pytest.mark.parametrize(("weight", "mean"), [(1, 3), (x, 4)])
def test_a_size_biased_poisson_mark_is_one_larger(weight, mean):
    lottery = Lottery(Marks.of({x: laws.Poisson("x", 3)}), sp.S(weight))
    drawn = lottery.draw(np.random.default_rng(1), 100_000, {})[x]
    assert (drawn.mean(), drawn.var()) == pytest.approx((mean, 3), rel=0.02)


@pytest.mark.parametrize("alpha", [-2, 0, 0.5, 0.99])
def test_the_sizes_of_shot_noise_clusters(alpha):
    step, n = ShotNoise(pa.kernels.Gaussian(1), None, {}, alpha, tau=0.5), np.arange(1, 150)
    centres = Cloud(np.zeros((200_000, 1)), np.arange(200_000))
    sizes = np.bincount(step.heirs(np.random.default_rng(1), centres).families)
    chances = np.exp(special.gammaln(n - alpha) - special.gammaln(n + 1)) / 1.5**n
    chances /= chances.sum()
    assert np.bincount(sizes)[1:5] / len(sizes) == pytest.approx(chances[:4], abs=0.004)
    assert step.growth == pytest.approx(chances @ n)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    "R", [correlations.Gaussian(0.3), correlations.Matern(0.3, 0.4), correlations.Cauchy(0.3, 0.7)]
)
def test_frequencies_follow_the_spectrum_of_the_correlation(R, dim):
    scene = Scene(pa.Box([0] * dim, [1] * dim))
    root, r = PermanentalRoot(pa.Permanental(1, R, dim=dim), {}, scene), np.array([0.1, 0.3, 0.6])
    k = root.frequencies(np.random.default_rng(1), 50_000)[:, -1]
    assert np.cos(np.outer(r, k)).mean(axis=1) == pytest.approx(root.correlation(r), abs=0.015)


def test_a_projection_has_the_rigidity_of_random_unitary_matrices():
    """Among the eigenvalues of such a matrix of order n, E|Σ zʲ|² = min(j, n)."""
    rng, modes, j = np.random.default_rng(1), np.arange(-4.0, 5)[:, None], np.array([1, 3, 9, 20])
    patterns = np.array([sample_projection(rng, modes) for _ in range(1000)])
    traces = np.exp(2j * np.pi * patterns * j).sum(axis=1)
    assert (abs(traces) ** 2).mean(axis=0) == pytest.approx(np.minimum(j, 9), rel=0.1)


@pytest.mark.parametrize(
    ("kernel", "count", "retention"),
    [(pa.kernels.Gaussian(1), 1, 0), (pa.kernels.Cauchy(0.03), sp.S.Half, sp.S.Half)],
)
def test_a_critical_chain_runs_until_g_is_within_about_tol(kernel, count, retention):
    generation = pa.Generation(pa.Cluster(count, kernel), retention=retention)
    fate = Fate(Scene(pa.Box([0, 0, 0], [1, 1, 1]), tol=1e-4, max_points=np.inf), {})
    n = burn_in(generation, fate.step(heredity(generation, [None])), 100, fate.number, fate.scene)
    limit = pa.Equilibrium(generation, intensity=100, dim=3).pcf()(0.1)
    assert 0.5e-4 < limit - pa.Iterated(pa.Poisson(100, 3), generation, n=n).pcf()(0.1) < 1.3e-4
