"""Seeds and counts, as a user gives them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from pcfalg.errors import InputError

Seed: TypeAlias = int | Sequence[int] | np.random.SeedSequence | Generator | None


def generator(rng: Seed) -> Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be None, a seed of at least 0 or a numpy.random.Generator; got {rng!r}."
        ) from None


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, float) and value.is_integer():  # such as 1e3
        value = int(value)
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)
