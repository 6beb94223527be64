"""The Poisson likelihood of a log-linear intensity."""

import pickle

import numpy as np
import pytest
from scipy import integrate, optimize

import pcfalg as pa
from pcfalg.estimators.trends import Covariates

SQUARE = pa.Box([0, 0], [1, 1])
TRIANGLE = pa.Polygon([(0, 0), (1, 0), (0, 1)])
POINTS = np.random.default_rng(1).beta(2, [3, 5], (400, 2))
POINTS = POINTS[POINTS.sum(axis=1) < 1]


def x(points):
    return points[:, 0]


def y(points):
    return points[:, 1]


def trend_of(covariates, window=SQUARE, points=POINTS):
    return Covariates(covariates, [window]).fit([pa.PointPattern(points, window)])


def test_two_habitats_get_their_own_intensities():
    """The image overhangs the window, and its step cuts a slanted edge."""
    habitat = pa.Image([[0], [1]], pa.Box([-0.4, -1], [1.2, 2]))
    trend, east = trend_of({"east": habitat}, TRIANGLE), POINTS[:, 0] > 0.4
    owed = [np.sum(~east) / 0.32, np.sum(east) / 0.18]
    assert trend([[0.1, 0.1], [0.5, 0.1]]) == pytest.approx(owed, rel=1e-7)
    assert trend.peak == pytest.approx(max(owed), rel=1e-7)
    assert trend.params["east"] == pytest.approx(np.log(owed[1] / owed[0]), rel=1e-7)


def test_functions_solve_the_likelihood_equations():
    def mass(a, b, c):
        return integrate.dblquad(lambda v, u: np.exp(a + b * u + c * v), 0, 1, 0, lambda u: 1 - u)[
            0
        ]

    total = np.append(len(POINTS), POINTS.sum(axis=0))
    owed = optimize.minimize(lambda x: mass(*x) - x @ total, [6, 0, 0], jac="3-point").x
    trend = trend_of({"x": x, "y": y}, TRIANGLE)
    assert list(trend.params.values()) == pytest.approx(owed, abs=2e-3)
    assert trend.peak == pytest.approx(trend([[0, 0], [1, 0], [0, 1]]).max(), rel=1e-3)


def test_a_peak_inside_the_window():
    trend = trend_of({"x": x, "xx": lambda points: x(points) ** 2})
    a, b, c = trend.params.values()
    assert trend.peak == pytest.approx(np.exp(a - b**2 / (4 * c)), rel=1e-9)


def test_units_and_origin_do_not_matter():
    far = pa.Box([5e6, 5e6], [5e6 + 1e3, 5e6 + 1e3])
    here, there = trend_of({"x": x, "y": y}), trend_of({"x": x, "y": y}, far, 5e6 + 1e3 * POINTS)
    assert there(5e6 + 1e3 * POINTS) * 1e6 == pytest.approx(here(POINTS), rel=1e-6)


def test_replicates_share_one_trend():
    halves = [pa.Box([0, 0], [0.5, 1]), pa.Box([0.5, 0], [1, 1])]
    parts = [pa.PointPattern(POINTS[half.contains(POINTS)], half) for half in halves]
    whole = trend_of({"x": x})
    assert Covariates({"x": x}, halves).fit(parts).params == pytest.approx(whole.params, rel=1e-4)
    twice = Covariates({"x": x}, [SQUARE] * 2).fit([pa.PointPattern(POINTS, SQUARE)] * 2)
    assert twice.params == pytest.approx(whole.params)


def test_is_a_value_and_takes_any_shape():
    trend = trend_of({"x": x})
    assert pickle.loads(pickle.dumps(trend)) == trend and hash(trend) == hash(trend_of({"x": x}))
    assert trend(np.zeros((2, 3, 2))).shape == (2, 3) and trend(np.zeros((0, 2))).shape == (0,)
    assert trend_of({}).params == pytest.approx({"intercept": np.log(len(POINTS))})


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (x, "trend must be a dict"),
        ({"intercept": x}, "other than 'intercept'"),
        ({"x": POINTS[:, 0]}, "'x' must be a pa.Image or a function"),
        ({"x": lambda points: points}, "'x'.*one number for each"),
        ({"one": lambda points: 1 + 0 * x(points)}, "'one' is constant"),
        ({"x": x, "y": y, "z": lambda points: 2 - 3 * x(points)}, "'x' and 'z' are collinear"),
        ({"gap": pa.Image([[1, 2], [3, np.nan]], SQUARE)}, r"'gap' must be finite.*\(0.75, 0.75\)"),
        ({"small": pa.Image([[1, 2]], pa.Box([0, 0], [0.5, 1]))}, "'small'"),
        ({"x": x, "lake": pa.Image([[0, 0], [0, 1]], SQUARE)}, "of 'lake' runs to infinity"),
    ],
)
def test_bad_covariates(covariates, message):
    with pytest.raises(pa.InputError, match=message):
        trend_of(covariates)
