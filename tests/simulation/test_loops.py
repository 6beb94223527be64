"""Permanental processes of any α, against their count law and their PCF."""

import numpy as np
import pytest
from scipy import stats

import pcfalg as pa
from pcfalg import correlations, kernels

N = 1000
EXPONENTIAL = correlations.Matern(0.3, 0.5)


def assert_law(sizes, law):
    """A χ² test on about eight classes."""
    cumulative = np.cumsum(law.pmf)
    cuts = np.unique(np.searchsorted(cumulative, np.arange(1, 8) / 8))
    expected = np.diff([0, *cumulative[cuts], 1]) * len(sizes)
    observed = np.bincount(np.searchsorted(cuts, sizes), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 0.001


@pytest.mark.parametrize(
    ("process", "window"),
    [
        (pa.Permanental(5, EXPONENTIAL, alpha=0.3, dim=1), pa.Box(1, 2)),
        (pa.Permanental(8, correlations.Matern(0.3, 0.5), alpha=1.2), pa.Box([0, 0], [1, 0.5])),
        (pa.Permanental(4, correlations.Gaussian(1), alpha=0.7, dim=1), pa.Box(0, 0.5)),
    ],
    ids=["line", "plane", "positive on a small window alone"],
)
def test_the_count_follows_its_law(process, window):
    rng = np.random.default_rng(1)
    sizes = [len(pa.simulate(process, window, rng=rng)) for _ in range(N)]
    assert_law(sizes, process.count_law(window))


def test_the_pcf_is_that_of_the_formula_also_for_descendants():
    process = pa.Permanental(6, EXPONENTIAL, alpha=0.8, dim=1)
    window, other = pa.Box(0, 200), pa.Permanental(6, EXPONENTIAL, alpha=1, dim=1)
    assert pa.validate(process, window, n_sim=99, rng=1).passed
    assert not pa.validate(process, window, against=other, n_sim=99, rng=1).passed
    children = pa.Iterated(process, pa.Generation(pa.Cluster(1, kernels.Gaussian(0.2))))
    assert pa.validate(children, window, n_sim=99, rng=1).passed


def test_a_kernel_that_is_negative_is_given_as_the_reason():
    process = pa.Permanental(100, correlations.Gaussian(0.1), alpha=0.7)
    for call in pa.simulate, pa.accrete:
        with pytest.raises(pa.ModelError, match=r"C \(1 \+ C\)⁻¹ that is nowhere negative"):
            call(process, pa.Box([0, 0], [1, 1]))
    with pytest.raises(pa.ModelError, match=r"must be a pa\.Permanental"):
        pa.accrete(pa.Poisson(1, 1), pa.Box(0, 1))


def test_accretion_has_independent_increments_and_jumps_at_the_rate_d():
    rng, window = np.random.default_rng(1), pa.Box(0, 1)
    process = pa.Permanental(8, EXPONENTIAL, alpha=2, dim=1)
    runs = [pa.accrete(process, window, rng=rng) for _ in range(N)]
    early, late = np.transpose([np.histogram(run.times, [0, 0.3, 2])[0] for run in runs])
    for sizes, span in (early, 0.3), (late, 1.7):
        assert_law(sizes, pa.Permanental(4 * span, EXPONENTIAL, span, 1).count_law(window))
    assert abs(np.corrcoef(early, late)[0, 1]) < 3.5 / N**0.5
    assert all((np.diff(x.times) >= 0).all() and len(x.times) == len(x.pattern) for x in runs)
    jumps = [len(set(run.times)) for run in runs]
    rate = -np.log(process.count_law(window).pmf[0])  # no jump, no point
    assert abs(np.mean(jumps) - rate) < 3.5 * (rate / N) ** 0.5


def test_very_long_loops_stay_in_a_small_window():
    process, window = pa.Permanental(2, correlations.Matern(1e3, 0.5), 0.7, 1), pa.Box(0, 1)
    rng = np.random.default_rng(1)
    sizes = [len(pa.simulate(process, window, rng=rng)) for _ in range(N // 2)]
    assert_law(sizes, process.count_law(window))
