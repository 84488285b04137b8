"""EDF (Kemp et al. 1992), EDF+ (Kemp and Olivan 2003) and their 24-bit form, BDF.

edfio is the check in the tests, not the reader, as it joins discontinuous records without a gap.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from service.sources.recordings.limits import MAX_FRAME_BYTES, check_channel_count
from service.sources.recordings.reader import (
    Channel,
    Piece,
    Reader,
    Values,
    frames_per_piece,
    gap_pieces,
    int24,
)
from service.text_files import detect_encoding
from streaming.errors import InputError

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"

_BLOCK = 256
"""Bytes in the fixed header, and in each signal's part of the rest."""
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
}
_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_ONSET = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)[\x14\x15]")


@dataclass(frozen=True, slots=True)
class _Signal:
    fields: dict[str, str]
    per_record: int
    span: slice
    """Its bytes in a data record."""

    def calibration(self) -> tuple[float, float]:
        """The physical value of one count, and of the count 0."""
        low, high, first, last = (
            _number(self.fields[name], f"{name} of {self.fields['label']}")
            for name in list(_SIGNAL_FIELDS)[3:7]
        )
        if low == high or first == last:
            raise InputError(f"the header gives {self.fields['label']} no range. Export it again.")
        step = (high - low) / (last - first)
        return step, low - first * step


