"""Quoted cells that span lines."""

import csv

from pcfalg.patterns.cautions import warn
from pcfalg.patterns.numerals import is_number
from pcfalg.reading.lines import Line, is_comment, split

_ALL_BUT_QUOTES_AND_BREAKS = bytes(set(range(256)) - set(b'"\n'))
_LONGEST_NOTE = 9  # Lines that look like rows.


def unwrap(text: str, delimiter: str) -> str:
    """The text with each record on one line, and blank lines after it to keep the numbering.

    The `csv` module says where a record ends. Quotes that never close, ditto marks, and quotes
    around several whole rows are slips of the hand, and stay as they are.
    """
    if '"' not in text:
        return text
    unpaired = text.encode().translate(None, _ALL_BUT_QUOTES_AND_BREAKS).replace(b'""', b"")
    if b'"' not in unpaired:
        return text
    lines, doubts, end = text.split("\n"), [], 0
    for start, quote in enumerate(unpaired.split(b"\n")):
        if not quote or start < end or is_comment(lines[start], tags=True):
            continue
        onward = map(lines.__getitem__, range(start, len(lines)))
        records = csv.reader(onward, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            width = len(next(records))
        except csv.Error:
            continue
        span = lines[start : start + records.line_num]
        first, *rest = (split(line.replace('"', "'"), delimiter) for line in span)
        rows = [x for x in rest if len(x) >= min(width, len(first)) and any(map(is_number, x))]
        if not rest or (rows and (width == 1 or "'" in first or "'" in rows[-1])):
            continue  # An inch mark, a title or a ditto mark.
        end, doubtful = start + len(span), len(rows) > 1
        stray = doubtful and (len(first) == len(rows[0]) or len(rows) > _LONGEST_NOTE)
        if doubtful:
            doubts.append((Line(start + 1, 0, span[0]), end, stray))
        if not stray:
            lines[start:end] = [" ".join(span)] + [""] * len(rest)
    if doubts:
        line, end, stray = doubts[0]
        warn(
            f"The quote on {line} closes on line {end}, but the lines up to there look like rows. "
            f"They are read as {'rows' if stray else 'one cell'}; if that is wrong, remove the "
            f"{'line breaks' if stray else 'quotes'}. The file has {len(doubts)} such quote(s)."
        )
    return "\n".join(lines)
