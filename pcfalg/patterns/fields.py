"""Functions of place that a user gives: covariates and intensities."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.errors import InputError
from pcfalg.patterns.floats import Floats, as_floats

Field = Callable[[Floats], ArrayLike]


def field_at(field: Field, points: Floats, name: str) -> Floats:
    """The value at each of these (n, d) points, which it cannot change. NaN is let through."""
    view = points.view()
    view.flags.writeable = False
    try:
        values = field(view)
    except TypeError as error:
        if error.__traceback__ is None or error.__traceback__.tb_next:  # raised by its own code
            raise
        raise InputError(
            f"{name} must be an Image, or a function of one array of shape (n, d), such as "
            f"lambda points: points[:, 0]; calling it gave: {error}."
        ) from None
    return one_for_each(values, len(points), name)


def one_for_each(values: object, count: int, name: str) -> Floats:
    """A number for each of so many points, from a row, a column or one number for all."""
    array, _ = as_floats(values, name, guess_unit=False)
    if array.shape not in ((), (count,), (count, 1)):
        raise InputError(
            f"{name} must give one number for each of the {count} points; got shape {array.shape}."
        )
    return array.ravel() if array.ndim else np.full(count, array)
