"""A finite set of points and the window in which they were observed."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.arrays import Floats, as_floats, with_unit
from pcfalg.patterns.box import Box, require_box
from pcfalg.patterns.cautions import warn_of_degrees, warn_of_repeats
from pcfalg.patterns.columns import find_coordinates
from pcfalg.patterns.times import ADVICE, duration, is_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, init=False, repr=False, eq=False)
class PointPattern:
    """Points observed in a window.

    Parameters
    ----------
    points : array_like or pandas.DataFrame
        Of shape (n, d), or (n,) on the line. They are copied. The coordinates of a data frame
        are found among its columns as `read_points` finds those of a file. Times are counted in
        the unit of the window.
    window : Box
        Where points were looked for. It must contain them all.

    Attributes
    ----------
    points : ndarray
        Read-only, float64, of shape (n, d).
    window : Box

    Warns
    -----
    UserWarning
        Of repeated points.

    Examples
    --------
    >>> pattern = pa.PointPattern([[0.5, 0.5], [1.5, 0.25]], pa.Box([0, 0], [4, 1]))
    >>> len(pattern), pattern.intensity
    (2, 0.5)
    """

    points: Floats
    window: Box
    _unit: str | None = field(default=None, init=False)

    def __init__(self, points: ArrayLike, window: Box) -> None:
        require_box(window)
        pandas = sys.modules.get("pandas")  # Whoever holds a data frame has imported it.
        if pandas is not None and isinstance(points, pandas.DataFrame):
            points = _from_frame(points, window)
        array, unit = with_unit(points, "points", window._unit)
        self._hold(_shaped(array, window.dim), window, unit)
        warn_of_repeats(self.points)

    def _hold(self, array: Floats, window: Box, unit: str | None) -> None:
        _require_inside(array, window)
        array.flags.writeable = False
        object.__setattr__(self, "points", array.view())  # A view cannot be made writeable again.
        object.__setattr__(self, "window", window)
        object.__setattr__(self, "_unit", unit)

    @property
    def intensity(self) -> float:
        """The number of points per unit volume.

        >>> pa.PointPattern([1, 2, 3], pa.Box(0, 6)).intensity
        0.5
        """
        return len(self) / self.window.volume

    @property
    def free_symbols(self) -> frozenset[Any]:
        """Empty, since a pattern is numeric.

        >>> pa.PointPattern([0.5], pa.Box(0, 1)).free_symbols
        frozenset()
        """
        return frozenset()

    def subs(self, mapping: Mapping[Any, Any]) -> Self:
        """The pattern itself, since it has no symbols.

        >>> pa.PointPattern([0.5], pa.Box(0, 1)).subs({sp.Symbol("a"): 2})
        PointPattern([[0.5]], Box((0.0,), (1.0,)))
        """
        return self

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the points to scale, in one, two or three dimensions.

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
        from pcfalg.patterns.drawing import draw

        return draw(self.points, self.window, ax)

    def __len__(self) -> int:
        return len(self.points)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PointPattern):
            return NotImplemented
        return self.window == other.window and np.array_equal(self.points, other.points)

    def __hash__(self) -> int:
        return hash((self.window, (self.points + 0.0).tobytes()))  # The sum turns -0.0 into 0.0.

    def __reduce__(self) -> tuple[Callable[..., PointPattern], tuple[Floats, Box, str | None]]:
        return quiet_pattern, (self.points, self.window, self._unit)

    def __repr__(self) -> str:
        shown = self.points.tolist() if len(self) <= 6 else f"<{len(self):,} points>"
        return f"PointPattern({shown}, {self.window})"

    def _repr_latex_(self) -> str:
        noun = "point" if len(self) == 1 else "points"
        return rf"$\text{{{len(self):,} {noun} in }} " + self.window._repr_latex_()[1:]


def quiet_pattern(points: Floats, window: Box, unit: str | None = None) -> PointPattern:
    """A pattern of points that are not the user's data, so that repeats are not looked for."""
    pattern = object.__new__(PointPattern)
    pattern._hold(np.array(points, order="C"), window, unit or window._unit)
    return pattern


def as_lengths(value: ArrayLike, name: str, pattern: PointPattern) -> Floats:
    """Distances as floats. Durations are counted in the unit of the pattern's times."""
    return as_floats(value, name, duration(pattern._unit))


def _shaped(array: Floats, dim: int) -> Floats:
    if array.ndim == 1 and (dim == 1 or array.size == 0):
        return array.reshape(-1, dim).copy()
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(
            f"points must have shape (n, {dim}), one row a point, to match the window; "
            f"got {array.shape}."
        )
    return array


def _from_frame(frame: Any, window: Box) -> Any:
    """The columns of the coordinates. For a window of times, they are those that hold times."""
    timed = [place for place, (_, column) in enumerate(frame.items()) if is_time(column)]
    if window._unit and len(timed) == window.dim:
        return frame.iloc[:, timed]
    names = [name if isinstance(name, str) else str(name) for name in frame.columns]
    rows = [[str(value) for value in row] for row in frame.head(100).itertuples(index=False)]
    remedy = "Select them, as in frame[['a', 'b']]." + f" {ADVICE}" * bool(timed)
    chosen = find_coordinates(names, rows, window.dim, remedy)
    selected = frame.iloc[:, chosen]
    if any(dtype.kind in "mMbc" for dtype in selected.dtypes):
        raise InputError(
            f"points must be real numbers; got columns of type {list(map(str, selected.dtypes))}. "
            + (ADVICE if set(timed) & set(chosen) else "Convert them to floats.")
        )
    warn_of_degrees([names[column] for column in chosen])
    return selected.astype(object).where(selected.notna(), np.nan)


def _require_inside(points: Floats, window: Box) -> None:
    inside = window.contains(points)
    if not inside.all():
        strays = np.flatnonzero(~inside)
        raise InputError(
            f"points must be finite, not masked, and lie in the window {window}; {len(strays)} of "
            f"{len(points)} do not, the first being row {strays[0]}, "
            f"{tuple(points[strays[0]].tolist())}. "
            "Enlarge the window, or keep points[window.contains(points)]."
        )
