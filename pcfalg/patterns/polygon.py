"""The planar window with straight edges."""

import math
import re
import reprlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pcfalg.errors import InputError
from pcfalg.patterns.base import Window
from pcfalg.patterns.cautions import warn
from pcfalg.patterns.floats import as_floats
from pcfalg.patterns.shapes.polygon import PolygonShape

_FORMS = (
    "shape must be vertices of shape (n, 2), WKT text such as 'POLYGON ((0 0, 4 0, 0 3, 0 0))', or "
    "an object with __geo_interface__"
)


@dataclass(frozen=True, init=False, repr=False)
class Polygon(Window):
    """A closed region of the plane with straight edges. It may have holes and several pieces.

    Parameters
    ----------
    shape : array_like, str or object with `__geo_interface__`
        The vertices of one ring, of shape (n, 2), in either direction and closed or not; WKT text;
        or a shapely geometry, a GeoDataFrame, a GeoJSON mapping or a list of these. Several
        polygons are united, and heights are dropped.

    Attributes
    ----------
    lower, upper : tuple of float
        The corners of the bounding box.

    Examples
    --------
    >>> window = pa.Polygon([[0, 0], [4, 0], [0, 3]])
    >>> window.volume, window.contains([[2, 1.5], [2, 2]])
    (6.0, array([ True, False]))
    >>> pa.Polygon("POLYGON ((0 0, 3 0, 3 3, 0 3, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))").volume
    8.0
    """

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    _wkb: bytes
    _area: float = field(compare=False)

    def __init__(self, shape: object) -> None:
        import shapely

        pieces = [_valid(piece) for piece in _pieces(shape)]
        if not pieces:
            raise InputError(f"shape must hold a polygon; got the empty {reprlib.repr(shape)}.")
        region = pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)
        self._settle(shapely.to_wkb(shapely.normalize(region)))
        if not 0 < self.volume < math.inf:
            raise InputError(
                f"The area must fit a float; got {self.volume}. Change the unit of length."
            )
        if getattr(getattr(shape, "crs", None), "is_geographic", False):
            warn(
                "The shape is in longitude and latitude. Degrees are not lengths, so distances "
                "will be distorted: project it and the points first, for example to UTM."
            )

    def _settle(self, wkb: bytes) -> None:
        vars(self).update(_wkb=wkb, _unit=None)
        region = self._region()
        vars(self).update(lower=region.bounds[:2], upper=region.bounds[2:], _area=region.area)

    @property
    def volume(self) -> float:
        """The area.

        >>> pa.Polygon([[0, 0], [4, 0], [0, 3]]).volume
        6.0
        """
        return self._area

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return self._region().__geo_interface__

    def _region(self) -> Any:
        import shapely

        return shapely.from_wkb(self._wkb)

    def _measure(self) -> PolygonShape:
        return PolygonShape(self._region())

    def _census(self) -> str:
        import shapely

        pieces = shapely.get_parts(self._region())
        holes = shapely.get_num_interior_rings(pieces).sum()
        vertices = shapely.get_num_coordinates(pieces).sum() - len(pieces) - holes
        words = [f"{vertices:,} vertices", f"{len(pieces):,} pieces" * (len(pieces) > 1)]
        return ", ".join(
            filter(None, [*words, f"{holes:,} hole{'s' * int(holes > 1)}" * bool(holes)])
        )

    def __repr__(self) -> str:
        import shapely

        if len(self._wkb) < 250:
            return f"Polygon({shapely.to_wkt(self._region(), rounding_precision=-1)!r})"
        corners = "from ({:.7g}, {:.7g}) to ({:.7g}, {:.7g})".format(*self.lower, *self.upper)
        return f"Polygon(<{self._census()}, {corners}>)"

    def _repr_latex_(self) -> str:
        return rf"$\text{{a polygon ({self._census()}) of area {self.volume:.6g}}}$"


def _pieces(shape: Any) -> Iterator[Any]:
    """The polygons that a shape is made of, as shapely's."""
    import shapely

    if isinstance(shape, shapely.Geometry):
        if shape.geom_type == "Polygon" or shape.is_empty:
            yield from [shape] * (not shape.is_empty)
        elif shape.geom_type in ("MultiPolygon", "GeometryCollection"):
            yield from _pieces(list(shape.geoms))
        else:
            raise InputError(
                f"shape must be made of polygons; got a {shape.geom_type}. If its points are the "
                "vertices, pass shapely.get_coordinates(shape)."
            )
    elif isinstance(shape, str):
        yield from _pieces(_parsed(shapely.from_wkt, shape))
    elif hasattr(shape, "__geo_interface__"):
        yield from _pieces(shape.__geo_interface__)
    elif isinstance(shape, Mapping):
        if shape.get("type") == "FeatureCollection":
            yield from _pieces(list(shape.get("features", ())))
        elif shape.get("type") == "Feature":
            yield from _pieces(shape.get("geometry") or [])
        else:
            yield from _pieces(_parsed(shapely.geometry.shape, shape))
    elif isinstance(shape, list | tuple) and all(map(_is_described, shape)):
        for member in shape:
            yield from _pieces(member)
    else:
        yield _ring(shape)


def _is_described(shape: object) -> bool:
    return isinstance(shape, str | Mapping) or hasattr(shape, "__geo_interface__")


def _parsed(parse: Callable[[Any], Any], shape: object) -> Any:
    import shapely

    try:
        with np.errstate(invalid="ignore"):
            return parse(shape)
    except (
        shapely.errors.ShapelyError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{_FORMS}; got {reprlib.repr(shape)} ({str(error).strip()}).") from None


def _ring(shape: object) -> Any:
    import shapely

    try:
        vertices, _ = as_floats(shape, "shape", guess_unit=False)
    except InputError:
        raise InputError(f"{_FORMS}; got {reprlib.repr(shape)}.") from None
    if vertices.ndim != 2 or vertices.shape[1] != 2:
        raise InputError(
            f"{_FORMS}; got an array of shape {vertices.shape}. For holes or several pieces, pass "
            "shapely.Polygon(shell, holes) or a list of those."
        )
    if len(bad := np.flatnonzero(~np.isfinite(vertices).all(axis=1))):
        raise InputError(f"Vertices must be finite; row {bad[0]} is {vertices[bad[0]].tolist()}.")
    if (count := len(np.unique(vertices, axis=0))) < 3:
        raise InputError(
            f"A polygon must have at least 3 different vertices; got {count}. For two opposite "
            "corners, use pa.Box(lower, upper)."
        )
    return shapely.Polygon(vertices)


def _valid(piece: Any) -> Any:
    import shapely

    if not piece.is_valid:
        reason = re.sub(r"\[(\S+) (\S+).*\]", r" at (\1, \2)", shapely.is_valid_reason(piece))
        if reason.startswith("Invalid Coordinate"):
            raise InputError(f"Vertices must be finite: {reason.lower()}.")
        if not piece.convex_hull.area:
            raise InputError("A polygon must have an area, but its vertices lie on one line.")
        raise InputError(
            f"The boundary must not cross or touch itself, and holes must lie inside it: "
            f"{reason.lower()}. List the vertices in order along the boundary, or repair the "
            "shape with shapely.make_valid."
        )
    flat = shapely.transform(piece, lambda vertices: vertices + 0.0)  # with no heights and no -0.0
    return shapely.remove_repeated_points(flat)
