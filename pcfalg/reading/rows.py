"""The coordinates in the rows of a file.

The text is read in blocks. NumPy parses a block that is clean, and any other is read row by row,
which accepts more spellings and can say what is wrong with a row.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pcfalg.errors import InputError
from pcfalg.patterns import Window
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.numerals import FORMATS, NumberFormat, is_missing, is_number
from pcfalg.reading.layout import Layout
from pcfalg.reading.lines import SPACES, Line, fit, is_blank, is_comment, split

_BLOCK = 1 << 16  # Characters.
_MARK = re.compile(r"[.,'’\s]")
_TOTAL = re.compile(r"(grand )?total:?|sum|mean|average", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Tally:
    """How many lines were set aside, and the first of them with its reason."""

    count: int = 0
    first: str = ""

    def add(self, description: str) -> None:
        self.first = self.first or description
        self.count += 1


@dataclass
class RowReader:
    """Reads the `chosen` columns, and keeps count of the rows that give no point."""

    layout: Layout
    chosen: list[int]
    notation: NumberFormat
    window: Window | None
    invalid: Tally = field(default_factory=Tally)
    commented: Tally = field(default_factory=Tally)

    def read(self, text: str) -> Floats:
        """The points of all valid rows."""
        parts = [np.empty((0, len(self.chosen)))]
        for block in _blocks(text, self.layout.start):
            points = self._read_clean(block.text)
            parts.append(self._read_rows(block) if points is None else points)
        return np.concatenate(parts)

    def _read_clean(self, block: str) -> Floats | None:
        """The points of a block in which every line is empty or a valid row in plain notation."""
        delimiter = self.layout.delimiter
        if not block.strip() or ("#" in block and re.search(r"^\s*#", block, re.MULTILINE)):
            return None
        if _has_total(split(block.rstrip(" \t\n,;|").rpartition("\n")[2], delimiter)):
            return None
        if self.notation.decimal == ",":
            if delimiter == ",":
                return None
            block = block.replace(".", "?").replace(",", ".")
        lines = block.split("\n")
        # Unlike usecols, a field for every column makes NumPy check the length of each row.
        kinds = [(str(i), "f8" if i in self.chosen else "U1") for i in range(self.layout.width)]
        try:
            rows = np.loadtxt(
                lines,
                dtype=kinds,
                delimiter=None if delimiter == SPACES else delimiter,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        if len(rows) < len(lines) and len(rows) != len(lines) - lines.count(""):
            return None  # A stray quote has swallowed some lines.
        points = np.column_stack([rows[str(column)] for column in self.chosen])
        valid = np.isfinite(points) if self.window is None else self.window.contains(points)
        return points if valid.all() else None

    def _read_rows(self, block: Line) -> Floats:
        points = []
        for number, text in enumerate(block.text.split("\n"), block.number):
            if is_blank(text):
                continue
            line = Line(number, block.offset, text)
            if is_comment(text):
                if not isinstance(self._point(text.lstrip("# \t")), str):
                    self.commented.add(str(line))
            elif isinstance(point := self._point(text), str):
                self.invalid.add(f"{line} {point}")
            else:
                points.append(point)
        return np.array(points, dtype=np.float64).reshape(-1, len(self.chosen))

    def _point(self, text: str) -> list[float] | str:
        """The point in a row, or else what is wrong with it."""
        fields = split(text, self.layout.delimiter)
        row = fit(fields, self.layout.width)
        if row is None and text.count('"') % 2:
            return "has an unmatched quote (a cell may not span lines)"
        if row is None:
            return f"has {len(fields)} field(s) where the other rows have {self.layout.width}"
        if _has_total(row):
            return "is a row of totals, not a point"
        point = []
        for column in self.chosen:
            value = self.notation.parse(row[column])
            if value is None:
                return _complaint(row[column], self.notation)
            point.append(value)
        if self.window is not None and not all(
            low <= value <= high
            for low, value, high in zip(self.window.lower, point, self.window.upper, strict=True)
        ):
            return f"is outside the window {self.window}"
        return point


def find_notation(layout: Layout, chosen: list[int], decimal: str | None) -> NumberFormat:
    """The plainest notation that reads the most coordinates at the top of the file."""
    if decimal is not None:
        return NumberFormat(decimal, grouped=True)
    fields = [(line, row[column]) for line, row in layout.rows.items() for column in chosen]
    marked = [(line, text) for line, text in fields if _MARK.search(text) and is_number(text)]
    customary = NumberFormat("," if layout.delimiter == ";" else ".")
    if not marked:
        return customary
    if all(_MAYBE_THOUSANDS.fullmatch(text) for _, text in marked):
        for line, text in marked:
            if customary.parse(text) is None:
                raise InputError(
                    f"Cannot tell whether {text!r} on {line} has a decimal mark or a thousands "
                    "separator. Name the decimal mark: decimal='.' or decimal=','."
                )
    # Grouping needs a number that cannot be read without it; else 1,234 may be a slip for 1.234.
    grouped = any(all(n.parse(text) is None for n in FORMATS[:2]) for _, text in marked)
    return max(
        (NumberFormat(mark, grouped) for mark in ".,"),
        key=lambda notation: sum(notation.parse(text) is not None for _, text in marked),
    )


def _blocks(text: str, start: Line) -> Iterator[Line]:
    """Runs of whole lines, each with the number of its first."""
    number, offset = start.number, start.offset
    while offset < len(text):
        end = text.find("\n", offset + _BLOCK)
        block = text[offset : len(text) if end < 0 else end]
        yield Line(number, offset, block)
        number, offset = number + block.count("\n") + 1, offset + len(block) + 1


def _has_total(fields: list[str]) -> bool:
    """Whether a row is labelled as a spreadsheet's sum of the rows above."""
    return bool(_TOTAL.fullmatch(next(filter(None, fields), "")))


def _complaint(text: str, notation: NumberFormat) -> str:
    if is_missing(text):
        return f"has a missing coordinate, {text!r}"
    if is_number(text):
        return (
            f"has {text!r}, which is not a number with decimal={notation.decimal!r} "
            "(pass decimal= to set the mark and allow thousands separators)"
        )
    return f"has {text!r}, which is not a finite number"
