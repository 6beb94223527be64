"""The lines of a delimited file, and their fields."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from pcfalg.patterns.numerals import is_missing

SPACES = " "  # As a delimiter, any run of white space.

_BLANK = re.compile(r'(?:[\s,;|]|"")*')
_TAG = re.compile(r"#([\w./-]*\d|[a-fA-F]{6}\b)")  # A number, a code or a colour.
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


class Line(NamedTuple):
    """A line with its number, counted from 1, and the offset at which it starts."""

    number: int
    offset: int
    text: str

    def __str__(self) -> str:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        return f"line {self.number} ({shown!r})"


def lines_of(text: str) -> Iterator[Line]:
    """The lines of a text, without splitting more of it than is asked for."""
    for number, match in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        yield Line(number, match.start(), match[0])


def is_blank(line: str) -> bool:
    """Whether a line holds at most delimiters, as a spreadsheet's empty row does."""
    return bool(_BLANK.fullmatch(line))


def is_comment(line: str, tags: bool = False) -> bool:
    """Whether a line starts with `#`, other than that of `#N/A` or, if `tags`, of `#12`."""
    line = line.lstrip()
    if not line.startswith("#") or (tags and _TAG.match(line)):
        return False
    return not is_missing(re.split(r"[\s,;|]", line, maxsplit=1)[0])


def split(line: str, delimiter: str) -> list[str]:
    """The fields of a line, without their quotes and padding."""
    if '"' not in line:
        fields = line.split(None if delimiter == SPACES else delimiter)
    elif delimiter == SPACES:
        fields = [quoted.replace('""', '"') or bare for quoted, bare in _SPACED_FIELD.findall(line)]
    else:
        try:
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # A field past the csv module's size limit.
            fields = [line]
    return [field.strip() for field in fields]


def fit(fields: list[str], width: int) -> list[str] | None:
    """A row as `width` fields, if it has that many but for empty ones at its end."""
    return fields[:width] if len(fields) >= width and not any(fields[width:]) else None