class EdfReader(Reader):
    def __init__(self, path: Path) -> None:
        self.warnings = []
        self._path = path
        with path.open("rb") as file:
            fixed = _read_header_part(file, _BLOCK)
            self._sample_bytes = 3 if fixed.startswith(BDF_MAGIC) else 2
            signals = self._read_signals(file, int(_number(_text(fixed[252:]), "signal count")))
            self._data_offset = file.tell()
        self.format_name = "BDF" if self._sample_bytes == 3 else "EDF"
        self._record_bytes: int = signals[-1].span.stop
        self._record_s = _number(_text(fixed[244:252]), "record duration")
        self._signals = [s for s in signals if s.per_record and not _is_annotations(s)]
        if not self._signals or self._record_s <= 0:
            raise InputError("it holds annotations only. Give the file that has the signals.")
        self.channels = [self._channel(i, signal) for i, signal in enumerate(self._signals, 1)]
        self._n_records = self._count_records(int(_number(_text(fixed[236:244]), "record count")))
        self.duration_s = self._n_records * self._record_s
        self._onsets: slice | None = None
        """Where each record tells its time, in a file with gaps."""
        self._first_onset_s = 0.0
        if self._n_records:
            self._look_for_gaps(signals, declared=fixed[195:197] == b"+D")

    def pieces(self, chosen: Sequence[int]) -> Iterator[Piece]:
        signals = [self._signals[i] for i in chosen]
        calibrations = [signal.calibration() for signal in signals]
        per_record = max(signal.per_record for signal in signals)
        step = frames_per_piece(1 / self._record_s, self._record_bytes // self._sample_bytes)
        given = 0
        for start in range(0, self._n_records, step):
            records = self._read_records(start, min(step, self._n_records - start))
            for place, run in self._runs(records, start, per_record):
                if place < given - 1:  # one sample's overlap is the rounding of an onset
                    raise InputError("its data records overlap in time. Export it again.")
                yield from gap_pieces(place - given, [1] * len(signals))
                yield [
                    self._counts(run[:, signal.span]) * gain + zero
                    for signal, (gain, zero) in zip(signals, calibrations, strict=True)
                ]
                given = max(given, place) + len(run) * per_record

    def _read_signals(self, file: BinaryIO, count: int) -> list[_Signal]:
        check_channel_count(count)
        if count < 1:
            raise InputError("its header lists no signals. Export it again.")
        raw = _read_header_part(file, count * _BLOCK)
        signals, end = [], 0
        for i in range(count):
            fields, column = {}, 0
            for name, width in _SIGNAL_FIELDS.items():
                fields[name] = _text(raw[column + i * width : column + (i + 1) * width])
                column += count * width
            per_record = int(_number(fields["samples per record"], "samples per record"))
            start, end = end, end + per_record * self._sample_bytes
            if per_record < 0 or end > MAX_FRAME_BYTES:
                raise InputError(
                    f"the size of its data records is not 0 to {MAX_FRAME_BYTES >> 20} MB. "
                    "Export it again, with shorter records."
                )
            signals.append(_Signal(fields, per_record, slice(start, end)))
        return signals

    def _channel(self, number: int, signal: _Signal) -> Channel:
        fields = signal.fields
        name = fields["label"] or f"signal {number}"
        rate_hz = signal.per_record / self._record_s
        return Channel(name, rate_hz, fields["unit"] or None, fields["transducer"])

    def _count_records(self, stated: int) -> int:
        found, spare = divmod(self._path.stat().st_size - self._data_offset, self._record_bytes)
        # A recorder writes -1 until it closes the file.
        if stated not in (found, -1):
            self.warn(
                f"it is {'shorter' if found < stated else 'longer'} than its header says "
                f"({found} data records, not {stated}). What is there is read."
            )
        elif spare:
            self.warn("it ends in part of a data record, which is left out.")
        return found

    def _look_for_gaps(self, signals: Sequence[_Signal], *, declared: bool) -> None:
        span = next((signal.span for signal in signals if _is_annotations(signal)), slice(0))
        ends = (0, self._n_records - 1)
        first_s, last_s = (_onset_s(self._read_records(i, 1)[0, span]) for i in ends)
        if first_s is None or last_s is None:
            if declared:
                raise _no_onset()
            return
        duration_s = last_s - first_s + self._record_s
        # Some exports call themselves continuous and are not.
        if declared or duration_s >= self.duration_s + self._record_s:
            if (missing_s := duration_s - self.duration_s) > 1e-3:
                self.warn(f"it is discontinuous: {missing_s:g} s are missing, and kept as gaps.")
            self._onsets, self._first_onset_s = span, first_s
            self.duration_s = max(duration_s, self.duration_s)

    def _read_records(self, start: int, count: int) -> NDArray[np.uint8]:
        offset = self._data_offset + start * self._record_bytes
        raw = np.fromfile(self._path, np.uint8, count * self._record_bytes, offset=offset)
        if len(raw) < count * self._record_bytes:
            raise InputError("it became shorter while it was read. Try again.")
        return raw.reshape(count, self._record_bytes)

    def _runs(
        self, records: NDArray[np.uint8], start: int, per_record: int
    ) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """The runs of records with no gap, each after the number of its first sample."""
        if self._onsets is None:
            yield start * per_record, records
            return
        places = []
        for record in records:
            onset_s = _onset_s(record[self._onsets])
            if onset_s is None:
                raise _no_onset()
            if onset_s - self._first_onset_s > self.duration_s:
                raise InputError("its data records are out of order. Export it again.")
            places.append(round((onset_s - self._first_onset_s) / self._record_s * per_record))
        breaks = [i for i in range(1, len(places)) if places[i] - places[i - 1] != per_record]
        for first, stop in pairwise([0, *breaks, len(places)]):
            yield places[first], records[first:stop]

    def _counts(self, octets: NDArray[np.uint8]) -> Values:
        raw = octets.tobytes()
        counts = int24(raw) if self._sample_bytes == 3 else np.frombuffer(raw, "<i2")
        return counts.astype(np.float64)


def _is_annotations(signal: _Signal) -> bool:
    return signal.fields["label"].casefold() in _ANNOTATION_LABELS


def _onset_s(annotations: NDArray[np.uint8]) -> float | None:
    onset = _ONSET.match(annotations.tobytes())
    return float(onset[1]) if onset else None


def _no_onset() -> InputError:
    return InputError("it has gaps, but a data record doesn't tell its time. Export it again.")


def _read_header_part(file: BinaryIO, size: int) -> bytes:
    raw = file.read(size)
    if len(raw) < size:
        raise InputError("it ends within its header. Copy it again.")
    return raw


def _text(field: bytes) -> str:
    """The standard says ASCII, but a micro sign in one encoding or another is common."""
    field = field.replace(b"\0", b" ") + b"  "
    return field.decode(detect_encoding(field), errors="replace").strip()


def _number(text: str, what: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not (value == 0 or 1e-30 < abs(value) < 1e30):
        raise InputError(f"its header is damaged: the {what} is {text!r}. Export it again.")
    return value
