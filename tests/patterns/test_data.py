"""Data that NumPy would misread in silence: masks, times, repeats and distances too long."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import pcfalg as pa

SQUARE = pa.Box([0, 0], [1, 1])
POINTS = np.random.default_rng(0).random((100, 2))
PATTERN = pa.PointPattern(POINTS, SQUARE)
ESTIMATORS = [pa.estimate.K, pa.estimate.L, pa.estimate.pcf, pa.estimate.J]
POISSON = pa.Poisson(sp.Symbol("rho"))

START, HOUR = np.datetime64("2024-03-01"), np.timedelta64(1, "h")
DAYS = pa.Box(START, START + 8)
HOURS = np.random.default_rng(0).choice(192, 40, replace=False)
TIMES = START + HOURS * HOUR
PLAIN = pa.PointPattern(HOURS / 24, pa.Box(0, 8))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: pa.Box([0, 0], x),
        lambda x: pa.PointPattern(x, pa.Box(0, 1)),
        lambda x: pa.PointPattern([x, [0.5, 0.5]], SQUARE),
        lambda x: pa.PointPattern([list(x)], SQUARE),
        lambda x: pa.estimate.K(PATTERN, [x]),
        lambda x: pa.estimate.J(PATTERN, x),
        lambda x: pa.estimate.pcf(PATTERN, 0.1, bandwidth=x[1]),
        lambda x: pa.envelope(PATTERN, pa.Poisson(100), r=x, n_sim=19),
        lambda x: pa.fit(POISSON, PATTERN, rmax=x[1]),
    ],
)
def test_a_masked_entry_is_refused(call):
    call(np.ma.array([0.1, 0.2], mask=False))
    with pytest.raises(pa.InputError, match="masked"):
        call(np.ma.array([0.1, 0.2], mask=[False, True]))


@pytest.mark.parametrize(
    "times",
    [
        TIMES,
        TIMES.astype("datetime64[ns]"),
        TIMES.tolist(),
        [x.astype("datetime64[s]") if n % 2 else x for n, x in enumerate(TIMES)],
        pd.Series(TIMES),
        pd.Series(TIMES, dtype="category"),
        pd.DatetimeIndex(TIMES).tz_localize("UTC"),
        list(pd.Series(TIMES)),
        pd.DataFrame({"size": 1.0, "when": TIMES}),
    ],
    ids=lambda times: type(times).__name__,
)
def test_times_are_counted_in_the_unit_of_the_window(times):
    pattern = pa.PointPattern(times, DAYS)
    np.testing.assert_allclose(pattern.points - DAYS.lower, PLAIN.points, atol=1e-10)
    assert pattern.intensity == 5


@pytest.mark.parametrize("length", [36 * HOUR, datetime.timedelta(1.5), pd.Timedelta("36h")])
def test_durations_are_distances(length):
    pattern = pickle.loads(pickle.dumps(pa.PointPattern(TIMES, DAYS)))
    assert pa.estimate.K(pattern, length) == pytest.approx(pa.estimate.K(PLAIN, 1.5))
    g = pa.estimate.pcf(pattern, [length], bandwidth=length / 2)
    assert g == pytest.approx(pa.estimate.pcf(PLAIN, [1.5], bandwidth=0.75))
    assert pa.fit(pa.Poisson(sp.Symbol("rho"), 1), pattern, rmax=length).settings.rmax == 1.5
    assert pa.envelope(pattern, pa.Poisson(5, 1), r=length, n_sim=19, rng=1).r.tolist() == [1.5]
    simulated = pa.simulate(pa.Poisson(5, 1), DAYS, rng=1)
    assert pa.estimate.K(simulated, length) == pa.estimate.K(simulated, 1.5)


def test_times_of_one_unit_in_a_window_of_numbers():
    pattern = pa.PointPattern(HOURS * HOUR, pa.Box(0, 192))
    assert pattern.points.ravel().tolist() == HOURS.tolist()
    assert pa.estimate.K(pattern, np.timedelta64(1, "D")) == pa.estimate.K(pattern, 24)
    assert pa.Box(0, 192 * HOUR).contains(np.array([8, 9], "m8[D]")).tolist() == [True, False]


@pytest.mark.parametrize(
    "call",
    [
        lambda: pa.Box(START, np.datetime64("2024-03-03T00:00:00")),
        lambda: pa.Box([0, 0], [HOUR, np.timedelta64(1, "D")]),
        lambda: pa.Box(datetime.date(2024, 3, 1), datetime.date(2024, 3, 3)),
        lambda: pa.Box(pd.Timestamp("2024-03-01"), pd.Timestamp("2024-03-03")),
        lambda: pa.PointPattern([HOUR, np.timedelta64(1, "D")], pa.Box(0, 100)),
        lambda: pa.PointPattern(HOURS * HOUR, DAYS),
        lambda: pa.PointPattern(TIMES, pa.Box(np.datetime64("2024-01"), np.datetime64("2025-01"))),
        lambda: pa.PointPattern(pd.DataFrame({"x": TIMES}), pa.Box(0, 1e20)),
        lambda: pa.estimate.K(PLAIN, HOUR),
        lambda: pa.estimate.K(pa.PointPattern(TIMES, DAYS), START),
    ],
)
def test_unclear_times_are_refused_with_a_remedy(call):
    with pytest.raises(pa.InputError, match="Convert all times"):
        call()


@pytest.mark.parametrize(
    "times", [np.append(TIMES, np.datetime64("NaT")), np.ma.array(TIMES, mask=HOURS > 9), [pd.NaT]]
)
def test_a_missing_time_is_refused(times):
    with pytest.raises(pa.InputError):
        pa.PointPattern(times, DAYS)


@pytest.mark.parametrize(
    "call", [*ESTIMATORS, lambda x, r: pa.envelope(x, pa.Poisson(500), r=r, n_sim=19, rng=1)]
)
def test_one_warning_beyond_the_shortest_side(call):
    strip = pa.PointPattern(POINTS * [1, 0.2], pa.Box([0, 0], [1, 0.2]))
    call(strip, [0.01, 0.2])
    with pytest.warns(UserWarning, match="shortest side") as caught:
        call(strip, [0.01, 0.6])
    assert [x.filename for x in caught] == [__file__]


@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist, pd.DataFrame])
def test_one_warning_of_repeated_points(kind):
    with pytest.warns(UserWarning, match="30 repeated points") as caught:
        pattern = pa.PointPattern(kind(np.vstack([POINTS, POINTS[:30]])), SQUARE)
    assert len(caught) == 1
    assert pickle.loads(pickle.dumps(pattern)) == pattern


def test_a_file_gets_one_warning_of_repeats(tmp_path):
    (tmp_path / "twins.csv").write_text("x,y\n0.5,0.5\n0.5,0.5\n")
    with pytest.warns(UserWarning, match="repeated") as caught:
        pa.read_points(tmp_path / "twins.csv", SQUARE)
    assert len(caught) == 1


def test_simulated_points_may_coincide_in_silence():
    points = pa.simulate(pa.Thomas(10, 5, 1e-30), SQUARE, rng=1).points
    assert len(np.unique(points, axis=0)) < len(points)
