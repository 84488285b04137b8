"""Refusing tables that don't have one sample to a row and one channel to a column.

Read as if they had, they would give a signal at a wrong rate, and so a wrong rhythm.
"""

import re
from collections.abc import Sequence

import numpy as np

from service.sources.recordings.text.cells import Cell, kind_of, to_number, trim
from service.sources.recordings.text.columns import Column, Role
from streaming.errors import InputError

MEND = "Save it with one sample to a row and one channel to a column."

_LIST_OF_NUMBERS = re.compile(r"(?:-?\d[\d.]{0,20}[ ,;]{1,4}){16}")
_NAMES_A_CHANNEL = re.compile(r"lead|chan|signal|sensor|type|kanal|ableitung", re.IGNORECASE)
_MOST_INTERLEAVED = 16
_LEAST_ROWS = 64
_LEAST_PACKET = 4
_SMOOTHER = 0.6
"""In a packet of four or more, neighbouring cells differ by well under this of a column's step."""


def refuse_lists(row: Sequence[str]) -> None:
    """Fitbit and Withings put a whole recording in one cell."""
    if any(_LIST_OF_NUMBERS.search(cell[:1000]) for cell in row):
        raise InputError(f"it has a list of samples in one cell. {MEND}")


def refuse_interleaved(body: Sequence[list[str]], titles: Sequence[str]) -> None:
    """Rows that take turns among channels, which a column then names."""
    if len(body) < _LEAST_ROWS:
        return
    for place, title in enumerate(titles):
        cells = [trim(row[place]) for row in body[:_LEAST_ROWS] if place < len(row)]
        count = len(set(cells))
        if not 2 <= count <= _MOST_INTERLEAVED or cells[count:] != cells[:-count]:
            continue
        if kind_of(cells[0]) is Cell.TEXT or _NAMES_A_CHANNEL.match(title):
            raise InputError(f"its rows take turns among the {count} values of {title!r}. {MEND}")


def refuse_packets(body: Sequence[list[str]], columns: Sequence[Column]) -> None:
    """Rows that hold a radio packet each: the signal runs along a row, and on into the next."""
    signals = [column for column in columns if column.role is Role.SIGNAL]
    if len(signals) < _LEAST_PACKET:
        return
    rows = [row for row in body if len(row) > signals[-1].place]
    cells = [[to_number(row[c.place], c.decimal_mark) for c in signals] for row in rows]
    values = np.array(cells, dtype=float).reshape(-1, len(signals))
    values = values[(np.abs(values) < 1e30).all(axis=1)]
    if len(values) < _LEAST_ROWS:
        return
    down = np.abs(np.diff(values, axis=0)).mean(axis=0).min()
    along = np.abs(np.diff(values, axis=1)).mean()
    onward = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    if max(along, onward) < _SMOOTHER * down:
        raise InputError(f"each row holds {len(signals)} successive samples of one signal. {MEND}")
