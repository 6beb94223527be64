"""The global rank envelope test."""

import numpy as np
import pytest

import pcfalg as pa
from pcfalg.simulation.envelopes import _p_values

SQUARE = pa.Box([0, 0], [1, 1])
POISSON = pa.Poisson(100)
CLUSTERS = pa.simulate(pa.Thomas(25, 4, 0.02), SQUARE, rng=1)


@pytest.mark.parametrize("summary", ["K", "L", "pcf", "g", "J"])
def test_clusters_leave_the_poisson_envelope(summary):
    result = pa.envelope(CLUSTERS, POISSON, summary=summary, n_sim=99, rng=1)
    assert result.p_value <= 0.02
    assert np.isfinite([result.observed, result.lower, result.upper]).all()
    assert ((result.observed < result.lower) | (result.observed > result.upper)).any()
    assert result.plot().get_ylabel().startswith(f"${summary.replace('pcf', 'g')}(r)")
    assert summary in result._repr_markdown_()


def test_a_right_model_is_rejected_at_the_nominal_rate():
    rng, p = np.random.default_rng(1), []
    for _ in range(120):
        result = pa.envelope(pa.simulate(POISSON, SQUARE, rng=rng), POISSON, n_sim=19, rng=rng)
        outside = (result.observed < result.lower) | (result.observed > result.upper)
        assert result.p_value <= 0.05 or not outside.any()
        p.append(result.p_value)
    assert 0.03 <= np.mean(np.array(p) <= 0.1) <= 0.18
    assert np.mean(p) == pytest.approx(0.525, abs=0.08)


def test_the_next_ranks_break_ties():
    curves = np.array([[0, 0], [4, 2], [1, 4], [2, 1], [3, 3]], float)
    assert _p_values(curves) == pytest.approx([1 / 5, 3 / 5, 2 / 5, 1, 4 / 5])
    assert (_p_values(np.zeros((4, 3))) == 1).all()


def test_distances_at_which_J_is_undefined_are_left_out():
    result = pa.envelope(CLUSTERS, POISSON, summary="J", r=[0.02, 0.04, 0.4], n_sim=19, rng=1)
    assert result.r.tolist() == [0.02, 0.04]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"summary": "F"}, "summary must"),
        ({"n_sim": 0}, "n_sim must"),
        ({"r": [-1]}, "r must not be negative"),
        ({"r": []}, "r must hold a distance"),
        ({"pattern": CLUSTERS.points}, "must be a PointPattern"),
        ({"pattern": pa.PointPattern([[0, 0]], SQUARE)}, "at least 2 points"),
        ({"process": pa.Poisson(1e-6)}, "process must put at least 2 points"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pa.InputError, match=message):
        pa.envelope(**{"pattern": CLUSTERS, "process": POISSON, "n_sim": 19, **options})
