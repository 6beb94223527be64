"""Simulation in windows of any shape, and with a trend."""

import numpy as np
import pytest

import pcfalg as pa

SQUARE = pa.Box([0, 0], [1, 1])
HOLED = pa.Polygon("POLYGON ((2 2, 4 2, 3.5 3, 2 3.2, 2 2), (2.5 2.3, 3 2.3, 3 2.8, 2.5 2.3))")
STAIRS = pa.Mask(np.tri(4, dtype=bool), SQUARE)
THOMAS = pa.Thomas(50, 4, 0.03)
PAIR = pa.Poisson(4000).label({"a": 0.75, "b": 0.25})


def ramp(points):
    return 1000 * points[:, 0]


@pytest.mark.parametrize("window", [HOLED, STAIRS])
def test_formulas_hold_in_any_window(window):
    assert pa.validate(THOMAS, window, rng=1).passed
    assert not pa.validate(THOMAS, window, against=pa.Thomas(50, 4, 0.04), rng=1).passed


def test_types_stay_with_their_points():
    whole, cut = (pa.simulate(PAIR, window, rng=1) for window in (SQUARE, STAIRS))
    assert cut.types.tolist() == whole.types[STAIRS.contains(whole.points)].tolist()


@pytest.mark.parametrize("trend", [ramp, pa.Image([[250], [750]], SQUARE)])
def test_a_trend_is_the_intensity(trend):
    rng = np.random.default_rng(1)
    x = np.concatenate(
        [
            pa.simulate(pa.Poisson(1500), SQUARE, trend=trend, rng=rng).points[:, 0]
            for _ in range(40)
        ]
    )
    assert np.histogram(x, [0, 0.5, 1])[0] / 40 == pytest.approx([125, 375], rel=0.04)


def test_thinning_keeps_the_inhomogeneous_K():
    def trend(points):
        return 200 * np.exp(-points[:, 1])

    rng, r = np.random.default_rng(1), [0.03, 0.1]
    patterns = (pa.simulate(THOMAS, STAIRS, trend=trend, rng=rng) for _ in range(400))
    K = np.mean([pa.estimate.K(pattern, r, intensity=trend) for pattern in patterns], axis=0)
    assert pytest.approx(THOMAS.K()(r), rel=0.06) == K


def test_a_trend_for_one_type_spares_the_other():
    whole, thinned = (pa.simulate(PAIR, SQUARE, trend=x, rng=1) for x in (None, {"b": ramp}))
    assert thinned["a"] == whole["a"]
    assert thinned["b"].points[:, 0].mean() == pytest.approx(2 / 3, abs=0.03)


@pytest.mark.parametrize(
    ("process", "trend", "message"),
    [
        (THOMAS, ramp, r"must not exceed the intensity of the process that it thins, 200; got 999"),
        (PAIR, {"b": lambda points: 1.1 * ramp(points)}, r"trend\['b'\] must not exceed"),
        (THOMAS, lambda points: points[:, 0] - 0.5, "must be at least 0"),
        (THOMAS, pa.Image([[1, np.nan]], SQUARE), "got nan at"),
        (THOMAS, [1, 2], "must be a pa.Image or a function"),
        (THOMAS, {"x": ramp}, "must be the intensity itself"),
        (PAIR, {"c": ramp}, "no type 'c'"),
    ],
)
def test_bad_trends(process, trend, message):
    with pytest.raises(pa.InputError, match=message):
        pa.simulate(process, SQUARE, trend=trend)
