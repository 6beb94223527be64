"""Simulations of processes with types, against their formulas and against laws known exactly."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import pcfalg as pa
from pcfalg import Cluster, Generation, Multitype, Poisson, correlations, counts
from pcfalg.kernels import Cauchy, Gaussian, OneSidedExponential
from pcfalg.simulation.growth import Growth

SQUARE = pa.Box([0, 0], [1, 1])
NEAR, FAR = Gaussian(0.02), Gaussian(0.08)
b = sp.Symbol("b", positive=True)
SEEDS = Multitype({"a": Poisson(12), "b": Poisson(12)})
EXCITING = {
    ("a", "a"): Cluster(0.3, NEAR),
    ("a", "b"): Cluster(1.5, FAR),
    ("b", "a"): Cluster(0.1, NEAR),
    ("b", "b"): Cluster(0.3, FAR),
}
SWAP = {("a", "b"): Cluster(counts.Fixed(2), NEAR), ("b", "a"): Cluster(0.2, FAR)}
MODELS = {
    "adults and seedlings": lambda: pa.Iterated(
        Multitype({"adult": pa.Thomas(10, 5, 0.08)}),
        Generation({("adult", "seedling"): Cluster(4, Cauchy(0.03))}, retention={"adult": 0.7}),
    ),
    "two colours that blink": lambda: pa.Iterated(
        pa.Thomas(20, 4, 0.06).label({"red": 0.4, "green": 0.6}),
        Generation(
            {
                ("red", "red"): Cluster(counts.NegativeBinomial(3, 2), Gaussian(0.01)),
                ("green", "green"): Cluster(2, NEAR),
            }
        ),
    ),
    "a life cycle": lambda: pa.Equilibrium(
        Generation(
            {
                ("old", "young"): Cluster(1.5, Gaussian(0.05)),
                ("young", "old"): Cluster(counts.Bernoulli(0.2), Gaussian(0.01)),
            },
            retention={"old": 0.5},
            noise=Multitype({"young": Poisson(30)}),
        )
    ),
    "events in time": lambda: pa.Hawkes(
        Multitype({"a": Poisson(1, dim=1), "b": Poisson(0.5, dim=1)}),
        {
            ("a", "a"): Cluster(0.3, OneSidedExponential(0.5)),
            ("a", "b"): Cluster(0.6, OneSidedExponential(0.2)),
            ("b", "a"): Cluster(0.25, OneSidedExponential(1.0)),
        },
    ),
    "an entry above 1": lambda: pa.Hawkes(SEEDS, EXCITING),
    "alternating generations": lambda: pa.Iterated(
        SEEDS, Generation(SWAP, survival={"b": 0.8}, noise=Multitype({"a": Poisson(20)})), n=4
    ),
    "marks, and three types of sibling": lambda: pa.Iterated(
        Multitype({1: Poisson(30)}),
        Generation(
            {
                (1, 1): Cluster(30 * b, Gaussian(b), {b: {0.01: 0.5, 0.08: 0.5}}),
                (1, 2): Cluster(counts.Fixed(2), NEAR),
                (1, "c"): Cluster(1, FAR),
            },
            retention=0.5,
        ),
    ),
    "one type starts a chain": lambda: pa.Hawkes(
        pa.Hawkes(SEEDS, SWAP)["b"].label({"a": 0.7, "c": 0.3}), Cluster(0.3, NEAR)
    ).thin({"a": 0.5, "c": 1}),
    "repulsive roots": lambda: pa.Hawkes(
        Multitype({"a": pa.Determinantal(10, correlations.Gaussian(0.15))}), SWAP
    ),
    "mixed": lambda: pa.Mixed(
        pa.Superposition(pa.Hawkes(Multitype({"a": Poisson(b)}), SWAP), SEEDS),
        {b: {10: 0.5, 30: 0.5}},
    ),
}


@pytest.mark.usefixtures("plan")
@pytest.mark.parametrize("name", MODELS)
def test_simulations_agree_with_the_formulas(name):
    model = MODELS[name]()
    window = pa.Box(0, 200) if model.dim == 1 else pa.Box([0, 0], [2, 2])
    assert pa.validate(model, window, n_sim=39, rng=1).passed


def test_a_transposed_branching_matrix_is_rejected():
    transposed = {(child, parent): cluster for (parent, child), cluster in EXCITING.items()}
    right, wrong = pa.Hawkes(SEEDS, EXCITING), pa.Hawkes(SEEDS, transposed)
    assert pa.validate(right, SQUARE, n_sim=39, against=wrong, rng=1).p_value < 0.001


def test_the_pair_that_fails_is_named():
    """Only the lag from a to b differs: a parent has one child, and the parents are Poisson."""

    def couples(kernel):
        step = Generation({("a", "b"): Cluster(counts.Fixed(1), kernel)}, retention=1)
        return pa.Iterated(Multitype({"c": Poisson(50), "a": Poisson(50)}), step)

    result = pa.validate(couples(NEAR), SQUARE, n_sim=39, against=couples(FAR), rng=1)
    assert not result.passed
    assert set(result.between) == {"a", "b"}
    assert str(result.between) in repr(result)
    assert result.expected == pytest.approx(couples(FAR).K("a", "b")(result.r), rel=1e-5)


def test_a_rival_has_the_same_types_or_none():
    assert pa.validate(SEEDS, SQUARE, against=Poisson(24), n_sim=39, rng=1).between is None
    with pytest.raises(pa.ModelError, match="the types of the process"):
        pa.validate(SEEDS, SQUARE, against=Multitype({"a": Poisson(24)}))
    with pytest.raises(pa.ModelError, match="intensity of 'a'"):
        pa.validate(SEEDS, SQUARE, against=SEEDS.thin({"a": 0}))


def test_very_wide_kernels_leave_independent_poisson_counts():
    wide = {pair: Cluster(x.count, Gaussian(1000)) for pair, x in EXCITING.items()}
    model, rng = pa.Hawkes(SEEDS, wide), np.random.default_rng(1)
    patterns = [pa.simulate(model, SQUARE, rng=rng) for _ in range(100)]
    sizes = np.array([[len(pattern["a"]), len(pattern["b"])] for pattern in patterns])
    means = [12, 12] @ np.linalg.inv(np.eye(2) - [[0.3, 1.5], [0.1, 0.3]])
    scaled = (sizes - means) / np.sqrt(means)
    assert scaled.mean(axis=0) == pytest.approx([0, 0], abs=0.35)
    assert np.cov(scaled.T) == pytest.approx(np.eye(2), abs=0.45)


def test_a_type_without_points_is_an_empty_pattern():
    model = Multitype({"oak": Poisson(50), "elm": Poisson(0)})
    pattern = pa.simulate(model, SQUARE, rng=1)
    assert pattern["elm"] == pa.PointPattern([], SQUARE)
    assert set(pattern.types) == {"oak"}
    assert pa.validate(model, SQUARE, n_sim=39, rng=1).between == ("oak", "oak")
    with pytest.raises(pa.InputError, match="1 point of type 'elm'"):
        pa.estimate.K(pattern, 0.1, between=("oak", "elm"))
    assert len(pa.simulate(model.thin(0), SQUARE)["oak"]) == 0


def test_an_envelope_pools_the_types():
    model = pa.Hawkes(SEEDS, SWAP)
    pattern = pa.simulate(model, SQUARE, rng=1)
    assert pa.envelope(pattern, model, n_sim=39, rng=2).p_value > 0.05
    assert pa.envelope(pattern, Poisson(len(pattern)), n_sim=99, rng=2).p_value <= 0.05


@pytest.mark.parametrize("stop", [7, np.inf])
def test_depths_between_types_that_alternate(stop):
    """A**j[0, 1] is 3 · 0.6**k for j = 2k + 1, and 0 for an even j."""
    first = np.zeros(50_000, int)
    growth = Growth(np.array([[0, 3], [0.2, 0]]))
    depths = growth.depths(np.random.default_rng(1), first, first + 1, stop)
    assert (depths % 2 == 1).all()
    assert depths.max() < stop
    seen, chances = np.bincount(depths // 2)[:12], 0.6 ** np.arange(12)
    chances = chances[: len(seen)]
    assert stats.chisquare(seen, seen.sum() * chances / chances.sum()).pvalue > 0.01
