"""Signal files in each format of the WFDB Applications Guide's signal(5)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from service.sources.recordings.limits import MAX_FRAME_BYTES
from service.sources.recordings.reader import int24
from service.sources.recordings.wfdb_files.header import Signal
from streaming.errors import InputError

Counts: TypeAlias = NDArray[np.signedinteger[Any]]

DIFFERENCES = 8
"""The format that stores each sample's step from the last."""


def _signed(values: Sequence[Counts], bits: int) -> Counts:
    """Interleave the samples of each group, and extend their signs."""
    counts = np.stack(values, axis=1).ravel()
    return (counts << (32 - bits)) >> (32 - bits)


def _unpack_212(raw: bytes) -> Counts:
    low, shared, high = np.frombuffer(raw, np.uint8).reshape(-1, 3).astype(np.int32).T
    return _signed([low | shared << 8, high | (shared >> 4) << 8], 12)


def _unpack_310(raw: bytes) -> Counts:
    first, second = np.frombuffer(raw, "<u2").reshape(-1, 2).astype(np.int32).T
    return _signed([first >> 1, second >> 1, first >> 11 | (second >> 11) << 5], 10)


def _unpack_311(raw: bytes) -> Counts:
    words = np.frombuffer(raw, "<i4")
    return _signed([words, words >> 10, words >> 20], 10)


def _plain(dtype: str, zero: int = 0) -> Callable[[bytes], Counts]:
    return lambda raw: np.frombuffer(raw, dtype).astype(np.int32) - zero


@dataclass(frozen=True, slots=True)
class _Packing:
    bits: int
    group_bytes: int
    group_samples: int
    unpack: Callable[[bytes], Counts]


_PACKINGS = {
    DIFFERENCES: _Packing(8, 1, 1, _plain("i1")),
    16: _Packing(16, 2, 1, _plain("<i2")),
    24: _Packing(24, 3, 1, int24),
    32: _Packing(32, 4, 1, _plain("<i4")),
    61: _Packing(16, 2, 1, _plain(">i2")),
    80: _Packing(8, 1, 1, _plain("u1", 1 << 7)),
    160: _Packing(16, 2, 1, _plain("<u2", 1 << 15)),
    212: _Packing(12, 3, 2, _unpack_212),
    310: _Packing(10, 4, 3, _unpack_310),
    311: _Packing(10, 4, 3, _unpack_311),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_FLAC_SUBTYPE_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}


class SignalFile:
    """The signals that share a file. A frame holds each one's samples in turn."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self.path = path
        self.format = signals[0].format
        self.width = sum(signal.per_frame for signal in signals)
        self._n_signals = len(signals)
        self._offset = signals[0].offset
        if self.format not in _PACKINGS and self.format not in _FLAC_BITS:
            raise InputError(f"{self.format} is no WFDB signal format. Mend the header.")
        if 4 * self.width * (1 + max(signal.skew for signal in signals)) > MAX_FRAME_BYTES:
            raise InputError(
                f"a frame, with its skew, takes over {MAX_FRAME_BYTES >> 20} MB. Mend the header."
            )
        if not path.is_file():
            raise InputError(
                f"its signal file {path.name} is missing. Put it beside the header, "
                "or take beat times from an annotation file with --beats."
            )
        if packing := _PACKINGS.get(self.format):
            bits = packing.bits
            size = max(0, path.stat().st_size - self._offset)
            self.n_frames = size * packing.group_samples // packing.group_bytes // self.width
        else:
            bits = _FLAC_BITS[self.format]
            self.n_frames = self._count_flac_frames(signals)
        self.missing = None if self.format == DIFFERENCES else -(1 << (bits - 1))
        """The count that marks a missing sample."""

    def read(self, start: int, stop: int) -> Counts:
        """Shaped (frames, width). Fewer frames come if the file ends first."""
        stop = max(start, min(stop, self.n_frames))
        if self.format in _FLAC_BITS:
            return self._read_flac(start, stop)
        packing = _PACKINGS[self.format]
        first_group, skipped = divmod(start * self.width, packing.group_samples)
        count = (stop - start) * self.width
        size = -(-(skipped + count) // packing.group_samples) * packing.group_bytes
        with self.path.open("rb") as file:
            file.seek(self._offset + first_group * packing.group_bytes)
            raw = file.read(size).ljust(size, b"\0")  # the last group may be partial
        return packing.unpack(raw)[skipped : skipped + count].reshape(-1, self.width)

    def _count_flac_frames(self, signals: Sequence[Signal]) -> int:
        import soundfile

        try:
            info = soundfile.info(self.path)
        except soundfile.SoundFileError as error:
            raise self._damaged_flac() from error
        alike = len({signal.per_frame for signal in signals}) == 1
        if not alike or info.channels != len(signals) or info.subtype not in _FLAC_SUBTYPE_BITS:
            raise self._damaged_flac()
        self._flac_shift = 32 - _FLAC_SUBTYPE_BITS[info.subtype]
        return max(0, int(info.frames) - self._offset) // signals[0].per_frame

    def _read_flac(self, start: int, stop: int) -> Counts:
        import soundfile

        per_frame = self.width // self._n_signals
        first, count = self._offset + start * per_frame, (stop - start) * per_frame
        counts: Counts = np.empty((0, self._n_signals), np.int32)
        try:
            if count:
                counts, _ = soundfile.read(self.path, count, first, dtype="int32", always_2d=True)
        except soundfile.SoundFileError as error:
            raise self._damaged_flac() from error
        if len(counts) < count:
            raise self._damaged_flac()
        frames = (counts >> self._flac_shift).reshape(-1, per_frame, self._n_signals)
        return frames.transpose(0, 2, 1).reshape(-1, self.width)

    def _damaged_flac(self) -> InputError:
        return InputError(
            f"{self.path.name} is damaged, or is not the FLAC file that the header describes. "
            "Copy it again."
        )
