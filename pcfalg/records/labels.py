"""The types of points, as models and patterns name them."""

import numbers
from collections.abc import Collection
from typing import TypeAlias

from pcfalg.errors import Error, InputError

Label: TypeAlias = str | int
Type: TypeAlias = Label | None
"""None is the one type of what has no types."""


def label(value: object, error: type[Error] = InputError) -> Label:
    """One spelling for each type: 1, 1.0 and "1" are 1, and "oak " is "oak"."""
    if isinstance(value, str) and (text := value.strip()):
        digits = text.removeprefix("-")
        numeral = digits.isascii() and digits.isdigit() and str(int(text)) == text
        return int(text) if numeral else str(text)
    if isinstance(value, numbers.Real) and float(value).is_integer():
        return int(value)  # type: ignore[call-overload]
    raise error(f"A type must be a word or a whole number; got {value!r}.")


def known(
    value: object, types: Collection[Label], owner: str, error: type[Error] = InputError
) -> Label:
    """The type that `value` names, among those that `owner` has."""
    if (found := label(value, error)) not in types:
        listed = f"its types are {', '.join(map(repr, types))}" if types else "it has no types"
        raise error(f"{owner} has no type {value!r}: {listed}.")
    return found
