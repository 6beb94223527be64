"""What every window has, and what it shares with a pattern."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.floats import Flags, Floats, as_floats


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

    A kind of window states its volume and which points it holds. Whatever else depends on its
    shape is in `geometry`, and samplers fill the whole box.
    """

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
        """The length along each axis.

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
        array, _ = as_floats(points, "points", self._unit)
        if self.dim == 1 and array.ndim <= 1:
            array = array[..., np.newaxis]
        if array.shape[-1:] != (self.dim,):
            raise InputError(
                f"points must have shape (..., {self.dim}) to lie in {self}; got {array.shape}."
            )
        return self._holds(array)

    def _holds(self, points: Floats) -> Flags:
        raise NotImplementedError

    def _repr_latex_(self) -> str:
        raise NotImplementedError


def require_window(window: object) -> None:
    if not isinstance(window, Window):
        raise InputError(f"window must be a Box, such as pa.Box((0, 0), (1, 1)); got {window!r}.")


def require_dimension(window: Window, dim: sp.Expr, name: str) -> None:
    """Refuse what is not a window for the process `name`, which has this dimension."""
    require_window(window)
    if dim != window.dim:
        raise InputError(
            f"The window must have the dimension of {name}, {dim}; got {window!r}. "
            f"Pass dim={window.dim} to the process, or use another window."
        )
