"""Which decimal mark a file uses."""

import re

from pcfalg.errors import InputError
from pcfalg.patterns.numerals import FORMATS, NumberFormat, is_missing, is_number
from pcfalg.reading.layout import Layout

_MARK = re.compile(r"[.,'’\s]")
_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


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
        proven = _proven_marks(layout)
        for line, text in marked:
            if customary.parse(text) is None and proven != {text[-4]}:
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


def _proven_marks(layout: Layout) -> set[str]:
    """The marks without which some cell of a column of measurements is no number, as 0,812 is.

    A column in which few cells have a mark may hold lists, such as the stems 1,2.
    """
    marks = set()
    for column in zip(*layout.rows.values(), strict=True):
        cells = [cell for cell in column if not is_missing(cell)]
        if all(map(is_number, cells)) and 2 * sum(not x.isdigit() for x in cells) > len(cells):
            for mark, other in (".,", ",."):
                if any(NumberFormat(other, grouped=True).parse(cell) is None for cell in cells):
                    marks.add(mark)
    return marks
