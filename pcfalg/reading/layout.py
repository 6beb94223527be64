"""How a file is laid out: its delimiter, its header, and where its data begin."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from statistics import median_high

from pcfalg.errors import InputError
from pcfalg.patterns.columns import count_named, is_header, is_serial
from pcfalg.patterns.headings import is_unit, matched_axes, words
from pcfalg.patterns.numerals import is_missing, is_number, starts_like_number
from pcfalg.reading.lines import SPACES, Line, fit, is_blank, is_comment, lines_of, split
from pcfalg.reading.quotes import unwrap

_DELIMITERS = ("\t", ";", ",", "|", SPACES)  # In order of preference.
_SAMPLE = 300  # Lines with digits, from the top.
_VOTERS = 30  # The last lines of the sample, which are the least likely to be titles.
_ROW = re.compile(r'[\s,;|]"?[-+]?\.?\d')  # A number in a later cell.
_TAG_WORDS = {"tag", "label", "name", "code", "color", "colour"}


@dataclass(frozen=True)
class Layout:
    """A text with one record on each line, and what its top reveals.

    The header ends before `start`. `rows` are the first rows of data that have `width`. With
    `tags`, a first cell such as #12 is a tag, and does not make its row a comment.
    """

    text: str
    delimiter: str
    width: int
    names: list[str] | None
    start: Line
    rows: dict[Line, list[str]]
    tags: bool

    def name(self, column: int) -> str | int:
        """What a message calls a column."""
        return (self.names and self.names[column]) or column


def find_layout(text: str, columns: Sequence[str | int], decimal: str | None) -> Layout:
    """Read the layout off the top of a file."""
    lines, comments = _sample(text, tags=False)
    if tags := _all_are_tagged(lines, comments):
        lines, comments = _sample(text, tags)
    if not lines:
        raise InputError("The file has no rows, only blank lines or comments that start with #.")
    delimiter = _delimiter(lines, decimal)
    if (unwrapped := unwrap(text, delimiter)) is not text:
        text, (lines, comments) = unwrapped, _sample(unwrapped, tags)
    width = _width([split(line.text, delimiter) for line in lines[-_VOTERS:]])
    lines = [_unquoted(line, delimiter, width, columns) for line in lines]
    table = [split(line.text, delimiter) for line in lines]
    header, first = _find_header(table, width, columns)

    header_line = None if header is None else lines[header]
    if first < len(lines) and (header is None or not is_header(table[header], columns)):
        above = [comment for comment in comments if comment.number < lines[first].number]
        header_line = _commented_header(above, delimiter, width, columns) or header_line

    rows = {
        line: row
        for line, fields in zip(lines[first:], table[first:], strict=True)
        if (row := fit(fields, width))
    }
    names = None
    if header_line is not None:
        names = _names(header_line, delimiter, width, rows, columns)
    if names is None:
        _refuse_numbered_header(rows)
        if delimiter == "," and decimal is None:
            _refuse_split_decimals(rows, titled=header is not None and len(table[header]) == 1)
    start = next(islice(lines_of(text), lines[first - 1].number if first else 0, None), None)
    start = start or Line(lines[-1].number + 1, len(text), "")
    return Layout(text, delimiter, width, names, start, rows, tags or _has_tags(names, rows))


def _all_are_tagged(lines: list[Line], comments: list[Line]) -> bool:
    """Whether the only rows below the last line of words start with a tag such as #12."""
    if lines and any(map(is_number, re.split(r"[\s,;|]", lines[-1].text.replace('"', "")))):
        return False
    below = (line for line in comments if not lines or line.number > lines[-1].number)
    return any(not is_comment(line.text, tags=True) and _ROW.search(line.text) for line in below)


def _has_tags(names: list[str] | None, rows: dict[Line, list[str]]) -> bool:
    """Whether the first column holds tags, by its name or by cells such as 14a."""
    if names and (names[0].endswith(" #") or not _TAG_WORDS.isdisjoint(words(names[0]))):
        return True
    return any(re.fullmatch(r"\d+[a-zA-Z]", row[0]) for row in rows.values())


