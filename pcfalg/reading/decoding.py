"""From a file to its text, whatever the encoding and the line ends."""

import codecs
import os

from pcfalg.errors import InputError, LimitError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "a gzip archive",
}
_BLOCK = 1 << 24


def read_text(path: str | os.PathLike[str], max_bytes: float) -> str:
    """The text of a file, with every line ended by a line feed alone."""
    text = _decode(_read_bytes(path, max_bytes))
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.


def _read_bytes(path: str | os.PathLike[str], max_bytes: float) -> bytearray:
    data = bytearray()
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        while size <= max_bytes and (block := file.read(_BLOCK)):  # A pipe tells no size.
            data += block
            size = max(size, len(data))
    if size > max_bytes:
        raise LimitError(
            f"A file may have at most max_bytes={max_bytes:,.0f} bytes; {os.fspath(path)} has "
            f"{size:,}. Pass a larger max_bytes to read it."
        )
    return data


def _decode(data: bytearray) -> str:
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"The file is {kind}, not text. Save or unpack it as CSV.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"The file is not valid {encoding.upper()} at byte {error.start}. "
                "Save it again as CSV in UTF-8."
            ) from None
        # Code pages agree on digits and delimiters, so a wrong one can only garble words.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"The file is not text: line {line} has a NUL byte. Save it as CSV.")
    return text


def _encoding(data: bytearray) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:  # The high bytes of ASCII characters.
            return encoding
    return "utf-8"
