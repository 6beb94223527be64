"""The coordinates and the labels in the rows of a file.

The text is read in blocks. NumPy parses a block that is clean, and any other is read row by row,
which accepts more spellings.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, filterfalse
from typing import NamedTuple

import numpy as np

from pcfalg.patterns.factors import Factor
from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.numerals import NumberFormat, is_missing, is_number
from pcfalg.reading.layout import Layout
from pcfalg.reading.lines import SPACES, Line, fit, is_blank, is_comment, split

_BLOCK = 1 << 16  # Characters.
_TOTAL = re.compile(r"(grand |sub)?total:?|sum|mean|average", re.IGNORECASE)
_STATISTIC = re.compile(rf"{_TOTAL.pattern}|sd|st\.?d\.? ?(dev|ev)?|min|max|median", re.IGNORECASE)
_NO_MARK = "\x01"  # Stands for the full stops of a block whose decimal commas take their place.


class Rows(NamedTuple):
    """All rows of a table, valid or not. A coordinate that cannot be read is NaN."""

    points: Floats
    spare: Floats
    line_numbers: Indices
    well_formed: Flags
    factors: dict[int, Factor]


class _Part(NamedTuple):
    numbers: Floats
    line_numbers: Indices
    well_formed: Flags
    codes: list[Indices]


@dataclass
class RowReader:
    """Reads the `chosen` and `spare` columns as numbers, and the `labelled` ones as text."""

    layout: Layout
    notation: NumberFormat
    chosen: list[int]
    spare: list[int]
    labelled: list[int]
    commented: list[Line] = field(default_factory=list)
    _levels: dict[int, dict[str, int]] = field(default_factory=dict)

    def read(self) -> Rows:
        """The rows. Those that are commented out are set aside in `commented`."""
        self._levels = {column: {} for column in self.labelled}
        parts = [self._read_rows(Line(0, 0, ""))]
        parts += [self._read_clean(block) or self._read_rows(block) for block in self._blocks()]
        numbers, line_numbers, well_formed, codes = zip(*parts, strict=True)
        factors = {
            column: Factor(self.layout.name(column), list(self._levels[column]), np.hstack(pieces))
            for column, pieces in zip(self.labelled, zip(*codes, strict=True), strict=True)
        }
        points, spare = np.hsplit(np.vstack(numbers), [len(self.chosen)])
        return Rows(points, spare, np.hstack(line_numbers), np.hstack(well_formed), factors)

    def line(self, number: int) -> Line:
        """The line of a row."""
        block = next(b for b in self._blocks() if number <= b.number + b.text.count("\n"))
        return Line(number, block.offset, block.text.split("\n")[number - block.number])

    def fault(self, text: str) -> str | None:
        """Why a line holds no point, if it does not."""
        fields = split(text, self.layout.delimiter)
        row = fit(fields, self.layout.width)
        if row is None and text.count('"') % 2:
            return "has an unmatched quote"
        if row is None:
            return f"has {len(fields)} field(s) where the other rows have {self.layout.width}"
        if _has_total(row) or text in self._summary:
            return "is a row of totals, not a point"
        cells = (row[column] for column in self.chosen)
        return next((self._complaint(x) for x in cells if self.notation.parse(x) is None), None)

    @cached_property
    def _summary(self) -> list[str]:
        """The last lines, if they are labelled with several statistics such as Mean and SD."""
        lines, labels = [], set()
        for text in filterfalse(is_blank, reversed(self.layout.text[-_BLOCK:].split("\n"))):
            cells = filter(None, split(text, self.layout.delimiter)[:2])
            if not _STATISTIC.fullmatch(label := next(filterfalse(is_number, cells), "")):
                break
            if label in labels:
                return []
            lines.append(text)
            labels.add(label)
        return lines if len(labels) > 1 and any(map(_TOTAL.fullmatch, labels)) else []

    def _is_comment(self, text: str) -> bool:
        tags = self.layout.tags and 0 not in self.chosen
        if is_comment(text, tags):
            return True
        return is_comment(text) and not fit(split(text, self.layout.delimiter), self.layout.width)

    def _blocks(self) -> Iterator[Line]:
        """Runs of whole lines, each with the number of its first."""
        text, (number, offset, _) = self.layout.text, self.layout.start
        while offset < len(text):
            end = text.find("\n", offset + _BLOCK)
            block = text[offset : len(text) if end < 0 else end]
            yield Line(number, offset, block)
            number, offset = number + block.count("\n") + 1, offset + len(block) + 1

    def _read_clean(self, block: Line) -> _Part | None:
        """A block in which every line is empty or a row of full length in plain notation."""
        delimiter, text = self.layout.delimiter, block.text
        hashed = re.findall(r"^[^\S\n]*#.*", text, re.MULTILINE) if "#" in text else ()
        if not text.strip() or any(map(self._is_comment, hashed)) or self._may_sum_up(text):
            return None
        if commas := self.notation.decimal == ",":
            if delimiter == "," or _NO_MARK in text:
                return None
            text = text.replace(".", _NO_MARK).replace(",", ".")
        lines = text.split("\n")
        # Unlike usecols, a field for every column makes NumPy check the length of each row.
        numeric = self.chosen + self.spare
        kinds = dict.fromkeys(numeric, "f8") | dict.fromkeys(self.labelled, "O")
        try:
            rows = np.loadtxt(
                lines,
                dtype=[(str(i), kinds.get(i, "U1")) for i in range(self.layout.width)],
                delimiter=None if delimiter == SPACES else delimiter,
                comments=None,
                quotechar='"',
                ndmin=1,
            )
            numbers = np.column_stack([rows[str(i)].astype(np.float64) for i in numeric])
        except ValueError:
            return None
        filled = np.arange(len(lines))
        if len(rows) < len(lines):
            filled = np.flatnonzero(list(map(len, lines)))
        cells = [rows[str(column)].tolist() for column in self.labelled]
        if len(rows) != len(filled) or any('"' in "".join(column) for column in cells):
            return None  # A stray quote has swallowed some lines, or stands after padding.
        return _Part(
            numbers, block.number + filled, np.ones(len(rows), bool), self._code(cells, commas)
        )

    def _may_sum_up(self, text: str) -> bool:
        last = text.rstrip(" \t\n,;|").rpartition("\n")[2]
        if _has_total(split(last, self.layout.delimiter)) or any(x in text for x in self._summary):
            return True
        return ("l" in text or "L" in text) and "total" in text.lower()  # One letter is found fast.

    def _read_rows(self, block: Line) -> _Part:
        width, numeric = self.layout.width, self.chosen + self.spare
        rows, numbers, line_numbers, well_formed = [], [], [], []
        for number, text in enumerate(block.text.split("\n"), block.number):
            if is_blank(text):
                continue
            if self._is_comment(text):
                if self.fault(text.lstrip("# \t")) is None:
                    self.commented.append(Line(number, block.offset, text))
                continue
            fields = split(text, self.layout.delimiter)
            rows.append(row := fields + [""] * (width - len(fields)))
            line_numbers.append(number)
            well_formed.append(whole := fit(fields, width) is not None)
            is_point = whole and not _has_total(row) and text not in self._summary
            numbers.append([self.notation.parse(row[i]) if is_point else None for i in numeric])
        return _Part(
            np.array(numbers, np.float64).reshape(-1, len(numeric)),  # None becomes NaN.
            np.array(line_numbers, np.intp),
            np.array(well_formed, bool),
            self._code([[row[column] for row in rows] for column in self.labelled]),
        )

    def _code(self, columns: Sequence[list[str]], commas: bool = False) -> list[Indices]:
        """For each labelled column, the positions of its cells among those seen so far."""
        codes = []
        for levels, cells in zip(self._levels.values(), columns, strict=True):
            seen: dict[str, int] = defaultdict(count().__next__)
            places = np.fromiter(map(seen.__getitem__, cells), np.intp, len(cells))
            written = (x.replace(".", ",").replace(_NO_MARK, ".") if commas else x for x in seen)
            known = [levels.setdefault(cell.strip(), len(levels)) for cell in written]
            codes.append(np.array(known, np.intp)[places])
        return codes

    def _complaint(self, text: str) -> str:
        if is_missing(text):
            return f"has a missing coordinate, {text!r}"
        if is_number(text):
            return (
                f"has {text!r}, which is not a number with decimal={self.notation.decimal!r} "
                "(pass decimal= to set the mark and allow thousands separators)"
            )
        return f"has {text!r}, which is not a finite number"


def _has_total(fields: list[str]) -> bool:
    """Whether a row is labelled as a spreadsheet's sum of the rows above."""
    return bool(_TOTAL.fullmatch(next(filter(None, fields), "")))
