"""A delimited text file. It is read once for its length and gaps, and again for its samples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from service.sources.recordings.limits import MAX_TEXT_HEADER_LINES
from service.sources.recordings.reader import Channel, Piece, Reader, gap_pieces
from service.sources.recordings.recording import ReadOptions
from service.sources.recordings.text.columns import Role
from service.sources.recordings.text.layout import find_layout
from service.sources.recordings.text.rows import Rows, first_lines
from service.sources.recordings.text.timeline import find_timeline
from streaming.errors import InputError

_JUDGED_LINES = MAX_TEXT_HEADER_LINES + 1000
_SHORT_GAP = 64
"""In samples. Gaps up to this are filled in place, as a lossy radio leaves thousands."""


class TextReader(Reader):
    format_name = "text"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.warnings = []
        lines = first_lines(path, _JUDGED_LINES)
        layout = find_layout(lines)
        self._signals = [column for column in layout.columns if column.role is Role.SIGNAL]
        if not self._signals:
            raise InputError("it has times, but no column of samples. Export the signal itself.")
        if options.unit:  # the flag describes the numbers as they stand in the file
            self._signals = [replace(column, gain=1.0, offset=0.0) for column in self._signals]
        self._rows = Rows(path, layout, self.warn)
        self._timeline = timeline = find_timeline(self._rows, layout, options.rate_hz, self.warn)
        self.rate_origin = timeline.rate_origin
        rate_hz = float(timeline.rate_hz)
        self.channels = [Channel(c.name, rate_hz, c.unit, c.sensor) for c in self._signals]
        self.duration_s = (timeline.n_rows + timeline.gap_lengths.sum(dtype=float)) / rate_hz

    def pieces(self, chosen: Sequence[int]) -> Iterator[Piece]:
        columns = [self._signals[i] for i in chosen]
        gap_rows, gap_lengths = self._timeline.gap_rows, self._timeline.gap_lengths
        first_row = 0
        for arrays in self._rows.read(columns):
            values = np.stack([a * c.gain + c.offset for a, c in zip(arrays, columns, strict=True)])
            here = slice(*np.searchsorted(gap_rows, [first_row, first_row + values.shape[1]]))
            yield from _with_gaps(values, gap_rows[here] - first_row, gap_lengths[here])
            first_row += values.shape[1]


def _with_gaps(values: np.ndarray, places: np.ndarray, lengths: np.ndarray) -> Iterator[Piece]:
    """`values` is shaped (channels, rows), and a gap comes before the row at each place."""
    short = lengths <= _SHORT_GAP
    filled = np.insert(values, np.repeat(places[short], lengths[short]), np.nan, axis=1)
    cuts = (places + np.cumsum(lengths * short))[~short]
    for part, length in zip(np.split(filled, cuts, axis=1), [*lengths[~short], 0], strict=True):
        yield list(part)
        yield from gap_pieces(int(length), [1] * len(values))
