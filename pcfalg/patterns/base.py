"""What every window has, and what it shares with a pattern."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.drawing import axes_for, draw_segments, frame, shade
from pcfalg.patterns.floats import Flags, Floats, as_floats
from pcfalg.patterns.shapes.base import Shape

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Settled:
    """A value in which everything is a number. Like a model, it can be asked for its symbols."""

    @property
    def free_symbols(self) -> frozenset[sp.Symbol]:
        """Empty, since everything in it is a number.

        >>> pa.Box(0, 1).free_symbols
        frozenset()
        """
        return frozenset()

    def subs(self, mapping: Mapping[sp.Symbol, object]) -> Self:
        """The object itself, since it has no free symbols.

        >>> pa.Box(0, 1).subs({sp.Symbol("a"): 2})
        Box((0.0,), (1.0,))
        """
        return self


class Spatial(Settled):
    """Something with coordinates. If they were given as times, it remembers their unit."""

    _unit: str | None


def time_unit(spatial: Spatial) -> str | None:
    return spatial._unit


class Window(Spatial):
    """Where points were looked for: a closed region in the box from `lower` to `upper`.

    A kind of window states its volume and its `Shape`, which `geometry` consults. Samplers fill
    the whole box.
    """

    _margin = 0.02  # around it in a plot, so that the frame hides none of the outline
    lower: tuple[float, ...]
    upper: tuple[float, ...]

    @property
    def dim(self) -> int:
        """The number of axes.

        >>> pa.Box(0, 1).dim
        1
        """
        return len(self.lower)

    @property
    def sides(self) -> Floats:
        """The length along each axis of the least box that holds the window.

        >>> pa.Box([0, 2], [4, 3]).sides
        array([4., 1.])
        """
        return np.subtract(self.upper, self.lower)

    @property
    def volume(self) -> float:
        raise NotImplementedError

    def contains(self, points: ArrayLike) -> Flags:
        """Whether each point lies in the window or on its boundary.

        Parameters
        ----------
        points : array_like
            Of shape (..., dim). On the line the last axis may be left out.

        Examples
        --------
        >>> pa.Box([0, 0], [1, 1]).contains([[0.5, 1], [0.5, 2]])
        array([ True, False])
        """
        array = as_points(points, self)
        return self._shape.holds(array.reshape(-1, self.dim)).reshape(array.shape[:-1])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the outline to scale, in one, two or three dimensions.

        In the plane, the inside of a polygon or a mask is shaded.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure. Three dimensions need a 3D projection.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> pa.Polygon([[0, 0], [4, 0], [0, 3]]).plot().get_xlabel()
        'x'
        """
        ax = axes_for(self.dim, ax, "window")
        draw_segments(ax, segments := self._shape.segments())
        if self.dim == 2 and self._margin:
            shade(ax, segments)
        frame(ax, self.lower, self.upper, self._margin)
        return ax

    def _measure(self) -> Shape:
        raise NotImplementedError

    @cached_property
    def _shape(self) -> Shape:
        return _shared_shape(self)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_shape"}

    def _repr_latex_(self) -> str:
        raise NotImplementedError


@lru_cache(maxsize=32)
def _shared_shape(window: Window) -> Shape:
    """Equal windows share their tables: a worker is sent a new copy with each batch of work."""
    return window._measure()


def shape_of(window: Window) -> Shape:
    return window._shape


def as_points(points: ArrayLike, window: Window) -> Floats:
    """Floats of shape (..., dim), with times counted in the unit of the window."""
    array, _ = as_floats(points, "points", window._unit)
    if window.dim == 1 and array.ndim <= 1:
        array = array[..., np.newaxis]
    if array.shape[-1:] != (window.dim,):
        raise InputError(
            f"points must have shape (..., {window.dim}) to lie in {window}; got {array.shape}."
        )
    return array


def require_window(window: object) -> None:
    if not isinstance(window, Window):
        raise InputError(
            "window must be a Box, a Polygon or a Mask, such as pa.Box((0, 0), (1, 1)) or "
            f"pa.Polygon(shape); got {window!r}."
        )


def require_dimension(window: Window, dim: sp.Expr, name: str) -> None:
    """Refuse what is not a window for the process `name`, which has this dimension."""
    require_window(window)
    if dim != window.dim:
        raise InputError(
            f"The window must have the dimension of {name}, {dim}; got {window!r}. "
            f"Pass dim={window.dim} to the process, or use another window."
        )
