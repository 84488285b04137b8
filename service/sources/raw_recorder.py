"""Records a bed's raw signal as WFDB files that survive a crash, within a cap on disk use.

A run is one multi-segment record, `NAME_STARTTIME.hea`. Each of its segments is a record too.
"""

import errno
import os
import re
import zlib
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from streaming.samples import Samples

FLUSH_S = 5.0
"""A crash loses no more signal than this."""
SEGMENT_S = 3600.0
FORMAT_VERSION = 1

_SEGMENTS_IN_CAP = 8
"""At the cap the oldest segment goes, so no segment is more than this share of it."""
_MAX_WAITING_BYTES = 8 * 2**20
_CLOSE_TIMEOUT_S = 5.0
_HEADER_BYTES_PER_LINE = 160
# Format 32 in nanovolts holds any board's reading, offset and all, finer than its converter does.
_COUNTS_PER_UV = 1000.0
_SAMPLE_BYTES = 4
_MISSING = -(2**31)

_disk_threads = ThreadPoolExecutor(max_workers=2, thread_name_prefix="raw-recorder")


class RawRecorder:
    """Gathers samples in memory and writes them from a thread, so the caller never waits."""

    def __init__(
        self,
        folder: Path,
        name: str,
        rate_hz: float,
        channel_names: tuple[str, ...],
        max_bytes: int,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._files = _RecordFiles(folder, _record_prefix(name), rate_hz, channel_names, max_bytes)
        self._flush_bytes = FLUSH_S * rate_hz * len(channel_names) * _SAMPLE_BYTES
        self._waiting: list[Samples] = []
        self._waiting_bytes = 0
        self._waiting_utc_s = 0.0
        self._writing: Future[None] | None = None
        self._stopped = False

    def write(self, samples: Samples, utc_s: float) -> None:
        """Add samples, of which the first was taken at `utc_s`.

        Raises OSError once if the disk is full, failing or too slow, and then records no more.
        """
        if self._stopped or not len(samples):
            return
        if not self._waiting:
            self._waiting_utc_s = utc_s
        self._waiting.append(samples.copy())
        self._waiting_bytes += samples.nbytes
        if self._writing and self._writing.done():
            self._finish_writing()
        if not self._writing and self._waiting_bytes >= self._flush_bytes:
            self._start_writing()
        elif self._waiting_bytes > _MAX_WAITING_BYTES:
            self._stopped, self._waiting = True, []
            raise OSError(errno.ETIMEDOUT, "The disk can't keep up with the recording")

    def close(self) -> None:
        """Write what is left. Unlike `write`, this waits for the disk."""
        if self._stopped:
            return
        self._finish_writing()
        if self._waiting:
            self._start_writing()
            self._finish_writing()
        self._stopped = True

    def _start_writing(self) -> None:
        self._writing = _disk_threads.submit(self._files.append, self._waiting, self._waiting_utc_s)
        self._waiting, self._waiting_bytes = [], 0

    def _finish_writing(self) -> None:
        writing, self._writing = self._writing, None
        try:
            if writing:
                writing.result(_CLOSE_TIMEOUT_S)
        except OSError:
            self._stopped, self._waiting = True, []
            raise


@dataclass(slots=True)
class _Segment:
    run: str
    number: int
    n_channels: int
    rate_hz: float
    n_samples: int
    start: str
    """Time and date, as a header has them."""

    @property
    def name(self) -> str:
        return f"{self.run}_{self.number:05d}"

    @property
    def disk_bytes(self) -> int:
        header_bytes = _HEADER_BYTES_PER_LINE * (self.n_channels + 3)
        return header_bytes + self.n_samples * self.n_channels * _SAMPLE_BYTES

    def record_line(self, name: str, n_samples: int) -> str:
        return f"{name} {self.n_channels} {self.rate_hz:.12g} {n_samples} {self.start}"


class _RecordFiles:
    """Samples reach the disk before the headers that count them, and headers are replaced whole."""

    def __init__(
        self, folder: Path, prefix: str, rate_hz: float, names: tuple[str, ...], max_bytes: int
    ) -> None:
        self._folder, self._prefix, self._rate_hz = folder, prefix, rate_hz
        self._channel_names = [re.sub(r"[^ -~]", "?", name)[:64] for name in names]
        self._max_bytes = max_bytes
        fitting = max_bytes // (_SEGMENTS_IN_CAP * len(names) * _SAMPLE_BYTES)
        self._segment_samples = max(1, min(round(SEGMENT_S * rate_hz), fitting))
        self._segments: list[_Segment] = []
        """Of this run and earlier ones, oldest first."""
        self._run: str | None = None
        self._checksums = np.zeros(len(names), dtype=np.int64)
        self._first_counts = self._checksums

    def append(self, blocks: list[Samples], utc_s: float) -> None:
        scaled = np.rint(np.concatenate(blocks).astype(np.float64) * _COUNTS_PER_UV)
        scaled = np.clip(scaled, _MISSING + 1, -_MISSING - 1)
        counts = np.nan_to_num(scaled, nan=_MISSING).astype("<i4")
        while len(counts):
            segment = self._open_segment(datetime.fromtimestamp(utc_s, UTC))
            piece = counts[: self._segment_samples - segment.n_samples]
            self._make_room(piece.nbytes)
            with (self._folder / f"{segment.name}.dat").open("ab") as file:
                file.write(piece.tobytes())
                file.flush()
                os.fsync(file.fileno())
            if not segment.n_samples:
                self._first_counts, self._checksums = piece[0].copy(), self._checksums * 0
            self._checksums += piece.sum(axis=0, dtype=np.int64)
            segment.n_samples += len(piece)
            self._write_segment_header(segment)
            self._write_run_header(segment.run)
            counts, utc_s = counts[len(piece) :], utc_s + len(piece) / self._rate_hz

    def _open_segment(self, now: datetime) -> _Segment:
        if self._run is None:
            self._segments = self._earlier_segments()
            self._run, number = self._unused_run_name(now), 1
        elif self._segments[-1].n_samples < self._segment_samples:
            return self._segments[-1]
        else:
            number = self._segments[-1].number + 1
        start = f"{now:%H:%M:%S}.{now.microsecond // 1000:03d} {now:%d/%m/%Y}"
        n_channels = len(self._channel_names)
        self._segments.append(_Segment(self._run, number, n_channels, self._rate_hz, 0, start))
        return self._segments[-1]

    def _unused_run_name(self, now: datetime) -> str:
        used = {segment.run for segment in self._segments}
        while (run := f"{self._prefix}_{now:%Y%m%dT%H%M%SZ}") in used:
            now += timedelta(seconds=1)
        return run

    def _earlier_segments(self) -> list[_Segment]:
        pattern = re.compile(rf"({re.escape(self._prefix)}_\d{{8}}T\d{{6}}Z)_(\d{{5,}})\.dat")
        segments = []
        for path in self._folder.iterdir():
            if match := pattern.fullmatch(path.name):
                segments.append(_read_segment(path, match[1], int(match[2])))
        return sorted(segments, key=lambda segment: (segment.run, segment.number))

    def _make_room(self, n_bytes: int) -> None:
        excess = n_bytes + sum(segment.disk_bytes for segment in self._segments) - self._max_bytes
        while excess > 0 and len(self._segments) > 1:
            oldest = self._segments.pop(0)
            self._write_run_header(oldest.run)
            for suffix in ("hea", "dat"):
                (self._folder / f"{oldest.name}.{suffix}").unlink(missing_ok=True)
            excess -= oldest.disk_bytes

    def _write_segment_header(self, segment: _Segment) -> None:
        checksums = (self._checksums + 2**15) % 2**16 - 2**15
        signals = zip(self._first_counts, checksums, self._channel_names, strict=True)
        lines = [
            f"{segment.name}.dat 32 {1000 * _COUNTS_PER_UV:.0f}(0)/mV 32 0 {first} {total} 0 {name}"
            for first, total, name in signals
        ]
        self._replace_header(
            segment.name, segment.record_line(segment.name, segment.n_samples), lines
        )

    def _write_run_header(self, run: str) -> None:
        segments = [s for s in self._segments if s.run == run and s.n_samples and s.start]
        if not segments:
            (self._folder / f"{run}.hea").unlink(missing_ok=True)
            return
        total = sum(segment.n_samples for segment in segments)
        first_line = segments[0].record_line(f"{run}/{len(segments)}", total)
        self._replace_header(run, first_line, [f"{s.name} {s.n_samples}" for s in segments])

    def _replace_header(self, name: str, first_line: str, lines: list[str]) -> None:
        note = f"# afwatch raw recording, format {FORMAT_VERSION}. Times are UTC."
        draft = self._folder / f".{self._prefix}.draft"
        draft.write_text("\n".join([first_line, *lines, note, ""]), encoding="ascii")
        draft.replace(self._folder / f"{name}.hea")


def _read_segment(signal_path: Path, run: str, number: int) -> _Segment:
    try:
        with signal_path.with_suffix(".hea").open(encoding="ascii") as header:
            _, n_channels, rate_hz, n_samples, start = header.readline().strip().split(" ", 4)
        return _Segment(run, number, int(n_channels), float(rate_hz), int(n_samples), start)
    except (OSError, ValueError):
        # A crash came before its header: it is in no record, but still counts against the cap.
        return _Segment(run, number, 1, 0.0, signal_path.stat().st_size // _SAMPLE_BYTES, "")


def _record_prefix(name: str) -> str:
    """WFDB allows few characters in a name. A hash keeps apart names that differ in the others."""
    safe = re.sub(r"^-|[^A-Za-z0-9_-]", "_", name)[:40]
    return safe if safe == name else f"{safe}-{zlib.crc32(ascii(name).encode()):08x}"
