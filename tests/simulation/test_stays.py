"""Points that are retained for many steps, whose stays are drawn at once."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import pcfalg as pa
from pcfalg import Cluster, Generation, Multitype, Poisson, correlations, counts
from pcfalg.kernels import Gaussian
from pcfalg.simulation.offspring import Reproduction

m = sp.Symbol("m", positive=True)
SPOT = Gaussian(1e-12)
S = np.exp(2j * np.pi * np.arange(512) / 512)
"""Where generating functions are taken, so that an FFT gives their coefficients."""


def clump_sizes(pattern):
    """With a kernel this narrow, each family is one clump."""
    x = np.sort(pattern.points[:, 0])
    return np.diff(np.flatnonzero(np.diff(x, prepend=-1, append=2) > 1e-10))


def assert_families(pattern, generating):
    """The numbers of families of each size are Poisson, with these generating coefficients."""
    expected = np.fft.fft(generating).real[1:] / len(S)
    seen = np.bincount(clump_sizes(pattern), minlength=len(S))[1:]
    last = np.flatnonzero(expected > 30)[-1]
    expected, seen = (np.append(x[:last], x[last:].sum()) for x in (expected, seen))
    assert last >= 4
    assert stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), len(seen)) > 0.001


LITTERS = {
    "negative binomial": (
        Cluster(counts.NegativeBinomial(0.03, 0.01), SPOT),
        lambda s: (1 + 3 * (1 - s)) ** -0.01,
    ),
    "rare triplets": (
        Cluster(counts.Fixed(m), SPOT, {m: {0: 0.99, 3: 0.01}}),
        lambda s: 0.99 + 0.01 * s**3,
    ),
}


@pytest.mark.usefixtures("plan")
@pytest.mark.parametrize("name", LITTERS)
def test_family_sizes_in_a_chain_with_clustered_noise(name):
    cluster, litter = LITTERS[name]
    noise = pa.Iterated(Poisson(500, dim=1), Generation(Cluster(counts.Fixed(2), SPOT)))
    step = Generation(cluster, survival=0.7, retention=0.97, noise=noise)
    pattern = pa.simulate(pa.Iterated(Poisson(30_000, dim=1), step, n=40), pa.Box(0, 1), rng=1)
    family, total = S, 0
    for _ in range(40):
        total += 500 * family**2
        family = litter(0.3 + 0.7 * family) * (0.03 + 0.97 * family)
    assert_families(pattern, total + 30_000 * family)


@pytest.mark.usefixtures("plan")
@pytest.mark.parametrize("retention", [1, 0.8])
def test_family_sizes_where_a_stay_is_drawn_in_pieces(retention):
    n, mean = 7, 0.7
    step = Generation(Cluster(counts.Bernoulli(mean), SPOT), retention=retention)
    pattern = pa.simulate(pa.Iterated(Poisson(2500, dim=1), step, n=n), pa.Box(0, 1), rng=1)
    family = S
    for _ in range(n):
        family = (1 - mean + mean * family) * (1 - retention + retention * family)
    assert_families(pattern, 2500 * family)


@pytest.mark.usefixtures("plan")
def test_family_sizes_in_an_equilibrium_with_types():
    clusters = {
        ("old", "old"): Cluster(counts.NegativeBinomial(0.01, 0.01), SPOT),
        ("old", "young"): Cluster(counts.Binomial(2, 0.05), SPOT),
        ("young", "old"): Cluster(0.03, SPOT),
    }
    noise = Multitype({"young": Poisson(2000, dim=1), "old": Poisson(100, dim=1)})
    step = Generation(clusters, retention={"old": 0.96, "young": 0.8}, noise=noise)
    pattern = pa.simulate(pa.Equilibrium(step), pa.Box(0, 1), rng=1)
    for counted, old, young in ((pattern, S, S), (pattern["old"], S, 1), (pattern["young"], 1, S)):
        total = 0
        for _ in range(2000):
            total += 2000 * (young - 1) + 100 * (old - 1)
            old, young = (
                (2 - old) ** -0.01 * (0.95 + 0.05 * young) ** 2 * (0.04 + 0.96 * old),
                np.exp(0.03 * (old - 1)) * (0.2 + 0.8 * young),
            )
        assert_families(counted, total)


def perennial(count, noise, retention=0.99):
    """Siblings land close together, and far from their parent, so K tells such pairs apart."""
    cluster = Cluster(count, Gaussian(0.004, mean=[0.04, 0]))
    return pa.Equilibrium(Generation(cluster, retention=retention, noise=noise))


@pytest.mark.usefixtures("plan")
def test_pairs_of_parents_children_and_siblings():
    noise, window = pa.Thomas(0.5, 2, 0.01), pa.Box([0, 0], [3, 3])
    model = perennial(counts.NegativeBinomial(0.005, 0.01), noise)
    assert pa.validate(model, window, n_sim=59, rng=1).passed
    other = perennial(counts.NegativeBinomial(0.005, 0.02), noise)
    assert not pa.validate(model, window, n_sim=59, against=other, rng=1).passed


def test_each_step_has_its_own_pattern_of_correlated_noise():
    noise = pa.Determinantal(8, correlations.Gaussian(0.19))
    step = Generation(Cluster(0.05, Gaussian(0.02)), retention=0.7, noise=noise)
    model = pa.Iterated(Poisson(0), step, n=4)
    assert pa.validate(model, pa.Box([0, 0], [1, 1]), n_sim=149, rng=1).passed


def test_an_equilibrium_as_noise():
    inner = perennial(0.1, pa.Thomas(0.5, 3, 0.01), retention=0.8)
    model = perennial(0.02, inner, retention=0.9)
    assert pa.validate(model, pa.Box([0, 0], [2, 2]), n_sim=39, rng=1).passed


def test_the_number_of_rounds_does_not_follow_the_length_of_a_stay(monkeypatch):
    rounds, heirs = [], Reproduction.heirs
    monkeypatch.setattr(Reproduction, "heirs", lambda *x: rounds.append(1) or heirs(*x))
    pattern = pa.simulate(perennial(0.0008, Poisson(0.4), 0.999), pa.Box([0, 0], [1, 1]), rng=1)
    assert len(pattern) == pytest.approx(2000, rel=0.3)
    assert len(rounds) < 200
