"""The types of points, as models and patterns name them."""

import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias, TypeGuard

from pcfalg.errors import Error, InputError, ModelError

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


class Lookup(tuple[tuple[Any, Any], ...]):
    """A dict as a field of a node: its items, which `dict` takes back."""


def by_type(
    given: object, name: str, check: Callable[[object, str], object], pairs: bool = False
) -> Lookup:
    """A user's dict, whose keys are types or else (parent, child) `pairs` of them."""
    items = list(given.items() if isinstance(given, Mapping) else given) if is_dict(given) else []
    if not items:
        key = "(parent, child)" if pairs else "type"
        raise ModelError(f"{name} must be a non-empty dict, {{{key}: ...}}; got {given!r}.")
    found = {}
    for key, value in items:
        if pairs and not (isinstance(key, tuple) and len(key) == 2):
            raise ModelError(f"Each key of {name} must be a pair (parent, child); got {key!r}.")
        plain = tuple(label(x, ModelError) for x in key) if pairs else label(key, ModelError)
        if plain in found:
            raise ModelError(f"{name} names {plain!r} twice.")
        found[plain] = check(value, f"{name}[{key!r}]")
    return Lookup(found.items())


def is_dict(given: object) -> TypeGuard[Mapping[object, object] | Lookup]:
    """Whether it is one, or the items of one as a node keeps them."""
    items = isinstance(given, tuple) and all(isinstance(x, tuple) and len(x) == 2 for x in given)
    return isinstance(given, Mapping) or items
