"""What every wire format offers. None of them does any I/O."""

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Counts: TypeAlias = NDArray[np.float64]
"""Converter readings, shaped (frames, channels). A lost frame is a row of NaN."""

Bytes: TypeAlias = NDArray[np.uint8]

MAX_CHANNELS = 64


class Decoder(Protocol):
    @property
    def pending_bytes(self) -> int:
        """Bytes held for the next call: never more than a few frames."""
        ...

    def feed(self, data: bytes) -> Counts:
        """The frames that these bytes complete. How the bytes are cut changes nothing."""
        ...


class Codec(Protocol):
    n_channels: int
    counter_modulus: int | None

    def decoder(self) -> Decoder: ...

    def encode(self, counts: Counts, first_counter: int = 0) -> bytes:
        """What a device would send, clipped to its converter's range."""
        ...


def lost_frames(n_frames: int, n_channels: int) -> Counts:
    return np.full((n_frames, n_channels), np.nan)
