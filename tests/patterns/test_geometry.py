"""The measurements of polygons and masks, against shapely."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from shapely.affinity import translate

import pcfalg as pa
from pcfalg.patterns import geometry
from tests.regions import ELL, REGIONS, WINDOWS, uniform

each_window = pytest.mark.parametrize("name", WINDOWS)


def lags_of_pairs(window, count):
    """Half are those of uniform pairs, and half are shrunk by up to 10⁴."""
    first, second = np.split(uniform(window, 2 * count), 2)
    return (first - second) * 10 ** np.linspace(-4, 4, count).clip(max=0)[:, None]


@each_window
def test_the_translation_weight(name):
    region, lags = REGIONS[name], lags_of_pairs(WINDOWS[name], 200)
    shared = [(region & translate(region, *lag)).area for lag in lags]
    tolerance = 1e-12 if name == "mask" else 1e-3
    assert_allclose(geometry.overlap(WINDOWS[name], lags.T), shared, rtol=tolerance, atol=1e-13)


@each_window
def test_no_shift_and_shifts_beyond_the_window(name):
    window = WINDOWS[name]
    lags = window.sides * np.array([[0, 0], [1, 0], [0, -1], [-1, 1], [7, 0]])
    assert_allclose(geometry.overlap(window, lags.T), [window.volume, 0, 0, 0, 0], rtol=1e-9)


def test_the_overlap_of_a_mask_in_space():
    cells, lags = np.random.default_rng(1).random((3, 4, 2)) < 0.6, np.array([[0.3, -1.6, 0.2]])
    corners = np.argwhere(cells)
    shared = np.maximum(1 - abs(corners[:, None] - corners + lags), 0).prod(axis=-1).sum()
    assert_allclose(geometry.overlap(pa.Mask(cells, pa.Box([0] * 3, cells.shape)), lags.T), shared)


def visible_share(region, centre, radius):
    """Cut the circle where it meets the line of any edge, and test the middle of each arc."""
    angles = [0, 2 * np.pi]
    for ring in shapely.get_rings(shapely.get_parts(region)):
        z = (shapely.get_coordinates(ring) - centre) @ [1, 1j]
        normals = 1j * np.diff(z) / abs(np.diff(z))
        cosines = (z[1:] / normals).real / radius
        for sign in (1, -1):
            angles.extend((np.angle(normals) + sign * np.arccos(cosines.clip(-1, 1))) % (2 * np.pi))
    angles = np.sort(angles)
    middles = radius * np.exp(0.5j * (angles[1:] + angles[:-1])) + centre @ [1, 1j]
    return np.diff(angles) @ shapely.contains_xy(region, middles.real, middles.imag) / (2 * np.pi)


@each_window
def test_the_isotropic_weight_is_exact(name):
    """Centres lie inside, on vertices and on edges, and each has several circles."""
    window, region, rng = WINDOWS[name], REGIONS[name], np.random.default_rng(2)
    vertices = shapely.get_coordinates(region)[:4]
    centres = np.vstack([uniform(window, 12), vertices, (vertices[1:] + vertices[:-1]) / 2])
    which, radii = rng.integers(len(centres), size=80), 3 * rng.random(80) ** 3 + 1e-3
    expected = [
        visible_share(region, *circle) for circle in zip(centres[which], radii, strict=True)
    ]
    shares = geometry.visible_shares(window, centres.T, radii.max())
    assert_allclose(shares(which, radii), expected, rtol=0, atol=1e-11)


@each_window
def test_clearance_and_perimeter(name):
    window, region = WINDOWS[name], REGIONS[name]
    points = uniform(window, 200)
    distances = shapely.distance(shapely.points(points), region.boundary)
    assert_allclose(geometry.clearance(window, points), distances, atol=1e-14)
    reach = np.median(distances)
    near = geometry.clearance(window, points, reach)
    assert_allclose(near.clip(max=reach), distances.clip(max=reach), atol=1e-14)
    assert_allclose(geometry.boundary_density(window), region.length / region.area)


@each_window
def test_sites_and_quadrature_have_the_centroid(name):
    window, centroid = WINDOWS[name], REGIONS[name].centroid.coords[0]
    even = geometry.even_sites(window, 4000)
    sites, weights = geometry.quadrature(window, geometry.even_edges(window, 900))
    assert window.contains(np.vstack([even, sites])).all()
    assert_allclose(weights.sum(), window.volume)
    for mean in (even.mean(axis=0), weights @ sites / window.volume):
        assert_allclose(mean, centroid, atol=3e-3)


@pytest.mark.parametrize(
    ("window", "breadth"),
    [
        (pa.Polygon(shapely.affinity.rotate(shapely.box(0, 0, 10, 1), 30)), 1),
        (pa.Polygon(ELL), 2**0.5),
        (pa.Mask([[1, 1], [1, 0]], pa.Box([0, 0], [2, 2])), 2**0.5),
        (pa.Mask([1, 0, 0, 1], pa.Box(0, 4)), 1),
    ],
)
def test_breadth(window, breadth):
    assert geometry.breadth(window) == pytest.approx(breadth, rel=0.02)
