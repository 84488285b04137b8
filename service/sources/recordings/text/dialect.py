"""How a file's lines are cut into cells."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from service.sources.recordings.text.cells import Cell, kind_of, trim
from service.text_files import SEPARATORS
from streaming.errors import InputError

COMMENT_MARKS = ("#", "%", "//")
SPACES = " "
ONE_COLUMN = "\x1f"
"""A separator that no line holds."""

_DECIMAL_COMMA = re.compile(r"\s*([-+\u2212]?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?\s*")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]{3,8}[!?])")
_JUDGED_LINES = 300


@dataclass(frozen=True, slots=True)
class Dialect:
    separator: str

    def split(self, lines: Sequence[str]) -> list[list[str]]:
        """One row for each line: an unclosed quote never swallows the next."""
        if self.separator == SPACES:
            return [line.split() for line in lines]
        return [
            self._unquote(line) if '"' in line else line.split(self.separator) for line in lines
        ]

    def widths(self, lines: Sequence[str]) -> set[int]:
        """The numbers of cells that the lines have, if none is quoted, but for empty last ones."""
        if self.separator == SPACES:
            return {len(line.split()) for line in lines}
        return {line.rstrip(self.separator).count(self.separator) + 1 for line in lines}

    def _unquote(self, line: str) -> list[str]:
        if line == '""':  # how CSV writers tell a lone missing value from an empty row
            return ["nan"]
        return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))


def is_comment(line: str) -> bool:
    line = line.lstrip(' "')
    return line.startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def find_dialect(lines: Sequence[str]) -> Dialect:
    """From the first lines of a file, most of which are samples."""
    body = [line for line in lines if not is_comment(line) and _holds_a_number(line)]
    judged = body[-_JUDGED_LINES:]
    for separator in SEPARATORS:
        if separator == "," and _splits_numbers(judged, SPACES, every_cell=True):
            return Dialect(SPACES)
        if _splits_numbers(judged, separator):
            if separator == "," and _commas_are_decimal(lines, body):
                break
            return Dialect(separator)
    else:
        if _splits_numbers(judged, SPACES) and not _all_are(Cell.NUMBER, judged):
            return Dialect(SPACES)
    return Dialect(ONE_COLUMN)


def _holds_a_number(line: str) -> bool:
    """Wherever its cells may end."""
    return any(kind_of(cell) is Cell.NUMBER for cell in re.split(r"[\t;,| ]", line, maxsplit=40))


def _all_are(kind: Cell, cells: Iterable[str]) -> bool:
    return all(kind_of(cell) is kind for cell in cells)


def _splits_numbers(lines: Sequence[str], separator: str, *, every_cell: bool = False) -> bool:
    if every_cell and sum(kind_of(line) is Cell.NUMBER for line in lines) > len(lines) / 2:
        # "1 234" is one number, unless every line has such a space.
        every_line = all(len(line.split()) > 1 for line in lines[-10:])
        if not every_line:
            return False
    test = all if every_cell else any
    split = sum(
        len(row) > 1 and test(kind_of(cell) is not Cell.TEXT for cell in row[:40])
        for row in Dialect(separator).split(lines)
    )
    return split > len(lines) / 2


def _commas_are_decimal(lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether lines such as 12,5 are one number each, as a watch in Europe writes, or two."""
    parts = [match for line in body if (match := _DECIMAL_COMMA.fullmatch(line))]
    if len(parts) < 0.9 * len(body) - 10 or not parts:
        return False
    fractions = [match[2] for match in parts if match[2]]
    if any(re.match(r"0\d", fraction) for fraction in fractions):
        return True
    if any(trim(match[1]) == "-0" for match in parts):
        return True
    wholes = [float(trim(match[1])) for match in parts]
    if sum(later > earlier for earlier, later in pairwise(wholes)) > 0.9 * len(wholes):
        return False  # a column of times
    above = [line for line in lines[: lines.index(parts[0].string)] if line.strip()]
    if above and not is_comment(above[-1]) and not re.search(r"[\u00b5\u03bc]V\W*$", above[-1]):
        return "," not in above[-1]
    if all(len(fraction) == 1 for fraction in fractions):
        return True
    raise InputError(
        f"a line such as {parts[0].string.strip()!r} could be one number or two. Put a line of "
        "column names above the samples: ECG for one, or I,II for two."
    )
