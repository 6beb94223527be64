"""Every process, kernel, count law and kind of mark, simulated and held against its formulas."""

import numpy as np
import pytest
import sympy as sp
from sympy import stats

import pcfalg as pa
from pcfalg import Cluster, Generation, correlations, counts, kernels

b, m, z = sp.symbols("b m z", positive=True)
NEAR = kernels.Gaussian(0.04)


def cube(dim):
    return pa.Box([0] * int(dim), [1] * int(dim))


def clustered(count=4, kernel=NEAR, marks=None, dim=2, **step):
    return pa.Iterated(pa.Poisson(25, dim), Generation(Cluster(count, kernel, marks), **step))


def equilibrium(count, kernel, noise, **step):
    return pa.Equilibrium(Generation(Cluster(count, kernel), noise=noise, **step))


def repulsive(intensity, dim=2):
    scale = (intensity * np.pi ** (dim / 2)) ** (-1 / dim)
    return pa.Determinantal(intensity, correlations.Gaussian(scale), dim=dim)


def either(low, high):
    return pa.Mixed(pa.Poisson(z), {z: {low: 0.5, high: 0.5}})


KERNELS = {
    "gaussian on the line": lambda: clustered(dim=1),
    "gaussian in space": lambda: clustered(kernel=kernels.Gaussian(0.1), dim=3),
    "anisotropic": lambda: clustered(kernel=kernels.Gaussian(cov=[[4e-3, 1e-3], [1e-3, 1e-3]])),
    "drift": lambda: clustered(2, kernels.Gaussian(0.04, mean=[0.15, 0]), retention=0.8),
    "ball": lambda: pa.MaternCluster(25, 4, 0.15, dim=3),
    "cauchy": lambda: clustered(kernel=kernels.Cauchy(0.03)),
    "variance-gamma": lambda: clustered(kernel=kernels.VarianceGamma(0.04, -0.25)),
    "one-sided": lambda: clustered(2, kernels.OneSidedExponential(0.02), dim=1, retention=0.5),
    "mixture": lambda: clustered(kernel=kernels.Mixture([NEAR, kernels.Cauchy(0.2)], [0.7, 0.3])),
    "radial": lambda: clustered(kernel=kernels.Radial(sp.exp(-30 * pa.r))),
}
COUNTS = {
    "negative binomial": lambda: clustered(counts.NegativeBinomial(3, 1), kernels.Gaussian(0.1)),
    "binomial": lambda: clustered(counts.Binomial(4, 0.7), kernels.Gaussian(0.1), survival=0.8),
    "bernoulli": lambda: clustered(counts.Bernoulli(0.8), retention=0.9),
    "fixed": lambda: clustered(counts.Fixed(3), kernels.Gaussian(0.1)),
}
MARKS = {
    "bandwidth": lambda: clustered(4, kernels.Gaussian(b), {b: {0.01: 0.5, 0.2: 0.5}}),
    "joint": lambda: clustered(
        m, kernels.Gaussian(b), {(m, b): {(1, 0.02): 0.7, (8, 0.3): 0.3}}, retention=0.5
    ),
    "continuous": lambda: clustered(m, kernels.Gaussian(m / 10), {m: stats.Gamma("m", 2, 1)}),
    "discrete": lambda: clustered(
        counts.Fixed(m), kernels.Gaussian(0.2), {m: stats.Geometric("m", sp.S(1) / 3)}
    ),
    "hierarchical": lambda: clustered(
        m, kernels.Gaussian(b), {m: stats.Exponential("m", 0.05 / b), b: {0.05: 0.5, 0.2: 0.5}}
    ),
    "radial": lambda: clustered(3, kernels.Radial(sp.exp(-pa.r / b)), {b: {0.01: 0.5, 0.1: 0.5}}),
}
PROCESSES = {
    "poisson": lambda: pa.Poisson(100, dim=3),
    "thomas": lambda: pa.Thomas(25, 4, 0.04),
    "superposition": lambda: pa.Superposition(pa.Thomas(20, 4, 0.03), repulsive(20)),
    "thinned": lambda: pa.Thomas(25, 10, 0.1).thin(0.4),
    "thinned determinantal": lambda: repulsive(40).thin(0.7),
    "mixed": lambda: pa.Mixed(pa.Thomas(z, 3, 0.04), {z: stats.Gamma("z", 4, 6)}),
    "determinantal on the line": lambda: repulsive(40, dim=1),
    "determinantal in space": lambda: repulsive(20, dim=3),
    "determinantal, rough": lambda: pa.Determinantal(50, correlations.Matern(0.05, 0.5)),
    "determinantal, weighted": lambda: pa.Determinantal(40, correlations.Cauchy(0.08, 0.5), 2),
    "permanental": lambda: pa.Permanental(50, correlations.Gaussian(0.1)),
    "permanental, rough": lambda: pa.Permanental(80, correlations.Matern(0.05, 0.5), 1, dim=1),
    "permanental in space": lambda: pa.Permanental(80, correlations.Cauchy(0.2, 1), 1.5, dim=3),
    "shot noise": lambda: pa.ShotNoiseGCox(8, -1, 0.3, NEAR),
    "poisson-gamma": lambda: pa.ShotNoiseGCox(30, 0, 0.3, kernels.Cauchy(0.03)),
    "inverse gaussian": lambda: pa.ShotNoiseGCox(
        40, 0.5, 0.2, kernels.Gaussian(b), marks={b: {0.02: 0.5, 0.1: 0.5}}
    ),
    "classical hawkes": lambda: pa.Hawkes(
        pa.Poisson(40, dim=1), Cluster(0.7, kernels.OneSidedExponential(0.05))
    ),
    "hawkes on clusters": lambda: pa.Hawkes(
        pa.Thomas(15, 3, 0.05), Cluster(0.6, kernels.Cauchy(0.03))
    ),
    "hawkes on mixed": lambda: pa.Hawkes(either(10, 70), Cluster(0.5, NEAR)),
    "hawkes on determinantal": lambda: pa.Hawkes(
        repulsive(20), Cluster(counts.Bernoulli(0.4), kernels.Gaussian(0.02))
    ),
}
CHAINS = {
    "heavy tails": lambda: pa.Iterated(
        pa.Poisson(10), Generation(Cluster(2, kernels.Cauchy(0.02))), n=3
    ),
    "wide then narrow": lambda: pa.Iterated(
        pa.Poisson(10),
        [
            Generation(Cluster(3, kernels.Gaussian(100))),
            Generation(Cluster(counts.Fixed(3), NEAR), 0.7, 0.4, pa.Thomas(5, 4, 0.02)),
        ],
    ),
    "growing": lambda: pa.Iterated(
        pa.Poisson(20), Generation(Cluster(1, NEAR), 0.8, 0.5, pa.Poisson(10)), n=4
    ),
    "determinantal start": lambda: pa.Iterated(
        repulsive(25), Generation(Cluster(counts.Fixed(1), kernels.Cauchy(0.02)))
    ),
    "permanental start": lambda: pa.Iterated(
        pa.Permanental(15, correlations.Gaussian(0.2), 1), Generation(Cluster(3, NEAR))
    ),
    "equilibrium": lambda: equilibrium(0.5, NEAR, pa.Poisson(25), survival=0.9, retention=0.3),
    "nearly critical": lambda: equilibrium(0.95, kernels.Gaussian(0.05), pa.Poisson(5)),
    "clustered noise": lambda: equilibrium(0.7, kernels.Cauchy(0.02), pa.Thomas(8, 3, 0.03)),
    "mixed noise": lambda: equilibrium(0.4, NEAR, either(10, 90)),
    "determinantal noise": lambda: equilibrium(
        counts.Bernoulli(0.3), kernels.Gaussian(0.02), repulsive(15)
    ),
    "permanental noise": lambda: equilibrium(
        0.3, NEAR, pa.Permanental(20, correlations.Gaussian(0.2), 1)
    ),
    "critical": lambda: pa.Equilibrium(
        Generation(Cluster(1, kernels.Cauchy(0.2))), intensity=40, dim=3
    ),
}
GROUPS = {"kernel": KERNELS, "count": COUNTS, "marks": MARKS, "process": PROCESSES, "chain": CHAINS}
MODELS = {f"{group}: {name}": GROUPS[group][name] for group in GROUPS for name in GROUPS[group]}


