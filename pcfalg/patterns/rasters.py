"""A covariate and a window, each given cell by cell in a box."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcfalg.errors import InputError
from pcfalg.patterns.base import Settled, Window, as_points, time_unit
from pcfalg.patterns.box import Box
from pcfalg.patterns.drawing import axes_for, frame
from pcfalg.patterns.floats import Flags, Floats, as_floats
from pcfalg.patterns.shapes.base import boundary_slack
from pcfalg.patterns.shapes.cells import look_up
from pcfalg.patterns.shapes.mask import MaskShape

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Raster(Settled):
    """An array whose entries are equal cells that fill a box."""

    values: NDArray[Any]
    box: Box

    def __init__(self, values: NDArray[Any], box: Box) -> None:
        if not isinstance(box, Box):
            raise InputError(f"box must be a Box, such as pa.Box((0, 0), (1, 1)); got {box!r}.")
        if values.ndim != box.dim or not values.size:
            raise InputError(
                f"values must have one axis for each of the {box.dim} of the box, and at least one "
                f"cell; got shape {values.shape}."
            )
        values.flags.writeable = False  # and a view of it cannot be made writeable again
        vars(self).update(values=values.view(), box=box)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return self is other or (
            self.box == other.box and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.box, (np.nan_to_num(self.values) + False).tobytes()))  # -0.0 becomes 0.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.values, self.box)

    @property
    def _size(self) -> str:
        return " × ".join(map(str, self.values.shape))

    def __repr__(self) -> str:
        shown = self.values.tolist() if self.values.size <= 9 else f"<{self._size} cells>"
        return f"{type(self).__name__}({shown}, {self.box})"

    def _repr_latex_(self) -> str:
        size = self._size.replace("×", r"\times")
        return (
            rf"${size} \text{{ {type(self).__name__.lower()} on }} " + self.box._repr_latex_()[1:]
        )


def cell_edges(raster: Raster) -> list[Floats]:
    """The ascending edges of the cells along each axis."""
    axes = zip(raster.box.lower, raster.box.upper, raster.values.shape, strict=True)
    return [np.linspace(low, high, count + 1) for low, high, count in axes]


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Image(Raster):
    """A covariate that is constant on each cell of a grid, in any dimension.

    Parameters
    ----------
    values : array_like
        One number for each cell. Axis i of the array is axis i of space, so a picture whose rows
        are y needs `.T`. Cells outside the window may be NaN or masked.
    box : Box
        What the cells fill, from the outer edge of the first to that of the last.

    Attributes
    ----------
    values : ndarray
        A read-only float64 copy.
    box : Box

    Examples
    --------
    >>> height = pa.Image([[1, 2], [3, 4]], pa.Box([0, 0], [10, 10]))
    >>> height([[2, 7], [7, 2]])
    array([2., 3.])
    """

    def __init__(self, values: ArrayLike, box: Box) -> None:
        super().__init__(as_floats(values, "values", guess_unit=False)[0], box)

    def __call__(self, points: ArrayLike) -> Floats:
        """The value at each point. Between two cells it is that of the upper, unless that is NaN.

        Parameters
        ----------
        points : array_like
            Of shape (..., dim), in the box. On the line the last axis may be left out.

        Examples
        --------
        >>> pa.Image([1, 2, np.nan], pa.Box(0, 3))([0.5, 1, 2, 2.5])
        array([ 1.,  2.,  2., nan])
        """
        box, array = self.box, as_points(points, self.box)
        rows, slack = array.reshape(-1, box.dim), boundary_slack(box.lower, box.upper)
        offsets, step = rows - box.lower, box.sides / self.values.shape
        inside = ((-slack <= offsets) & (offsets <= box.sides + slack)).all(axis=1)
        if len(strays := np.flatnonzero(~inside)):
            raise InputError(
                f"points must lie in the box of the image, {box}; {len(strays)} of {len(rows)} do "
                f"not, the first being row {strays[0]}, {tuple(rows[strays[0]].tolist())}. The box "
                "reaches to the outer edges of the cells, not to their centres."
            )
        found = look_up(self.values, offsets / step, slack / step, np.isnan)
        return found.reshape(array.shape[:-1])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the values: as steps on the line, and in the plane as colours with a scale.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> pa.Image([[1, 2], [3, 4]], pa.Box([0, 0], [10, 10])).plot().get_xlabel()
        'x'
        """
        box = self.box
        if box.dim > 2:
            raise InputError(
                f"An image must have at most 2 dimensions to be plotted; got {box.dim}. "
                "Plot a slice of image.values instead."
            )
        ax = axes_for(box.dim, ax, "image")
        if box.dim == 1:
            ax.stairs(self.values, cell_edges(self)[0], baseline=None)
        else:
            (left, bottom), (right, top) = box.lower, box.upper
            picture = ax.imshow(self.values.T, origin="lower", extent=(left, right, bottom, top))
            ax.figure.colorbar(picture, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
        frame(ax, box.lower, box.upper)
        return ax


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Mask(Raster, Window):
    """A window made of closed cells of a grid, in any dimension.

    Parameters
    ----------
    values : array_like
        For each cell, whether it is in the window: true or false, or a whole number that is 0
        outside. Axis i of the array is axis i of space, so a picture whose rows are y needs `.T`.
    box : Box
        What all the cells fill, from the outer edge of the first to that of the last.

    Attributes
    ----------
    values : ndarray
        A read-only boolean copy.
    box : Box
    lower, upper : tuple of float
        The corners of the least box about the cells that are in the window.

    Examples
    --------
    >>> window = pa.Mask([[True, True], [True, False]], pa.Box([0, 0], [2, 2]))
    >>> window.volume, window.contains([[1.5, 1], [1.5, 1.5]])
    (3.0, array([ True, False]))
    """

    _spans: tuple[slice, ...]

    def __init__(self, values: ArrayLike, box: Box) -> None:
        super().__init__(_flags(values), box)
        if not self.values.any():
            raise InputError(f"A mask must have a cell in it; all {self._size} values are false.")
        axes = set(range(box.dim))
        used = [np.flatnonzero(self.values.any(axis=tuple(axes - {i}))) for i in range(box.dim)]
        spans = tuple(slice(x[0], x[-1] + 1) for x in used)
        ends = [x[[span.start, span.stop]] for x, span in zip(cell_edges(self), spans, strict=True)]
        lower, upper = map(tuple, np.transpose(ends).tolist())
        vars(self).update(lower=lower, upper=upper, _spans=spans, _unit=time_unit(box))

    @cached_property
    def volume(self) -> float:
        """The length, area or volume of the cells that are in the window.

        >>> pa.Mask([1, 0, 1], pa.Box(0, 6)).volume
        4.0
        """
        return self.box.volume * int(np.count_nonzero(self.values)) / math.prod(self.values.shape)

    def _measure(self) -> MaskShape:
        return MaskShape(self.values[self._spans], self.lower, self.upper, self.volume)


def _flags(values: ArrayLike) -> Flags:
    if type(values) is np.ndarray and values.dtype == bool:
        return values.copy()
    numbers, _ = as_floats(values, "values", guess_unit=False)
    if len(odd := np.argwhere(~((numbers >= 0) & (numbers == numbers.round())))):
        raise InputError(
            f"values must be true or false, or whole numbers that are 0 outside; got "
            f"{numbers[tuple(odd[0])]} in cell {tuple(odd[0].tolist())}. Pass a condition, such as "
            "values > 0.5 or np.isfinite(values)."
        )
    return np.asarray(numbers > 0)
