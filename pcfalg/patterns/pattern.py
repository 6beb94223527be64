"""A finite set of points and the window in which they were observed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pcfalg.errors import InputError
from pcfalg.patterns.base import Spatial, Window, require_window, time_unit
from pcfalg.patterns.cautions import warn_of_repeats
from pcfalg.patterns.drawing import axes_for, draw_points
from pcfalg.patterns.floats import Floats, Indices, as_floats
from pcfalg.patterns.frames import from_frame
from pcfalg.patterns.times import duration
from pcfalg.patterns.typology import Typology, typology
from pcfalg.records.labels import Label, known

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, init=False, repr=False, eq=False)
class PointPattern(Spatial):
    """Points observed in a window.

    Parameters
    ----------
    points : array_like or pandas.DataFrame
        Of shape (n, d), or (n,) on the line. They are copied. The coordinates of a data frame
        are found among its columns as `read_points` finds those of a file. Times are counted in
        the unit of the window.
    window : Box, Polygon or Mask
        Where points were looked for. It must contain them all.
    types : array_like or str, optional
        The type of each point, or the name of the data frame's column that holds it. A type is a
        word or a whole number: 1, 1.0 and "1" are one, and so are "oak" and "oak ".
        `pattern["oak"]` is the pattern of one type.

    Attributes
    ----------
    points : ndarray
        Read-only, float64, of shape (n, d).
    window : Box, Polygon or Mask
    types : ndarray or None
        Read-only, of shape (n,).

    Warns
    -----
    UserWarning
        Of repeated points; and of a data frame that pools several plots or images, is in degrees,
        or has a second set of coordinates.

    Examples
    --------
    >>> pattern = pa.PointPattern([[0.5, 0.5], [1.5, 0.25]], pa.Box([0, 0], [4, 1]))
    >>> len(pattern), pattern.intensity
    (2, 0.5)
    """

    points: Floats
    window: Window
    types: NDArray[np.generic] | None
    _typology: Typology | None

    __iter__ = None  # Indexing is by type, so a pattern is no sequence.

    def __init__(self, points: ArrayLike, window: Window, types: ArrayLike | None = None) -> None:
        require_window(window)
        points, types = from_frame(points, window, types)
        array, unit = as_floats(points, "points", time_unit(window))
        array = _shaped(array, window.dim)
        _fill(self, array, window, unit, None if types is None else typology(types, len(array)))
        warn_of_repeats(self.points)

    @property
    def intensity(self) -> float:
        """The number of points per unit volume.

        >>> pa.PointPattern([1, 2, 3], pa.Box(0, 6)).intensity
        0.5
        """
        return len(self) / self.window.volume

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the window and its points, in up to three dimensions, with a colour for each type.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure. Three dimensions need a 3D projection.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = pa.PointPattern([[1, 0.5]], pa.Box([0, 0], [4, 1])).plot()
        >>> ax.get_xlabel()
        'x'
        """
        ax = self.window.plot(axes_for(self.window.dim, ax, "pattern"))
        draw_points(
            ax, {str(name): self[name].points for name in self._labels} or {"": self.points}
        )
        return ax

    @property
    def _labels(self) -> tuple[Label, ...]:
        """The types, each once. A simulated pattern has all those of its process, even if empty."""
        return self._typology.labels if self._typology else ()

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, type: Label) -> PointPattern:
        """The points of one type, as a pattern without types in the same window.

        >>> pa.PointPattern([1, 2, 3], pa.Box(0, 6), ["oak", "ash", "oak"])["ash"]
        PointPattern([[2.0]], Box((0.0,), (6.0,)))
        """
        return quiet_pattern(self.points[rows_of(self, type)], self.window, self._unit)

    def __array__(
        self, dtype: DTypeLike | None = None, copy: bool | None = None
    ) -> NDArray[np.generic]:
        """NumPy is to hold a pattern as one object, although it has a length and an index."""
        holder = np.empty((), object)
        holder[()] = self
        return holder

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PointPattern):
            return NotImplemented
        mine, theirs = (None if x.types is None else x.types.tolist() for x in (self, other))
        alike = self.window == other.window and mine == theirs
        return alike and np.array_equal(self.points, other.points)

    def __hash__(self) -> int:
        return hash((self.window, (self.points + 0.0).tobytes()))  # The sum turns -0.0 into 0.0.

    def __reduce__(self) -> tuple[Callable[..., PointPattern], tuple[object, ...]]:
        return quiet_pattern, (self.points, self.window, self._unit, self._typology)

    def __repr__(self) -> str:
        shown = self.points.tolist() if len(self) <= 6 else f"<{len(self):,} points>"
        if self.types is None:
            return f"PointPattern({shown}, {self.window})"
        census = ", ".join(f"{len(self[name]):,} of {name!r}" for name in self._labels)
        types = self.types.tolist() if len(self) <= 6 else f"<{census}>"
        return f"PointPattern({shown}, {self.window}, types={types})"

    def _repr_latex_(self) -> str:
        noun = "point" if len(self) == 1 else "points"
        if count := len(self._labels):
            noun += f" of {count} type{'s' * (count > 1)}"
        return rf"$\text{{{len(self):,} {noun} in }} " + self.window._repr_latex_()[1:]


