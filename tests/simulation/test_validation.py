"""pa.validate passes what is right and rejects what is wrong."""

import dataclasses
import pickle

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import Cluster, Generation, correlations, kernels
from pcfalg.simulation import validation

SQUARE = pa.Box([0, 0], [1, 1])
THOMAS = pa.Thomas(25, 4, 0.04)
b, m = sp.symbols("b m", positive=True)


def test_a_right_model_is_rejected_at_the_nominal_rate(monkeypatch):
    monkeypatch.setattr(validation, "_RESAMPLES", 499)
    p = np.array([pa.validate(THOMAS, SQUARE, n_sim=39, rng=i).p_value for i in range(150)])
    assert np.mean(p <= 0.01) <= 0.035
    assert 0.04 <= np.mean(p <= 0.1) <= 0.17
    assert 0.38 <= np.mean(p <= 0.5) <= 0.62


@pytest.mark.parametrize(
    "wrong", [pa.Thomas(25, 4, 0.05), pa.Thomas(25, 4, 0.03), pa.Thomas(25, 4.5, 0.04)]
)
def test_a_wrong_parameter_is_rejected(wrong):
    assert pa.validate(THOMAS, SQUARE, against=wrong, rng=1).p_value < 0.001


def mass_of_the_squared_correlation():
    tau, step = 1 / np.sqrt(25 * np.pi), Generation(Cluster(10, kernels.Gaussian(0.01)))
    printed = pa.Stationary(25, -np.pi * tau**2 * kernels.Gaussian(tau / 2))
    centres = pa.Determinantal(25, correlations.Gaussian(tau))
    return pa.Iterated(centres, step), pa.Iterated(printed, step)


def random_bandwidths():
    marked = Cluster(5, kernels.Gaussian(b), {b: {0.01: 0.5, 0.08: 0.5}})
    mean = Cluster(5, kernels.Mixture([kernels.Gaussian(0.01), kernels.Gaussian(0.08)], [0.5, 0.5]))
    return [pa.Iterated(pa.Poisson(25), Generation(cluster)) for cluster in (marked, mean)]


def hawkes_with_thomas_immigrants():
    right = pa.Hawkes(pa.Thomas(20, 4, 0.02), Cluster(0.4, kernels.Gaussian(0.02)))
    missing = 0.6**2 / 20 * kernels.Gaussian(0.02) ** 2
    return right, pa.Stationary(right.intensity, right.reduced_pcf - missing)


def hawkes_with_marks():
    marked = Cluster(m, kernels.Gaussian(0.02), {m: {0: 0.8, 2: 0.2}})
    mean = Cluster(0.4, kernels.Gaussian(0.02))
    return [pa.Hawkes(pa.Poisson(100), cluster) for cluster in (marked, mean)]


@pytest.mark.parametrize(
    "misprint",
    [
        mass_of_the_squared_correlation,
        random_bandwidths,
        hawkes_with_thomas_immigrants,
        hawkes_with_marks,
    ],
)
def test_a_misprinted_formula_is_rejected_and_its_correction_passes(misprint):
    process, printed = misprint()
    assert pa.validate(process, SQUARE, rng=1).passed
    assert pa.validate(process, SQUARE, against=printed, rng=1).p_value < 0.001


def test_patterns_without_points_fail_a_formula_that_expects_some():
    assert not pa.validate(pa.Poisson(1e-9), SQUARE, against=THOMAS, n_sim=19, rng=1).passed


def test_the_result_is_an_immutable_record():
    result = pa.validate(THOMAS, SQUARE, n_sim=49, rng=1)
    assert result.expected == pytest.approx(THOMAS.K()(result.r), rel=1e-6)
    assert ((result.lower < result.observed) & (result.observed < result.upper)).all()
    assert "Passed" in result._repr_markdown_()
    assert result.plot().lines[0].get_xdata() == pytest.approx(result.r)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.p_value = 1
    copy = pickle.loads(pickle.dumps(result))
    assert repr(copy) == repr(result)
    assert not copy.observed.flags.writeable


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_sim": 5}, "n_sim must"),
        ({"n_sim": 99.5}, "n_sim must"),
        ({"against": pa.Poisson(100, dim=3)}, "dimension of against"),
        ({"against": pa.Poisson(m)}, "against must have no free symbols"),
        ({"process": pa.Poisson(0.1)}, "larger window"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pa.Error, match=message):
        pa.validate(**{"process": THOMAS, "window": SQUARE, **options})
