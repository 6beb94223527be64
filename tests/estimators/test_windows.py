"""Estimates in polygons and masks, and with an intensity that varies."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial import KDTree

import pcfalg as pa
from pcfalg import estimate
from tests.helpers import ball_volume
from tests.regions import REGIONS, SPECKLED, WINDOWS, uniform

CORRECTIONS = ["translation", "isotropic"]
SQUARE = pa.Box([0, 0], [2, 2])
SPONGE = pa.Mask(np.arange(27).reshape(3, 3, 3) % 4, pa.Box([0, 0, 0], [1, 2, 1]))


def scattered(window, count):
    return pa.PointPattern(uniform(window, count), window, np.resize(["a", "b", "b"], count))


@pytest.mark.parametrize(
    "window", [WINDOWS["ell"], WINDOWS["hole"], SPECKLED, SPONGE, pa.Mask([1, 0, 1], pa.Box(0, 3))]
)
def test_uniform_points_have_the_values_of_a_poisson_process(window):
    pattern, dim = scattered(window, 4000), window.dim
    for correction in CORRECTIONS[: 1 + (dim == 2)]:
        assert_allclose(estimate.K(pattern, 0.1, correction), ball_volume(0.1, dim), rtol=0.025)
        assert_allclose(estimate.pcf(pattern, 0.1, correction, bandwidth=0.03), 1, rtol=0.025)
    chances = np.array([0.2, 0.5])
    r = (-np.log1p(-chances) / pattern.intensity / ball_volume(1, dim)) ** (1 / dim)
    G, F = estimate.G(pattern, r), estimate.F(pattern, r)
    assert_allclose([G, F], [chances, chances], atol=0.025)
    assert_allclose(estimate.J(pattern, r), (1 - G) / (1 - F))


@pytest.mark.parametrize("name", ["hole", "islands", "mask"])
def test_G_and_F_against_the_kaplan_meier_estimate_of_scipy(name):
    pattern, r = scattered(WINDOWS[name], 300), np.array([0.02, 0.05, 0.08])
    for estimator, sites, rank, tolerance in (
        (estimate.G, pattern.points, 1, 1e-12),
        (estimate.F, uniform(pattern.window, 8000, seed=2), 0, 0.035),
    ):
        nearest = KDTree(pattern.points).query(sites, 2)[0][:, rank]
        edge = shapely.distance(shapely.points(sites), REGIONS[name].boundary)
        data = stats.CensoredData.right_censored(np.minimum(nearest, edge), edge < nearest)
        assert_allclose(estimator(pattern, r), stats.ecdf(data).cdf.evaluate(r), atol=tolerance)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_one_region_in_any_form_and_place(correction):
    points, r = uniform(SPECKLED, 200), [0.05, 0.3]
    expected = estimate.K(pa.PointPattern(points, SPECKLED), r, correction)
    far = pa.Polygon(shapely.transform(REGIONS["mask"], lambda x: x + 5e6))
    found = estimate.K(pa.PointPattern(points + 5e6, far), r, correction)
    assert_allclose(found, expected, rtol=1e-3 if correction == "translation" else 1e-8)
    forms = SQUARE, pa.Mask([[1, 1]], SQUARE), pa.Polygon(shapely.box(0, 0, 2, 2))
    box, *others = (estimate.K(scattered(window, 200), r, correction) for window in forms)
    assert_allclose(others, [box, box], rtol=1e-10)


def test_the_isotropic_weight_in_a_corner_is_centred_on_the_first_type():
    pattern = pa.PointPattern([[1, 1], [0.8, 0.8]], WINDOWS["ell"], ["corner", "inner"])
    K = [estimate.K(pattern, 0.3, "isotropic", between=pattern.types[::i]) for i in (1, -1)]
    assert_allclose(K, [3 / 0.75, 3])


def slope(points):
    return 20 + 30 * points[:, 0]


@pytest.mark.parametrize("between", [None, ("a", "b"), ("b", "b")])
def test_inhomogeneous_estimates_against_a_sum_over_all_pairs(between):
    pattern, r, h = scattered(SQUARE, 500), np.array([0.1, 0.3]), 0.05
    rho = slope(pattern.points) * np.where(pattern.types == "a", 1, 3)
    first, second = (pattern.types == x for x in between) if between else [np.ones(500)] * 2
    i, j = np.nonzero(np.outer(first, second) * (1 - np.eye(500)))
    lags = abs(pattern.points[i] - pattern.points[j])
    distances, weights = np.hypot(*lags.T), 1 / (2 - lags).prod(axis=1) / rho[i] / rho[j]
    K = (distances <= r[:, None]) @ weights
    g = np.maximum(1 - ((distances - r[:, None]) / h) ** 2, 0) @ weights / (8 * np.pi * h * r / 3)
    by_type = {"a": slope, "b ": rho[pattern.types == "b"]}
    for intensity in [rho, by_type] if between else [rho]:
        options = {"between": between, "intensity": intensity}
        assert_allclose(estimate.K(pattern, r, **options), K)
        assert_allclose(estimate.L(pattern, r, **options), np.sqrt(K / np.pi))
        assert_allclose(estimate.pcf(pattern, r, bandwidth=h, **options), g)


@pytest.mark.parametrize("correction", CORRECTIONS)
def test_the_intensity_takes_out_a_trend(correction):
    points, window = uniform(WINDOWS["ell"], 9000), WINDOWS["ell"]
    rho = pa.Image([[3000, 1500], [750, np.nan]], SQUARE)
    kept = np.random.default_rng(2).random(9000) < rho(points) / 3000
    pattern = pa.PointPattern(points[kept], window)
    forms = rho, lambda x: rho(x), rho(pattern.points).tolist()
    K, *others = (estimate.K(pattern, 0.1, correction, intensity=x) for x in forms)
    assert others == [K, K]
    assert_allclose(K, np.pi / 100, rtol=0.05)
    assert estimate.K(pattern, 0.1, correction) > 1.2 * np.pi / 100


@pytest.mark.parametrize(
    ("intensity", "between", "message"),
    [
        ([1, 0, 1], None, r"row 1, \(0.5, 1.5\), where it is 0"),
        (pa.Image([[1, 1], [np.nan, 1]], SQUARE), ("a", "b"), r"row 2, \(1.5, 0.5\).* nan"),
        ({"a": 1, "b": [1, -1]}, ("a", "b"), "row 2"),
        ([1, 1], None, "each of the 3 points"),
        (lambda x, y: x, None, r"one array of shape \(n, d\)"),
        ({"a": 1}, ("a", "b"), "no entry for type 'b'"),
        ({"a": 1, "b": 1}, None, "only with between"),
    ],
)
def test_a_bad_intensity_is_refused(intensity, between, message):
    pattern = pa.PointPattern([[0.5, 0.5], [0.5, 1.5], [1.5, 0.5]], SQUARE, ["a", "b", "b"])
    with pytest.raises(pa.InputError, match=message):
        estimate.K(pattern, 1, between=between, intensity=intensity)


def test_a_warning_beyond_the_breadth():
    with pytest.warns(UserWarning, match="breadth of the window"):
        estimate.K(scattered(WINDOWS["sliver"], 20), 0.1)


@pytest.mark.parametrize("name", ["urkiola", "vesicles", "amacrine", "bei"])
def test_against_spatstat(name):
    if "PCFALG_DATA" not in os.environ:
        pytest.skip("PCFALG_DATA is not set")
    folder = Path(os.environ["PCFALG_DATA"])
    known = json.loads((folder / "fields.json").read_text())[name]
    types = "marks" if "between" in known else None
    pattern = pa.read_points(folder / f"{name}.csv", pa.Polygon(known["window"]), types=types)

    def trend(points):
        box, total = pa.Box([-2.5, -2.5], [1002.5, 502.5]), known["trend"]["intercept"]
        for key in ("elev", "grad"):
            image = pa.Image(np.loadtxt(folder / f"bei_{key}.csv", delimiter=","), box)
            total += known["trend"][key] * image(points)
        return np.exp(total)

    cases = {
        "K_isotropic": ({"correction": "isotropic"}, 1e-5),
        "K_cross": ({"correction": "isotropic", "between": known.get("between")}, 1e-5),
        "K_translation": ({}, 1e-3),
        "K_inhomogeneous": ({"intensity": trend}, 2e-3),
    }
    for key in (key for key in known if key.startswith("K_")):
        options, tolerance = cases[key]
        assert_allclose(estimate.K(pattern, known["r"], **options), known[key], rtol=tolerance)
