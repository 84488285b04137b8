"""Text as devices, editors and spreadsheets save it: any usual encoding, line end and separator."""

import codecs
import csv
import io
import re
from pathlib import Path
from typing import TextIO

from streaming.errors import InputError

SEPARATORS = ("\t", ";", ",", "|")
MAX_TEXT_BYTES = 16 << 20

_SNIFFED_BYTES = 1 << 16
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY_ENCODING = "cp1252"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\t;,]*', re.IGNORECASE)


def detect_encoding(head: bytes) -> str:
    """From a file's first bytes. What is not Unicode is taken as Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII character.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _LEGACY_ENCODING
    return "utf-8"


def looks_binary(text: str) -> bool:
    return bool(_CONTROL.search(text[:_SNIFFED_BYTES].rstrip("\0")))


def open_text(path: Path) -> TextIO:
    """For a file of any length. Lines end in \\n; a byte that can't be decoded becomes U+FFFD."""
    with path.open("rb") as file:
        encoding = detect_encoding(file.read(_SNIFFED_BYTES))
    return path.open(encoding=encoding, errors="replace")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES, *, unicode_only: bool = False) -> str:
    """A whole small file, with lines ending in \\n. Raises InputError.

    Bytes don't say which legacy code page they are in. Where a wrong letter would matter, as in a
    patient's name, `unicode_only` refuses the file instead of taking it as Windows-1252.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(
            f"can't read {path} ({error.strerror}). Check the path and its permissions."
        ) from error
    if len(raw) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes >> 10} kB. Is it the right file?")
    encoding = detect_encoding(raw + b"\n" * 2)
    text = raw.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    if looks_binary(text):
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    if unicode_only and encoding == _LEGACY_ENCODING:
        line = next(number for number, line in enumerate(text.split("\n"), 1) if not line.isascii())
        raise InputError(
            f"{path}, line {line}: the text is in a legacy code page, so its accented letters "
            "are uncertain. Save the file with the encoding UTF-8."
        )
    return text.rstrip("\0\x1a")


def declared_separator(line: str) -> str | None:
    """The separator that a spreadsheet's `sep=;` line names."""
    declared = _SEPARATOR_LINE.fullmatch(line.strip("\n "))
    return declared[1] if declared else None


def read_table(path: Path) -> list[tuple[int, list[str]]]:
    """Each row of a small CSV file that isn't empty, as its line number and trimmed cells."""
    text = read_text(path)
    first, _, rest = text.partition("\n")
    if separator := declared_separator(first):
        text = "\n" + rest
    try:
        tables = [_rows(text, option) for option in ([separator] if separator else SEPARATORS)]
    except csv.Error as error:
        raise InputError(f"{path} can't be read as CSV: {error}. Check its quotes.") from error
    # The right separator splits the most rows. Of equals the first wins, so decimal commas lose.
    return max(tables, key=lambda rows: sum(len(cells) > 1 for _, cells in rows))


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    return [(line, cells) for line, cells in rows if any(cells)]
