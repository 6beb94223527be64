"""Awkward planar regions, as shapely's, and the windows that are made of them."""

import numpy as np
import shapely

import pcfalg as pa


def star(vertices, roughness):
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radii = 1 + 0.25 * np.sin(5 * angles) + roughness * np.random.default_rng(1).random(vertices)
    return shapely.Polygon(radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


def union_of_cells(mask):
    step = mask.box.sides / mask.values.shape
    corners = (mask.box.lower + (np.argwhere(mask.values) + i) * step for i in (0, 1))
    return shapely.union_all(shapely.box(*np.hstack([*corners]).T))


def uniform(window, count, seed=1):
    """By rejection, so as to rely on nothing but `contains`."""
    draws = int(2 * count * window.sides.prod() / window.volume) + 100
    points = np.random.default_rng(seed).uniform(window.lower, window.upper, (draws, window.dim))
    return points[window.contains(points)][:count]


ELL = shapely.Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
REGIONS = {
    "ell": ELL,
    "hole": shapely.box(0, 0, 2, 2) - shapely.Point(0.9, 1.1).buffer(0.6, quad_segs=4),
    "star": star(200, 0.05),
    "sliver": shapely.Polygon([(0, 0), (3, 2), (3, 2.01), (0, 0.002)]),
    "river": shapely.LineString([(x, np.sin(3 * x)) for x in np.linspace(0, 4, 30)]).buffer(
        0.01, cap_style="flat", join_style="mitre"
    ),
    "comb": shapely.union_all(
        [shapely.box(0, 0, 2, 0.02), *(shapely.box(x, 0, x + 0.01, 1) for x in np.arange(10) / 5)]
    ),
    "islands": shapely.union_all(
        [star(12, 0.3), shapely.box(5, 0, 5.5, 0.4), shapely.box(3, 3, 3.01, 3.01)]
    ),
}
SPECKLED = pa.Mask(np.random.default_rng(1).random((9, 6)) < 0.7, pa.Box([1, -1], [3, 0.5]))
WINDOWS = {name: pa.Polygon(region) for name, region in REGIONS.items()} | {"mask": SPECKLED}
REGIONS["mask"] = union_of_cells(SPECKLED)
