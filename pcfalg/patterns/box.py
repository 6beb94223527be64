"""The window in which a pattern is observed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcfalg.errors import InputError
from pcfalg.patterns.arrays import Floats, shared_unit, with_unit


@dataclass(frozen=True, init=False, repr=False)
class Box:
    """A closed box with sides parallel to the axes, in any dimension.

    Parameters
    ----------
    lower, upper : array_like
        Opposite corners, one number for each axis. Two scalars make an interval. Corners of type
        `datetime64` or `timedelta64` must share one unit, which becomes the unit of length.

    Examples
    --------
    >>> window = pa.Box([0, 0], [4, 1])
    >>> window.dim, window.volume
    (2, 4.0)
    >>> pa.Box(2, 3)
    Box((2.0,), (3.0,))
    """

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    _unit: str | None = field(default=None, init=False)

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        (first, unit), (last, other_unit) = _corner(lower, "lower"), _corner(upper, "upper")
        object.__setattr__(self, "lower", first)
        object.__setattr__(self, "upper", last)
        object.__setattr__(self, "_unit", shared_unit({unit, other_unit}, "lower and upper"))
        given = f"got lower={self.lower} and upper={self.upper}"
        if len(self.lower) != len(self.upper):
            raise InputError(f"lower and upper must have the same length; {given}.")
        if any(low >= high for low, high in zip(self.lower, self.upper, strict=True)):
            raise InputError(
                f"lower must be below upper on every axis; {given}. "
                "Give two corners, as in Box((xmin, ymin), (xmax, ymax))."
            )
        if not 0 < self.volume < math.inf:
            raise InputError(f"The volume must fit a float; {given}. Change the unit of length.")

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
        """The length, area or volume.

        >>> pa.Box([0, 0], [10, 3]).volume
        30.0
        """
        return math.prod(high - low for low, high in zip(self.lower, self.upper, strict=True))

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point lies in the box or on its boundary.

        Parameters
        ----------
        points : array_like
            Of shape (..., dim). On the line the last axis may be left out.

        Examples
        --------
        >>> pa.Box([0, 0], [1, 1]).contains([[0.5, 1], [0.5, 2]])
        array([ True, False])
        """
        array, _ = with_unit(points, "points", self._unit)
        if self.dim == 1 and array.ndim <= 1:
            array = array[..., np.newaxis]
        if array.shape[-1:] != (self.dim,):
            raise InputError(
                f"points must have shape (..., {self.dim}) to lie in {self}; got {array.shape}."
            )
        inside = np.ones(array.shape[:-1], dtype=bool)
        for axis, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            inside &= (low <= array[..., axis]) & (array[..., axis] <= high)
        return inside

    @property
    def free_symbols(self) -> frozenset[Any]:
        """Empty, since a box is numeric.

        >>> pa.Box(0, 1).free_symbols
        frozenset()
        """
        return frozenset()

    def subs(self, mapping: Mapping[Any, Any]) -> Self:
        """The box itself, since it has no symbols.

        >>> pa.Box(0, 1).subs({sp.Symbol("a"): 2})
        Box((0.0,), (1.0,))
        """
        return self

    def __repr__(self) -> str:
        return f"Box({self.lower}, {self.upper})"

    def _repr_latex_(self) -> str:
        sides = (
            rf"[\text{{{low:.12g}}}, \text{{{high:.12g}}}]"
            for low, high in zip(self.lower, self.upper, strict=True)
        )
        return "$" + r" \times ".join(sides) + "$"


def require_box(window: object) -> None:
    """Refuse a window that is not a `Box`."""
    if not isinstance(window, Box):
        raise InputError(f"window must be a Box, such as Box((0, 0), (1, 1)); got {window!r}.")


def _corner(value: ArrayLike, name: str) -> tuple[tuple[float, ...], str | None]:
    corner, unit = with_unit(value, name)
    if corner.ndim > 1 or corner.size == 0 or not np.isfinite(corner).all():
        raise InputError(f"{name} must be one finite number for each axis; got {value!r}.")
    return tuple(corner.ravel().tolist()), unit
