"""The window whose sides are parallel to the axes."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.base import Window, require_window
from pcfalg.patterns.floats import as_floats
from pcfalg.patterns.shapes.box import BoxShape
from pcfalg.patterns.times import shared_unit


@dataclass(frozen=True, init=False, repr=False)
class Box(Window):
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
    _margin = 0

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        (first, unit), (last, other_unit) = _corner(lower, "lower"), _corner(upper, "upper")
        unit = shared_unit({unit, other_unit}, "lower and upper")
        vars(self).update(lower=first, upper=last, _unit=unit)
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
    def volume(self) -> float:
        """The length, area or volume.

        >>> pa.Box([0, 0], [10, 3]).volume
        30.0
        """
        return math.prod(high - low for low, high in zip(self.lower, self.upper, strict=True))

    def _measure(self) -> BoxShape:
        return BoxShape(self.lower, self.upper, self.volume)

    def __repr__(self) -> str:
        return f"Box({self.lower}, {self.upper})"

    def _repr_latex_(self) -> str:
        sides = (
            rf"[\text{{{low:.12g}}}, \text{{{high:.12g}}}]"
            for low, high in zip(self.lower, self.upper, strict=True)
        )
        return "$" + r" \times ".join(sides) + "$"


def require_box(window: Window, purpose: str) -> None:
    """Refuse any other window for a `purpose` such as "a determinantal likelihood"."""
    require_window(window)
    if not isinstance(window, Box):
        raise InputError(
            f"The window must be a Box for {purpose}; got {window!r}. Use a box that lies inside "
            "it, with the points in that box."
        )


def _corner(value: ArrayLike, name: str) -> tuple[tuple[float, ...], str | None]:
    corner, unit = as_floats(value, name)
    if corner.ndim > 1 or corner.size == 0 or not np.isfinite(corner).all():
        raise InputError(f"{name} must be one finite number for each axis; got {value!r}.")
    return tuple(corner.ravel().tolist()), unit
