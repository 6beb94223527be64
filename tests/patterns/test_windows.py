"""Polygons, masks and images: the forms in which they come, bad ones, and their plots."""

import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import pcfalg as pa
from pcfalg import Box, Image, Mask, PointPattern, Polygon
from tests.regions import ELL, REGIONS, WINDOWS, uniform

RING = shapely.get_coordinates(ELL)
SQUARE = Box([0, 0], [2, 2])


@pytest.mark.parametrize(
    "shape",
    [
        RING,
        RING[:-1].tolist(),
        RING[::-1],
        np.roll(RING[:-1], 2, axis=0).repeat(2, axis=0),
        ELL.wkt,
        shapely.force_3d(ELL, 7),
        {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": ELL}]},
        ELL.__geo_interface__,
        Polygon(ELL),
    ],
)
def test_every_form_gives_the_same_polygon(shape):
    assert Polygon(shape) == WINDOWS["ell"]
    assert Polygon(shape).volume == 3


def test_pieces_that_overlap_are_united():
    assert Polygon([shapely.box(0, 0, 2, 1), shapely.box(0, 0, 1, 2)]).volume == 3


@pytest.mark.parametrize("origin", [0, 5e6])
def test_slanted_edges_of_a_hull_hold_their_points(origin):
    rng = np.random.default_rng(1)
    points = origin + 100 * rng.random((50, 2))
    hull = shapely.MultiPoint(points).convex_hull
    ring = shapely.get_coordinates(hull)
    edges = ring[:-1] + rng.random((20, len(ring) - 1, 1)) * np.diff(ring, axis=0)
    window = Polygon(hull)
    assert window.contains(points).all()
    assert window.contains(edges).all()
    assert not window.contains(edges + 1e-6 * (edges - points.mean(axis=0))).any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Polygon([[0, 0], [2, 2], [2, 0], [0, 2]]), r"self-intersection at \(1, 1\)"),
        (lambda: Polygon(shapely.Polygon(RING, [RING + 5])), "hole lies outside"),
        (lambda: Polygon([[0, 0], [1, 1], [2, 2]]), "on one line"),
        (lambda: Polygon([[0, 0], [1, 1]]), "pa.Box"),
        (lambda: Polygon([[0, 0], [1, np.nan], [2, 0]]), "row 1"),
        (lambda: Polygon(RING.T), r"shape \(2, 7\)"),
        (lambda: Polygon("POLYGON ((0 0, 1"), "WKT"),
        (lambda: Polygon("POLYGON EMPTY"), "empty"),
        (lambda: Polygon(ELL.exterior), "LinearRing"),
        (lambda: Mask(np.zeros((2, 3)), SQUARE), "all 2 × 3 values are false"),
        (lambda: Mask([[1, 0.5]], SQUARE), r"0.5 in cell \(0, 1\)"),
        (lambda: Mask([[1, np.nan]], SQUARE), "nan in cell"),
        (lambda: Mask([1, 0], SQUARE), "one axis for each"),
        (lambda: Image([[1]], WINDOWS["ell"]), "must be a Box"),
        (lambda: Image([[1]], SQUARE)([[1, 1], [1, 3]]), "row 1"),
        (lambda: PointPattern([[0.5, 0.5], [1.5, 1.5]], WINDOWS["ell"]), "row 1"),
        (lambda: PointPattern([[0.5, 0.5]], ELL), "pa.Polygon"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(pa.InputError, match=message):
        make()


def test_axis_i_of_an_array_is_axis_i_of_space():
    values, box = np.arange(24).reshape(2, 3, 4), Box([0, 0, 0], [2, 3, 4])
    centres = np.stack(np.indices(values.shape), axis=-1) + 0.5
    assert np.array_equal(Image(values, box)(centres), values)
    assert np.array_equal(Mask(values % 5, box).contains(centres), values % 5 > 0)


@pytest.mark.parametrize(
    "value",
    [
        WINDOWS["ell"],
        Mask([[0, 1], [1, 1]], SQUARE),
        Image([[1.5, 2]], SQUARE),
        PointPattern([[0.5, 0.5], [1, 2]], WINDOWS["ell"], ["oak", "ash"]),
    ],
)
def test_objects_are_values(value):
    for copy in (pickle.loads(pickle.dumps(value)), eval(repr(value))):
        assert copy == value
        assert hash(copy) == hash(value)
    assert value._repr_latex_().count("$") == 2
    with pytest.raises(AttributeError):
        value.lower = None


@pytest.mark.parametrize("name", ["hole", "mask"])
def test_a_pickle_leaves_the_tables_behind(name):
    pattern = PointPattern(uniform(WINDOWS[name], 50), WINDOWS[name])
    K, packed = pa.estimate.K(pattern, 0.3), pickle.dumps(pattern)
    assert len(packed) < 3000
    assert pa.estimate.K(pickle.loads(packed), 0.3) == K


def colours(ax, points):
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    x, y = ax.transData.transform(points).astype(int).T
    return picture[y, x, :3]


@pytest.mark.parametrize("name", ["hole", "islands", "mask"])
def test_a_plot_shades_the_inside(name):
    window = WINDOWS[name]
    points = uniform(Box(window.lower, window.upper), 300)
    points = points[shapely.distance(shapely.points(points), REGIONS[name].boundary) > 0.05]
    assert np.array_equal(colours(window.plot(), points)[:, 0] < 255, window.contains(points))


def test_a_plot_of_types_over_an_image():
    values = np.array([[0, 1], [2, 3]])
    points = uniform(Box([0, 0], [2, 0.2]), 25)
    ax = PointPattern(points, WINDOWS["ell"], range(25)).plot(Image(values, SQUARE).plot())
    expected = ax.images[0].to_rgba(values.ravel(), bytes=True)[:, :3]
    assert_allclose(colours(ax, np.argwhere(values >= 0) + 0.5), expected, atol=1)
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 25
    assert not ax.get_legend().get_window_extent().overlaps(ax.child_axes[0].get_tightbbox())