def quiet_pattern(
    points: Floats, window: Window, unit: str | None = None, types: Typology | None = None
) -> PointPattern:
    """A pattern of points that are not the user's data, so that repeats are not looked for."""
    pattern = object.__new__(PointPattern)
    _fill(pattern, np.array(points, order="C"), window, unit or time_unit(window), types)
    return pattern


def types_of(pattern: PointPattern) -> tuple[Label, ...]:
    return pattern._labels  # noqa: SLF001


def rows_of(pattern: PointPattern, type: Label) -> Indices:
    """Where the points of one type are among all."""
    labels, codes = pattern._typology or Typology((), np.empty(0, np.intp))  # noqa: SLF001
    return np.flatnonzero(codes == labels.index(known(type, labels, "The pattern")))


def require_pattern(pattern: object, purpose: str | None = None) -> None:
    """Refuse what is no pattern and, for a `purpose` such as "a fit", one without a pair."""
    if not isinstance(pattern, PointPattern):
        raise InputError(
            f"pattern must be a PointPattern; got {type(pattern).__name__}. "
            "Make one with pa.PointPattern(points, window) or pa.read_points."
        )
    if purpose and len(pattern) < 2:
        raise InputError(
            f"pattern must have at least 2 points for {purpose}; got {len(pattern)}. "
            "Observe or simulate a larger window."
        )


def as_lengths(value: object, name: str, pattern: PointPattern) -> Floats:
    """Distances as floats. Durations are counted in the unit of the pattern's times."""
    return as_floats(value, name, duration(time_unit(pattern)), guess_unit=False)[0]


def _fill(
    pattern: PointPattern, points: Floats, window: Window, unit: str | None, types: Typology | None
) -> None:
    if len(strays := np.flatnonzero(~window.contains(points))):
        raise InputError(
            f"points must be finite, not masked, and lie in the window {window}; {len(strays)} of "
            f"{len(points)} do not, the first being row {strays[0]}, "
            f"{tuple(points[strays[0]].tolist())}. "
            "Enlarge the window, or keep points[window.contains(points)]."
        )
    points.flags.writeable = False  # and a view of it cannot be made writeable again
    vars(pattern).update(points=points.view(), window=window, _unit=unit)
    vars(pattern).update(types=types.spelled() if types else None, _typology=types)


def _shaped(array: Floats, dim: int) -> Floats:
    if array.ndim == 1 and (dim == 1 or array.size == 0):
        return array.reshape(-1, dim).copy()
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(
            f"points must have shape (n, {dim}), one row a point, to match the window; "
            f"got {array.shape}."
        )
    return array
