"""Which type each point of a pattern has."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pcfalg.errors import InputError
from pcfalg.patterns.floats import Indices
from pcfalg.records.labels import Label, label


class Typology(NamedTuple):
    """The types that points may have, and for each point the position of its own among them."""

    labels: tuple[Label, ...]
    codes: Indices

    def spelled(self) -> NDArray[np.generic]:
        """The type of each point, in a read-only array. Numbers stay numbers beside words."""
        mixed = len(set(map(type, self.labels))) > 1
        types = np.array(self.labels, object if mixed else None)[self.codes]
        types.flags.writeable = False
        return types.view()


def typology(types: ArrayLike, n: int) -> Typology:
    """That of n points, from the type of each. The types are in order of appearance."""
    column: NDArray[np.object_] = np.ma.asarray(types, object)
    if column.shape != (n,):
        raise InputError(
            f"types must hold one type for each of the {n} points; got shape {column.shape}."
        )
    labels: dict[Label, int] = {}
    seen: dict[object, int] = {}
    codes = []
    for row, value in enumerate(column.tolist()):
        try:
            if value not in seen:
                seen[value] = labels.setdefault(label(value), len(labels))
        except (InputError, TypeError):
            raise InputError(
                f"types must be words or whole numbers, with none missing; got {value!r} in row "
                f"{row}."
            ) from None
        codes.append(seen[value])
    return Typology(tuple(labels), np.array(codes, np.intp))
