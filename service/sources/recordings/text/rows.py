"""A text file's rows as numbers, half a megabyte at a time."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from service.sources.recordings.limits import MAX_LINE_CHARS
from service.sources.recordings.reader import Values
from service.sources.recordings.text.arrangement import MEND
from service.sources.recordings.text.cells import Cell, kind_of, to_number, to_seconds, trim
from service.sources.recordings.text.columns import Column, Role
from service.sources.recordings.text.dialect import SPACES, is_comment
from service.sources.recordings.text.layout import Layout
from service.text_files import open_text
from streaming.errors import InputError

_CHUNK_CHARS = 1 << 19
_RUN_LINES = 500
"""One odd line sends only this many down the slow way."""
_NOT_A_SAMPLE = re.compile(r'\n[ \t"]*[\n#%/A-Za-z]')
_SWAP_MARKS = str.maketrans(",.", ".,")
_FEW_DAMAGED = 20
_MOST_DAMAGED_SHARE = 0.05
"""More, and the file is not laid out as its first rows were."""


def first_lines(path: Path, count: int, most_chunks: int = 16) -> list[str]:
    return list(islice(chain.from_iterable(islice(_chunks(path), most_chunks)), count))


def _chunks(path: Path) -> Iterator[list[str]]:
    with open_text(path) as file:
        while text := file.read(_CHUNK_CHARS):
            lines = (text + file.readline(MAX_LINE_CHARS + 1)).removesuffix("\n").split("\n")
            if max(map(len, lines)) > MAX_LINE_CHARS:
                raise InputError(f"it has a line of over {MAX_LINE_CHARS} characters. {MEND}")
            yield lines


class Rows:
    """Each pass gives the same rows, whichever columns it reads."""

    def __init__(self, path: Path, layout: Layout, warn: Callable[[str], None]) -> None:
        self._path = path
        self._layout = layout
        self._warn = warn
        self._told: set[str] = set()
        self._timed = any(column.role is not Role.SIGNAL for column in layout.columns)
        self._first_is_time = any(
            c.place == 0 and c.role is not Role.SIGNAL for c in layout.columns
        )

    def read(self, columns: Sequence[Column]) -> Iterator[list[Values]]:
        """An array for each column, with NaN where a value is missing or damaged."""
        lines_before = 0
        for lines in _chunks(self._path):
            parts = [np.empty((0, len(columns)))]
            damage: dict[int, str] = {}
            for at in range(
                max(0, self._layout.header_lines - lines_before), len(lines), _RUN_LINES
            ):
                run = lines[at : at + _RUN_LINES]
                try:
                    parts.append(self._read_clean(run, columns))
                except ValueError:
                    parts.append(self._read_with_care(run, lines_before + at + 1, columns, damage))
            lines_before += len(lines)
            self._report(damage, len(lines))
            yield list(np.concatenate(parts).T)

    def _read_clean(self, lines: list[str], columns: Sequence[Column]) -> Values:
        """The quick way. Raises ValueError unless each row is whole and each value plain."""
        dialect, widths = self._layout.dialect, self._layout.widths
        text = "\n".join(lines)
        if _NOT_A_SAMPLE.search(f"\n{text}\n") or not dialect.widths(lines) <= {*widths}:
            raise ValueError
        marks = {column.decimal_mark for column in columns if column.role is not Role.CLOCK}
        if "," in marks:
            if len(marks) > 1 or dialect.separator == ",":
                raise ValueError
            # Swapped, so that a point that groups thousands is refused here.
            lines = text.translate(_SWAP_MARKS).split("\n")
        return np.loadtxt(
            lines,
            delimiter=None if dialect.separator == SPACES else dialect.separator,
            comments=None,
            usecols=[column.place for column in columns],
            converters={c.place: _clean_seconds for c in columns if c.role is Role.CLOCK} or None,
            ndmin=2,
        )

    def _read_with_care(
        self, lines: list[str], first_line: int, columns: Sequence[Column], damage: dict[int, str]
    ) -> Values:
        """Cell by cell. What is wrong with a line is put in `damage`, by its number."""
        table = []
        for number, row in enumerate(self._layout.dialect.split(lines), first_line):
            if not self._is_sample(row, number):
                continue
            if not _fits(row, self._layout.widths):
                damage[number] = "too many or too few cells"
                row = []
            elif self._first_is_time and kind_of(row[0]) is Cell.TEXT:  # such as a row of totals
                damage[number] = f"{trim(row[0])[:40]!r} for a time"
                row = []
            values = [_value(row[c.place], c) if c.place < len(row) else np.nan for c in columns]
            if None in values:
                column = columns[values.index(None)]
                damage[number] = f"{trim(row[column.place])[:40]!r} for {column.name}"
            table.append(values)
        return np.array(table, dtype=np.float64).reshape(-1, len(columns))

    def _report(self, damage: dict[int, str], n_lines: int) -> None:
        if not damage:
            return
        first = f"line {min(damage)} has {damage[min(damage)]}"
        if len(damage) > _FEW_DAMAGED + _MOST_DAMAGED_SHARE * n_lines:
            raise InputError(
                f"{first}, and many other lines can't be read either. "
                "Save it with the same columns and the same form of number throughout."
            )
        self._tell("damaged", f"{first}. Such samples are gaps.")

    def _is_sample(self, row: list[str], number: int) -> bool:
        if row and row[0][-1:].isdigit() and row[0][0] in "-0123456789":
            return True
        if not any(map(trim, row)):
            if not self._timed:
                self._tell(
                    "empty",
                    f"empty rows, such as line {number}, are skipped. If they stand for missing "
                    "samples, write NaN in them.",
                )
            return False
        if is_comment(row[0]):
            return False
        kinds = set(map(kind_of, row))
        # In a lone column, text may have taken a sample's place.
        if Cell.TEXT not in kinds or Cell.NUMBER in kinds or self._layout.widths.start == 1:
            return True
        self._tell("text", f"rows without numbers, such as line {number}, are skipped.")
        return False

    def _tell(self, topic: str, warning: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            self._warn(warning)


def _fits(row: list[str], widths: range) -> bool:
    return len(row) in widths or (
        len(row) >= widths.stop and not any(map(trim, row[widths.stop - 1 :]))
    )


def _clean_seconds(cell: str) -> float:
    seconds = to_seconds(cell)
    if seconds is None or math.isnan(seconds):
        raise ValueError
    return seconds


def _value(cell: str, column: Column) -> float | None:
    if column.role is Role.CLOCK:
        return to_seconds(cell)
    if column.decimal_mark == "." or "." not in cell:
        try:
            return float(cell.replace(column.decimal_mark, "."))
        except ValueError:
            pass
    return to_number(cell, column.decimal_mark)
