"""A finite set of points and the window in which they were observed."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.arrays import Floats, as_floats
from pcfalg.patterns.box import Box, require_box
from pcfalg.patterns.cautions import warn_of_degrees, warn_of_repeats
from pcfalg.patterns.columns import find_coordinates

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, init=False, repr=False, eq=False)
class PointPattern:
    """Points observed in a window.

    Parameters
    ----------
    points : array_like or pandas.DataFrame
        Of shape (n, d), or (n,) on the line. They are copied. The coordinates of a data frame
        are found among its columns as `read_points` finds those of a file.
    window : Box
        Where points were looked for. It must contain them all.

    Attributes
    ----------
    points : ndarray
        Read-only, float64, of shape (n, d).
    window : Box

    Examples
    --------
    >>> pattern = pa.PointPattern([[0.5, 0.5], [1.5, 0.25]], pa.Box([0, 0], [4, 1]))
    >>> len(pattern), pattern.intensity
    (2, 0.5)
    """

    points: Floats
    window: Box

    def __init__(self, points: ArrayLike, window: Box) -> None:
        require_box(window)
        pandas = sys.modules.get("pandas")  # Whoever holds a data frame has imported it.
        if pandas is not None and isinstance(points, pandas.DataFrame):
            array = _from_frame(points, window.dim)
        else:
            array = _from_array(points, window.dim)
        _require_inside(array, window)
        array.flags.writeable = False
        object.__setattr__(self, "points", array.view())  # A view cannot be made writeable again.
        object.__setattr__(self, "window", window)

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

    def __reduce__(self) -> tuple[type[Self], tuple[Floats, Box]]:
        return type(self), (self.points, self.window)

    def __repr__(self) -> str:
        shown = self.points.tolist() if len(self) <= 6 else f"<{len(self):,} points>"
        return f"PointPattern({shown}, {self.window})"

    def _repr_latex_(self) -> str:
        noun = "point" if len(self) == 1 else "points"
        return rf"$\text{{{len(self):,} {noun} in }} " + self.window._repr_latex_()[1:]


def _from_array(points: ArrayLike, dim: int) -> Floats:
    array = as_floats(points, "points")
    if array.ndim == 1 and (dim == 1 or array.size == 0):
        return array.reshape(-1, dim).copy()
    if array.ndim != 2 or array.shape[1] != dim:
        raise InputError(
            f"points must have shape (n, {dim}), one row a point, to match the window; "
            f"got {array.shape}."
        )
    return array


def _from_frame(frame: Any, dim: int) -> Floats:
    names = [name if isinstance(name, str) else str(name) for name in frame.columns]
    rows = [[str(value) for value in row] for row in frame.head(100).itertuples(index=False)]
    chosen = find_coordinates(names, rows, dim, remedy="Select them, as in frame[['a', 'b']].")
    selected = frame.iloc[:, chosen]
    if any(dtype.kind in "mMbc" for dtype in selected.dtypes):
        raise InputError(
            f"points must be real numbers; got columns of type {list(map(str, selected.dtypes))}. "
            "Convert them to floats."
        )
    array = as_floats(selected.astype(object).where(selected.notna(), np.nan), "points")
    warn_of_degrees([names[column] for column in chosen])
    warn_of_repeats(array)
    return array


def _require_inside(points: Floats, window: Box) -> None:
    inside = window.contains(points)
    if not inside.all():
        strays = np.flatnonzero(~inside)
        raise InputError(
            f"points must be finite and lie in the window {window}; {len(strays)} of {len(points)} "
            f"do not, the first being row {strays[0]}, {tuple(points[strays[0]].tolist())}. "
            "Enlarge the window, or keep points[window.contains(points)]."
        )
