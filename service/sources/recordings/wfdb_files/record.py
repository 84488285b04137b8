"""A WFDB record of one or many segments."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from service.sources.recordings.reader import (
    Channel,
    Piece,
    Reader,
    Values,
    frames_per_piece,
    gap_pieces,
)
from service.sources.recordings.units import MICROVOLTS, voltage_unit
from service.sources.recordings.wfdb_files.header import NO_FILE, Header, Signal, read_header
from service.sources.recordings.wfdb_files.signal_file import DIFFERENCES, Counts, SignalFile
from streaming.errors import InputError

_PADDING_SAMPLES = 1024
"""Old files are padded to a whole disk block, and that is no signal."""


class WfdbReader(Reader):
    format_name = "WFDB"

    def __init__(self, path: Path) -> None:
        self.warnings = []
        header = read_header(path)
        self._rate_hz = header.frame_rate_hz
        self._segments: list[tuple[Header | None, int]]
        if header.segments:
            self._segments = [(self._read_segment(path, name), n) for name, n in header.segments]
        else:
            self._segments = [(header, self._measure(header))]
        # A first segment of no length lists the signals, of which the others may each hold some.
        self._by_name = bool(header.segments) and header.segments[0][1] == 0
        self._signals = next((head.signals for head, _ in self._segments if head), [])
        self.channels = [self._channel(i, signal) for i, signal in enumerate(self._signals)]
        self.duration_s = sum(length for _, length in self._segments) / self._rate_hz

    def pieces(self, chosen: Sequence[int]) -> Iterator[Piece]:
        for header, n_frames in self._segments:
            if header is None:
                yield from gap_pieces(n_frames, [self._signals[i].per_frame for i in chosen])
            elif n_frames:
                yield from self._segment_pieces(header, n_frames, chosen)

    def _channel(self, place: int, signal: Signal) -> Channel:
        # Some databases follow the name with a comma and a sentence.
        name, _, remark = signal.description.partition(", ")
        rate_hz = self._rate_hz * signal.per_frame
        return Channel(name or f"signal {place + 1}", rate_hz, signal.unit, remark)

    def _read_segment(self, path: Path, name: str) -> Header | None:
        if name == NO_FILE:
            return None
        header = read_header(path.parent / f"{name}.hea")
        if header.segments or header.frame_rate_hz != self._rate_hz:
            raise InputError(f"segment {name} has another rate, or segments of its own.")
        return header

    def _measure(self, header: Header) -> int:
        """The number of frames that are there, whatever the header says."""
        files = _open_files(header, missing_ok=True).values()
        if not files:
            _open_files(header, missing_ok=False)
            return 0
        longest = max(files, key=lambda file: file.n_frames)
        stated, found = header.n_frames, longest.n_frames
        if stated is None:
            return found
        if 0 <= (found - stated) * longest.width < _PADDING_SAMPLES:
            return stated
        self.warn(
            f"{longest.path.name} is {'shorter' if found < stated else 'longer'} than the header "
            f"says ({found} samples, not {stated}). What is there is read."
        )
        return found

    def _segment_pieces(
        self, header: Header, n_frames: int, chosen: Sequence[int]
    ) -> Iterator[Piece]:
        places = [self._place_in(header, i) for i in chosen]
        names = {header.signals[place].file_name for place in places if place is not None}
        files = _open_files(header, missing_ok=False, only=names)
        tracks = [
            None if place is None else _Track(header, place, files, self._signals[i].unit)
            for i, place in zip(chosen, places, strict=True)
        ]
        for file in files.values():
            if file.n_frames < n_frames:
                self.warn(f"{file.path.name} is shorter than its header says. The rest is a gap.")
        widths = [self._signals[i].per_frame for i in chosen]
        step = frames_per_piece(self._rate_hz, sum(widths) + sum(f.width for f in files.values()))
        skew = max((track.signal.skew for track in tracks if track), default=0)

        def read_piece(start: int) -> Piece:
            length = min(step, n_frames - start)
            stop = min(start + length + skew, n_frames)
            frames = {name: file.read(start, stop) for name, file in files.items()}
            return [
                track.take(frames[track.signal.file_name], length)
                if track
                else np.full(length * width, np.nan)
                for track, width in zip(tracks, widths, strict=True)
            ]

        yield from map(read_piece, range(0, n_frames, step))
        if n_frames == header.n_frames and any(t and not t.checksum_agrees() for t in tracks):
            self.warn(
                "the samples don't match the header's checksum. They are read as they are; "
                "if the checksum was ever set, copy the record again."
            )

    def _place_in(self, header: Header, channel: int) -> int | None:
        """Where a segment keeps one of the record's channels, if it has it."""
        wanted = self._signals[channel]
        if self._by_name:
            namesakes = [s.description for s in self._signals[:channel]].count(wanted.description)
            places = [
                i for i, s in enumerate(header.signals) if s.description == wanted.description
            ][namesakes:]
        else:
            places = [channel] if channel < len(header.signals) else []
        if not places or _is_null(header.signals[places[0]]):
            return None
        if header.signals[places[0]].per_frame != wanted.per_frame:
            raise InputError(f"{wanted.description} changes its rate in {header.path.name}.")
        return places[0]


def _is_null(signal: Signal) -> bool:
    return signal.file_name == NO_FILE or signal.format == 0


def _open_files(
    header: Header, *, missing_ok: bool, only: set[str] | None = None
) -> dict[str, SignalFile]:
    sharing: dict[str, list[Signal]] = {}
    for signal in header.signals:
        if not _is_null(signal) and (only is None or signal.file_name in only):
            sharing.setdefault(signal.file_name, []).append(signal)
    return {
        name: SignalFile(header.path.parent / name, signals)
        for name, signals in sharing.items()
        if not missing_ok or (header.path.parent / name).is_file()
    }


class _Track:
    """One signal of one segment, taken from successive runs of frames."""

    def __init__(self, header: Header, place: int, files: dict[str, SignalFile], unit: str) -> None:
        self.signal = signal = header.signals[place]
        self._file = files[signal.file_name]
        earlier = [s for s in header.signals[:place] if s.file_name == signal.file_name]
        first = sum(s.per_frame for s in earlier if not _is_null(s))
        self._columns = slice(first, first + signal.per_frame)
        self._level = signal.first_value
        self._sum = 0
        self._gain = signal.gain
        own, wanted = voltage_unit(signal.unit), voltage_unit(unit)
        if own and wanted:
            self._gain *= MICROVOLTS[wanted] / MICROVOLTS[own]

    def take(self, frames: Counts, n_frames: int) -> Values:
        """The next `n_frames`. `frames` runs on past them by the skew, where the file does."""
        signal = self.signal
        length = n_frames * signal.per_frame
        counts = frames[:, self._columns].ravel()
        if self._file.format == DIFFERENCES and len(counts):
            counts = self._level + np.cumsum(counts, dtype=np.int64)
            self._level = int(counts[:length][-1])
        self._sum += int(counts[:length].sum(dtype=np.int64))
        counts = counts[signal.skew * signal.per_frame :][:length]
        values = np.full(length, np.nan)
        values[: len(counts)] = (counts - float(signal.baseline)) / self._gain
        if self._file.missing is not None:
            values[: len(counts)][counts == self._file.missing] = np.nan
        return values

    def checksum_agrees(self) -> bool:
        checksum = self.signal.checksum
        return checksum is None or self.signal.skew > 0 or (self._sum - checksum) % (1 << 16) == 0
