"""What each format's module provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from service.sources.recordings.limits import PIECE_S, PIECE_VALUES

Values: TypeAlias = NDArray[np.float64]
Piece: TypeAlias = list[Values]
"""One stretch of time: an array for each channel, at its own rate and in its own unit."""


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    rate_hz: float
    unit: str | None
    """As the file spells it, or None where it doesn't say."""
    sensor: str = ""
    """What else the file says that the channel is."""


class Reader(ABC):
    """An open file. Its errors and warnings leave the file's name for the caller to add."""

    format_name: str
    channels: list[Channel]
    duration_s: float
    warnings: list[str]
    rate_origin = "the header"

    @abstractmethod
    def pieces(self, chosen: Sequence[int]) -> Iterator[Piece]:
        """The chosen channels from start to end, with NaN for gaps."""

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def frames_per_piece(frame_rate_hz: float, values_per_frame: int) -> int:
    return max(1, int(min(PIECE_S * frame_rate_hz, PIECE_VALUES / max(1, values_per_frame))))


def gap_pieces(n_frames: int, per_frame: Sequence[int]) -> Iterator[Piece]:
    """Missing signal, for channels with these numbers of samples in a frame."""
    step = max(1, PIECE_VALUES // 16 // sum(per_frame))
    for start in range(0, n_frames, step):
        yield [np.full(min(step, n_frames - start) * count, np.nan) for count in per_frame]


def int24(raw: bytes) -> NDArray[np.int32]:
    """Little-endian signed 24-bit integers."""
    octets = np.frombuffer(raw, np.uint8)
    padded = np.zeros((len(octets) // 3, 4), np.uint8)
    padded[:, 1:] = octets[: 3 * len(padded)].reshape(-1, 3)
    counts: NDArray[np.int32] = padded.view("<i4").ravel() >> 8
    return counts