def _unquoted(line: Line, delimiter: str, width: int, columns: Sequence[str | int]) -> Line:
    """A header without the quotes that a spreadsheet puts around a line it takes for one cell."""
    if line.text.startswith('"') and (cell := fit(split(line.text, delimiter), 1)):
        names = max((_header_fields(cell[0], inner) for inner in (delimiter, ",")), key=len)
        paired = matched_axes(names) or count_named(names, columns) > 1
        if paired and width - 1 <= len(names) <= width:
            return line._replace(text=delimiter.join(f'"{name}"' for name in names))
    return line


def _sample(text: str, tags: bool) -> tuple[list[Line], list[Line]]:
    """The first lines that are not blank: those with content, and the comments."""
    lines: list[Line] = []
    comments: list[Line] = []
    with_digits = 0
    for line in lines_of(text):
        if is_comment(line.text, tags):
            comments.append(line)
        elif not is_blank(line.text):
            lines.append(line)
            with_digits += bool(re.search(r"\d", line.text))
            if with_digits == _SAMPLE:
                break
    return lines, comments


def _delimiter(lines: list[Line], decimal: str | None) -> str:
    """The one that leaves the most digits in numbers. Spaces also occur in text, so come last."""
    voters = [line.text for line in lines[-_VOTERS:]]

    def digits(delimiter: str) -> int:
        rows = [split(voter, delimiter) for voter in voters]
        fields = (field for row in rows if len(row) > 1 for field in row if is_number(field))
        return sum(character.isdigit() for field in fields for character in field)

    def splits_all(delimiter: str) -> bool:
        return all(delimiter in voter for voter in voters[len(voters) // 2 :])

    scores = {delimiter: digits(delimiter) for delimiter in _DELIMITERS}
    if any(splits_all(strong) and scores[strong] for strong in "\t;|"):
        scores[SPACES] = 0
    if is_number(voters[-1].strip()) and (decimal == "," or _under_one_name(lines)):
        scores[","] = 0
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    last = voters[-1]  # One column, or a header with no rows.
    return next((d for d in _DELIMITERS[:-1] if d in last and not is_number(last.strip())), "\t")


def _under_one_name(lines: list[Line]) -> bool:
    """Whether the last line of words names a single axis, so that commas are decimal marks."""
    worded = [line.text for line in lines if not starts_like_number(line.text.strip())]
    return bool(worded) and "," not in worded[-1] and is_header(worded[-1:])


def _width(table: list[list[str]]) -> int:
    """The usual number of fields in a row of data; on a tie, that of the lower rows."""
    rows = [row for row in table[-_VOTERS:] if any(map(starts_like_number, row))] or table[-1:]
    return Counter(map(len, reversed(rows))).most_common(1)[0][0]


def _find_header(
    table: list[list[str]], width: int, columns: Sequence[str | int]
) -> tuple[int | None, int]:
    """The row that may be the header, and the first row of data.

    A header that names an axis comes before the first complete row, and what stands above it is
    a title. Without one the data begin at the first row that resembles data, so that a damaged
    row is reported and not skipped.
    """
    counts = [sum(map(is_number, row)) if len(row) >= width else 0 for row in table]
    usual = median_high([count for count in counts[-_VOTERS:] if count] or [1])
    complete = next((i for i, count in enumerate(counts) if count >= usual), len(table))
    for index in reversed(range(complete)):
        if is_header(table[index], columns):
            below = table[index + 1] if index + 1 < len(table) else []
            has_units = any(map(is_unit, below)) and not any(map(starts_like_number, below))
            # Of several rows of names, take the one that the user's names come from.
            stack = takewhile(lambda i: len(table[i]) >= width, range(index - 1, -1, -1))
            header = max([index, *stack], key=lambda i: count_named(table[i], columns))
            return header, index + 1 + has_units
    first = next((i for i, row in enumerate(table) if _resembles_data(row, width)), len(table))
    if first == 0 and table[0] == ["", *map(str, range(width - 1))] and width > 1:
        return 0, 1  # The header of a data frame whose columns have no names.
    return (first - 1 if first else None), first


def _resembles_data(row: list[str], width: int) -> bool:
    numeric = sum(map(starts_like_number, row))
    if not numeric:
        return all(map(is_missing, row))
    return len(row) == width or 2 * numeric >= len(row)


def _commented_header(
    comments: list[Line], delimiter: str, width: int, columns: Sequence[str | int]
) -> Line | None:
    """A header written as a comment, as `numpy.savetxt` does."""
    for comment in reversed(comments):
        text = comment.text.lstrip("# ")
        fields = _header_fields(text, delimiter)
        if is_header(fields, columns) and fit(fields, width) and not any(map(is_number, fields)):
            return comment._replace(text=text)
    return None


def _header_fields(text: str, delimiter: str) -> list[str]:
    if elements := re.findall(r"<field\b[^>]*>", text):
        return [_xml_name(element) for element in elements]
    if delimiter == SPACES and '"' not in text:  # Keep a unit with its name: x [nm].
        return re.findall(r"\S+(?:\s+[\[(][^\])]*[\])])?", text)
    return split(text, delimiter)


def _xml_name(element: str) -> str:
    """The name of a column that an XML element describes, as in rapidSTORM's header."""
    said = dict(re.findall(r'(\w+)="([^"]*)"', element))
    if axis := re.fullmatch(r"Position-([012])-0", said.get("identifier", "")):
        return "xyz"[int(axis[1])]
    return said.get("semantic") or said.get("identifier", "")


def _names(
    line: Line,
    delimiter: str,
    width: int,
    rows: dict[Line, list[str]],
    columns: Sequence[str | int],
) -> list[str] | None:
    """A name for each column, or None if the line is a title."""
    names = _header_fields(line.text, delimiter)
    if fitted := fit(names, width):
        return fitted
    values = list(zip(*rows.values(), strict=True))
    if len(names) < width and values and not any(map(any, values[len(names) :])):
        return names + [""] * (width - len(names))  # The rows end in a delimiter.
    if not is_header(names, columns):
        return None
    if len(names) == width - 1 and values:  # R writes no name above its row names.
        quoted = all(row.text.startswith('"') and row.text.count('"') < 2 * width for row in rows)
        if quoted or is_serial(values[0]) or not any(map(starts_like_number, values[0])):
            return ["", *names]
    raise InputError(
        f"The header on {line} has {len(names)} fields, but {next(iter(rows), 'the data')} has "
        f"{width}. Give each column one name, and use a delimiter that occurs in no name or number."
    )


def _refuse_numbered_header(rows: dict[Line, list[str]]) -> None:
    """A first row 0,1 above fractions may be a point, or the default header of a data frame."""
    if len(rows) < 2:
        return
    (line, first), *rest = rows.items()
    numbered = len(first) > 1 and first == [str(column) for column in range(len(first))]
    if numbered and not any(field.isdigit() for _, row in rest for field in row):
        raise InputError(
            f"Cannot tell whether {line} is a point or a header that numbers the columns. "
            "Delete it, or put a header such as x,y above it."
        )


def _refuse_split_decimals(rows: dict[Line, list[str]], titled: bool) -> None:
    """Rows such as 0,08 may be one number with a decimal comma, or two whole numbers."""
    if not all(re.fullmatch(r"-?\d+,\d+(,-?\d+,\d+)*", line.text.strip()) for line in rows):
        return
    for line, row in rows.items():
        if (titled and len(row) == 2) or any(re.match(r"0\d", field) for field in row[1::2]):
            raise InputError(
                f"Cannot tell whether the comma on {line} is a decimal mark or a delimiter. "
                "Pass decimal=',' or decimal='.'."
            )