@pytest.mark.parametrize("name", MODELS)
def test_simulations_agree_with_the_formulas(name):
    process = MODELS[name]()
    result = pa.validate(process, cube(process.dim), n_sim=149, rng=1)
    assert result.p_value > 0.001  # about 5% for all the models together


def test_mixed_noise_is_drawn_afresh_for_each_generation():
    step = Generation(Cluster(0, NEAR), retention=1, noise=either(0, 2000))
    chain, rng = pa.Iterated(pa.Poisson(0), step, n=2), np.random.default_rng(1)
    sizes = [round(len(pa.simulate(chain, cube(2), rng=rng)) / 2000) for _ in range(200)]
    assert np.bincount(sizes) / 200 == pytest.approx([0.25, 0.5, 0.25], abs=0.1)


def test_the_chance_of_an_empty_window_is_exact():
    """Pairs of offspring, each uniform within 1 of its centre, seen through [0, 1]."""
    process = pa.Iterated(
        pa.Poisson(0.5, dim=1), Generation(Cluster(counts.Fixed(2), kernels.Ball(1)))
    )
    rng, hit = np.random.default_rng(1), 3 / 4 + 2 * (1 / 2 - 1 / 12)
    empty = np.mean([not len(pa.simulate(process, cube(1), rng=rng)) for _ in range(4000)])
    assert empty == pytest.approx(np.exp(-0.5 * hit), abs=0.025)


@pytest.mark.parametrize("root", [repulsive(100), pa.Permanental(100, correlations.Gaussian(0.1))])
def test_opposite_edges_are_not_joined(root):
    """On a torus the counts in these strips would be as correlated as those of neighbours."""
    window, rng = pa.Box([0, 0], [0.5, 0.2]), np.random.default_rng(1)
    xs = [pa.simulate(root, window, rng=rng).points[:, 0] for _ in range(600)]
    left, right = np.array([[np.sum(x < 0.05), np.sum(x > 0.45)] for x in xs]).T
    assert abs(np.corrcoef(left, right)[0, 1]) < 0.12
