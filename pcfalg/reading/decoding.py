"""From a file to its text, whatever the encoding and the line ends."""

import codecs
import gzip
import os
import re
import zlib

from pcfalg.errors import InputError, LimitError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP = b"\x1f\x8b"
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x89HDF": "in HDF5 format",
    b"PAR1\x15": "in Parquet format",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    _GZIP: "a gzip archive inside another",
}
_BLOCK = 1 << 24
_FOOTER = re.compile(r"(?<=\n)\0{1,8}(?!\0)|\0$", re.MULTILINE)


def read_text(path: str | os.PathLike[str], max_bytes: float) -> tuple[str, str]:
    """The text of a file up to a NUL byte, and the footer after it. Line feeds end the lines."""
    text = _decode(_read_bytes(path, max_bytes))
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.
    body, nul, footer = text.partition("\0")
    if nul and not _FOOTER.match(text, len(body)):  # A crash leaves long runs of them.
        line = body.count("\n") + 1
        raise InputError(
            f"The file is damaged or is not text: line {line} has a NUL byte. Save it again as CSV."
        )
    return body, footer


def _read_bytes(path: str | os.PathLike[str], max_bytes: float) -> bytearray:
    data = bytearray()
    with open(path, "rb") as file:
        packed = file.peek(2).startswith(_GZIP)
        read = gzip.GzipFile(fileobj=file).read if packed else file.read
        size = 0 if packed else os.fstat(file.fileno()).st_size  # A pipe, too, tells no size.
        try:
            while size <= max_bytes and (block := read(int(min(_BLOCK, max_bytes + 1)))):
                data += block
                size = max(size, len(data))
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(
                f"{os.fspath(path)} is a gzip archive that is cut short or corrupt ({error}). "
                "Copy or export it again."
            ) from None
    if size > max_bytes:
        has = "unpacks to more" if packed else f"has {size:,}"
        raise LimitError(
            f"A file may have at most max_bytes={max_bytes:,.0f} bytes; {os.fspath(path)} {has}. "
            "Pass a larger max_bytes to read it."
        )
    return data


def _decode(data: bytearray) -> str:
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"The file is {kind}, not text. Save or unpack it as CSV.")
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"The file is not valid {encoding.upper()} at byte {error.start}. "
                "Save it again as CSV in UTF-8."
            ) from None
        # Code pages agree on digits and delimiters, so a wrong one can only garble words.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _encoding(data: bytearray) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].partition(b"\0\0\0")[0]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:  # The high bytes of ASCII characters.
            return encoding
    return "utf-8"
