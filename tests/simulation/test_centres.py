"""Centres given a pattern, against exact posteriors and against the prior."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from scipy.spatial.distance import pdist
from sympy.utilities.iterables import multiset_partitions

import pcfalg as pa
from pcfalg import counts, kernels
from pcfalg.simulation.birth_death import BirthDeath
from pcfalg.simulation.habitat import Habitat
from pcfalg.simulation.scene import Scene
from pcfalg.simulation.shots import ShotNoisePrior, Shots

LINE, SQUARE = pa.Box(0, 1), pa.Box([0, 0], [1, 1])
X = np.array([0.02, 0.12, 0.35, 0.5])
b = sp.Symbol("b", positive=True)


def clustered(centres, count, kernel, marks=None, **options):
    return pa.Iterated(centres, pa.Generation(pa.Cluster(count, kernel, marks), **options))


def exact_siblings(kinds, noise=0):
    """A sum over partitions. A kind is a kernel, and the weight of n points where it has mass m."""
    c = np.sinh(np.linspace(-8, 8, 8001)) / 4

    def weight(block):
        densities = [
            law.pdf(X[block, None] - c).prod(0) * size(len(block), law.cdf(1 - c) - law.cdf(-c))
            for law, size in kinds
        ]
        return np.trapezoid(sum(densities), c) + noise * (len(block) == 1)

    together = np.zeros((len(X), len(X)))
    for partition in multiset_partitions(list(range(len(X)))):
        chance = math.prod(map(weight, partition))
        for block in partition:
            together[np.ix_(block, block)] += chance
    return together / together[0, 0]


def poisson(kappa, mu):
    return lambda n, m: kappa * mu**n * np.exp(-mu * m)


def gamma_sizes(kappa, alpha, tau):
    return lambda n, m: kappa * special.poch(1 - alpha, n - 1) * (tau + m) ** (alpha - n)


@pytest.mark.parametrize(
    ("model", "kinds", "noise"),
    [
        (
            clustered(
                pa.Poisson(2, 1), 20 * b, kernels.Gaussian(b), {b: {0.05: 0.7, 0.2: 0.3}},
                noise=pa.Poisson(1, 1),
            ),
            [(stats.norm(0, 0.05), poisson(1.4, 1)), (stats.norm(0, 0.2), poisson(0.6, 4))],
            1,
        ),
        (
            clustered(pa.Poisson(2, 1), counts.Geometric(6), kernels.Cauchy(0.08), survival=0.5),
            [(stats.cauchy(0, 0.08), gamma_sizes(2 / 3, -1, 1 / 3))],
            0,
        ),
        (
            pa.ShotNoiseGCox(2, 0.3, 0.4, kernels.Ball(0.2), dim=1),
            [(stats.uniform(-0.2, 0.4), gamma_sizes(2, 0.3, 0.4))],
            0,
        ),
    ],
    ids=["marks and noise", "heavy tails", "infinitely many centres"],
)  # fmt: skip
def test_siblings_against_a_sum_over_partitions(model, kinds, noise):
    found = pa.centres(model, pa.PointPattern(X, LINE), n_sim=700, rng=1)
    assert found.siblings() == pytest.approx(exact_siblings(kinds, noise), abs=0.09)
    assert found.siblings([2, 0]) == pytest.approx(found.siblings()[[2, 0]])


def alternate(model, window, offspring, steps):
    """Centres, by drawing the data given them and then sweeping them given the data."""
    rng = np.random.default_rng(1)
    habitat = Habitat(ShotNoisePrior(model, 1e-5), Scene(window, 1e-5))
    shots, exposures = Shots(np.empty((0, window.dim)), np.empty(0), {}), np.empty(0)
    for _ in range(steps):
        parents = shots.places.repeat(rng.poisson(shots.means), axis=0)
        points = parents + offspring(rng, len(parents))
        state = BirthDeath(habitat, points[window.contains(points)]).sweep(rng, shots, exposures)
        shots, exposures = state.shots, state.exposures
        yield shots, habitat.region


def assert_mean(series, expected):
    batches = np.reshape(series, (20, -1))[1:].mean(axis=1)
    assert abs(batches.mean() - expected) < 3.5 * stats.sem(batches) < 0.3 * expected


def test_alternating_data_and_centres_keeps_a_poisson_prior():
    window = pa.Polygon([[0, 0], [1, 0], [0, 1]])
    model = clustered(pa.Poisson(4), counts.NegativeBinomial(2, 3), kernels.Gaussian(0.08))
    run = list(alternate(model, window, lambda rng, n: rng.normal(0, 0.08, (n, 2)), 1000))
    inside = [shots.means[window.contains(shots.places)] for shots, _ in run]
    assert_mean([len(x) for x in inside], 2)
    assert_mean([x.sum() for x in inside], 4)
    assert_mean([len(shots.means) for shots, _ in run], 4 * run[0][1].volume)


def test_alternating_data_and_centres_keeps_a_hard_core_prior():
    model = clustered(pa.Strauss(4, 0, 0.2, dim=1), 2, kernels.Ball(0.15))
    run = list(alternate(model, LINE, lambda rng, n: rng.uniform(-0.15, 0.15, (n, 1)), 1000))
    n, length = np.arange(12), run[0][1].volume
    weights = (4 * (length - (n - 1) * 0.2).clip(0)) ** n / special.factorial(n)  # of hard rods
    assert_mean([len(shots.means) for shots, _ in run], np.average(n, weights=weights))
    assert min(np.diff(np.sort(x.places[:, 0])).min(initial=1) for x, _ in run) > 0.2


def test_one_tight_cluster_has_a_normal_centre_and_a_gamma_mean():
    points = np.random.default_rng(1).normal(0.5, 0.01, (20, 2))
    model = clustered(pa.Poisson(0.1), counts.NegativeBinomial(15, 10), kernels.Gaussian(0.01))
    found = pa.centres(model, pa.PointPattern(points, SQUARE), n_sim=600, rng=1)
    rows = list(zip(found.draws, found.marks, found.parents[:, 0], strict=True))
    places = np.array([draw.points[j] for draw, _, j in rows])
    assert places.mean(axis=0) == pytest.approx(points.mean(axis=0), abs=1e-3)
    assert places.std(axis=0) == pytest.approx(0.01 / 20**0.5, rel=0.25)
    assert np.mean([x["mean"][j] for _, x, j in rows]) == pytest.approx(
        30 / (1 + 10 / 15), rel=0.06
    )
    image = found.intensity(20)
    assert image.values.mean() * image.box.volume == pytest.approx(
        np.mean([len(x) for x in found.draws])
    )
    assert found.plot().images


def test_a_pattern_without_points_leaves_the_barren_centres():
    found = pa.centres(pa.Thomas(30, 1, 0.002, dim=1), pa.PointPattern([], LINE), n_sim=300, rng=1)
    assert np.mean([len(x) for x in found.draws]) == pytest.approx(30 / math.e, rel=0.08)


@pytest.mark.skipif("PCFALG_DATA" not in os.environ, reason="needs PCFALG_DATA")
def test_redwood():
    path = Path(os.environ["PCFALG_DATA"], "redwood.csv")
    pattern = pa.read_points(path, window=pa.Box([0, -1], [1, 0]))
    fit = pa.fit(pa.Thomas(*sp.symbols("kappa mu sigma", positive=True)), pattern)
    found = pa.centres(fit, n_sim=300, rng=1)
    apart = np.linalg.norm(pattern.points[:, None] - pattern.points, axis=2)
    assert found.r_hat < 1.1
    assert found.siblings()[apart > 0.3].max() < 0.05 < 0.3 < found.siblings()[apart < 0.03].mean()


def test_chains_that_disagree_warn():
    model = pa.Thomas(20, 60, 0.05, dim=1)
    with pytest.warns(UserWarning, match="not converged.*Raise max_sweeps"):
        pa.centres(model, pa.simulate(model, LINE, rng=1), n_sim=16, max_sweeps=1, rng=1)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
@pytest.mark.parametrize("dim", [1, 3])
def test_one_seed_gives_one_result_and_a_plot(dim):
    model = pa.MaternCluster(3, 3, 0.1, dim)
    pattern = pa.simulate(model, pa.Box([5e6] * dim, [5e6 + 1] * dim), rng=2)
    one, other = (pa.centres(model, pattern, n_sim=18, rng=1) for _ in range(2))
    assert one.draws == other.draws and len(one.draws) == 18
    for draw, parents in zip(one.draws, one.parents, strict=True):
        assert np.linalg.norm(draw.points[parents] - pattern.points, axis=1).max() <= 0.1
    assert "Posterior" in one.plot().get_title()


THOMAS, NEAR = pa.Thomas(2, 3, 0.1, dim=1), kernels.Gaussian(0.1)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (pa.Poisson(3, 1), {}, "one generation"),
        (pa.Strauss(3, 0, 0.1, 1), {}, "one generation"),
        (clustered(THOMAS, 2, NEAR), {}, "one generation"),
        (clustered(pa.Strauss(3, 0, 0.1, 1).thin(0.5), 2, NEAR), {}, "one generation"),
        (pa.Superposition(THOMAS, THOMAS), {}, "one generation"),
        (pa.Mixed(pa.Thomas(b, 3, 0.1, 1), {b: {1: 0.5, 2: 0.5}}), {}, "one generation"),
        (clustered(pa.Poisson(3, 1), counts.Fixed(2), NEAR), {}, "Cox process"),
        (clustered(pa.Poisson(3, 1), 2, kernels.Sphere(0.1)), {}, "density"),
        (clustered(pa.Poisson(3, 1), 2, kernels.Symbolic("f")), {}, "abstract kernel"),
        (clustered(pa.Strauss(3, 0, 2, 1), 2, kernels.Ball(0.05)), {"max_sweeps": 1}, "No centres"),
        (pa.Thomas(b, 3, 0.1, 1), {}, "free symbols"),
        (pa.Thomas(0, 3, 0.1, 1), {}, "must have points"),
        (pa.Thomas(2, 3, 0.1), {}, "dimension"),
        ("Thomas", {}, "must be a process"),
        (THOMAS, {"n_sim": 3}, "n_sim"),
        (THOMAS, {"max_sweeps": 0}, "max_sweeps"),
        (THOMAS, {"max_points": 1000}, "max_points"),
        (THOMAS, {"pattern": None}, "must be a PointPattern"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(pa.Error, match=message):
        pa.centres(model, **{"pattern": pa.PointPattern(X, LINE), "rng": 1} | options)


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_a_hard_core_with_a_bounded_kernel_finds_a_possible_start():
    model = clustered(pa.Strauss(20, 0, 0.1), 5, kernels.Ball(0.05))
    pattern = pa.simulate(model, SQUARE, rng=2)
    found = pa.centres(model, pattern, n_sim=16, max_sweeps=2, rng=1)
    for draw, parents in zip(found.draws, found.parents, strict=True):
        assert np.linalg.norm(draw.points[parents] - pattern.points, axis=1).max() <= 0.05
        assert pdist(draw.points).min() > 0.1
    assert found.siblings([]).shape == (0, len(pattern))
