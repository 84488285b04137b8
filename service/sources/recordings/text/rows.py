"""A text file's rows as numbers, a megabyte at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from service.sources.recordings.limits import MAX_LINE_CHARS
from service.sources.recordings.reader import Values
from service.sources.recordings.text.cells import Cell, kind_of, to_number, to_seconds, trim
from service.sources.recordings.text.columns import Column, Role
from service.sources.recordings.text.dialect import is_comment
from service.sources.recordings.text.layout import Layout
from service.text_files import open_text
from streaming.errors import InputError

_CHUNK_CHARS = 1 << 19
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
                raise InputError(
                    f"it has a line of over {MAX_LINE_CHARS} characters. Save it with one sample "
                    "to a row and one channel to a column."
                )
            yield lines


class Rows:
    """Each pass gives the same rows, whichever columns it reads."""

    def __init__(self, path: Path, layout: Layout, warn: Callable[[str], None]) -> None:
        self._path = path
        self._layout = layout
        self._warn = warn
        self._told: set[str] = set()
        self._timed = any(column.role is not Role.SIGNAL for column in layout.columns)

    def read(self, columns: Sequence[Column]) -> Iterator[list[Values]]:
        """An array for each column, with NaN where a value is missing or damaged."""
        next_line = 1
        for lines in _chunks(self._path):
            skipped = max(0, self._layout.header_lines + 1 - next_line)
            numbers = range(next_line + skipped, next_line + len(lines))
            next_line += len(lines)
            rows = self._layout.dialect.split(lines[skipped:])
            if not rows:
                continue
            try:
                arrays = self._read_clean(rows, columns)
            except ValueError:
                arrays = self._read_with_care(rows, numbers, columns)
            yield arrays

    def _read_clean(self, rows: list[list[str]], columns: Sequence[Column]) -> list[Values]:
        """The quick way. Raises ValueError unless each row is whole and each value plain."""
        widths = self._layout.widths
        lengths = set(map(len, rows))
        if min(lengths) < widths.start or any(column.place >= min(lengths) for column in columns):
            raise ValueError
        if max(lengths) >= widths.stop and any(any(row[widths.stop - 1 :]) for row in rows):
            raise ValueError
        if any(not (first := row[0]) or first[0] in "#%/" for row in rows):
            raise ValueError
        return [_plain_values([row[c.place] for row in rows], c) for c in columns]

    def _read_with_care(
        self, rows: list[list[str]], numbers: Sequence[int], columns: Sequence[Column]
    ) -> list[Values]:
        kept = [(n, row) for n, row in zip(numbers, rows, strict=True) if self._is_sample(row, n)]
        widths = self._layout.widths
        damaged = [n for n, row in kept if not _fits(row, widths)]
        problem = "too many or too few cells"
        arrays = []
        for column in columns:
            at = column.place
            cells = [row[at] if at < len(row) and _fits(row, widths) else "nan" for _, row in kept]
            values = [_any_value(cell, column) for cell in cells]
            if unread := [i for i, value in enumerate(values) if value is None]:
                damaged = [kept[i][0] for i in unread] + damaged
                problem = f"{trim(cells[unread[0]])[:40]!r} for {column.name}"
            arrays.append(np.array(values, dtype=np.float64))
        if len(set(damaged)) > _FEW_DAMAGED + _MOST_DAMAGED_SHARE * len(kept):
            raise InputError(
                f"line {damaged[0]} has {problem}, and many other lines can't be read either. "
                "Save it with the same columns and the same form of number throughout."
            )
        if damaged:
            self._tell("damaged", f"line {damaged[0]} has {problem}. Such samples are gaps.")
        return arrays

    def _is_sample(self, row: list[str], number: int) -> bool:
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
        if row[0][-1:].isdigit() and row[0][:1] in "-0123456789":
            return True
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


def _plain_values(cells: list[str], column: Column) -> Values:
    if column.role is Role.CLOCK:
        seconds = list(map(to_seconds, cells))
        if None in seconds:
            raise ValueError
        return np.array(seconds, dtype=np.float64)
    if column.decimal_mark == ",":
        joined = "\n".join(cells)
        if "." in joined:
            raise ValueError
        cells = joined.replace(",", ".").split("\n")
    return np.array(cells, dtype=np.float64)


def _any_value(cell: str, column: Column) -> float | None:
    if column.role is Role.CLOCK:
        return to_seconds(cell)
    if column.decimal_mark == "." or "." not in cell:
        try:
            return float(cell.replace(column.decimal_mark, "."))
        except ValueError:
            pass
    return to_number(cell, column.decimal_mark)
