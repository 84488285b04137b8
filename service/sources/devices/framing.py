"""Finds fixed-size binary frames in a stream of bytes, and marks those that were lost."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from service.sources.devices.codec import Bytes, Counts, lost_frames

_FRAMES_AT_ONCE = 512
"""Each break restarts the scan, so a bounded scan keeps badly damaged input linear in time."""


class FrameCodec(ABC):
    """A binary format. Frames are passed as the rows of a byte array."""

    size: int
    n_channels: int
    counter_modulus: int | None
    lock_frames: int
    """Sync bytes also occur in payloads: this many frames in a row are needed to lock on."""

    @abstractmethod
    def are_intact(self, frames: Bytes) -> NDArray[np.bool_]: ...

    @abstractmethod
    def counters(self, frames: Bytes) -> NDArray[np.int64]: ...

    @abstractmethod
    def counts(self, frames: Bytes) -> Counts: ...

    def decoder(self) -> "FrameDecoder":
        return FrameDecoder(self)


class FrameDecoder:
    """Few formats have a checksum, so a frame is believed only once its successor follows it.

    A frame that lost or gained bytes thus becomes a gap, not a wrong sample.
    """

    def __init__(self, codec: FrameCodec) -> None:
        self._codec = codec
        self._pending = b""
        self._locked = False
        self._skipped_bytes = 0
        self._last_counter: int | None = None

    @property
    def pending_bytes(self) -> int:
        return len(self._pending)

    def feed(self, data: bytes) -> Counts:
        codec = self._codec
        rest = np.frombuffer(self._pending + data, dtype=np.uint8)
        pieces: list[Counts] = []
        while len(rest) >= codec.size * (2 if self._locked else codec.lock_frames):
            step = self._follow if self._locked else self._search
            rest = rest[step(rest, pieces) :]
        self._pending = rest.tobytes()
        if len(pieces) == 1:
            return pieces[0]
        return np.concatenate(pieces) if pieces else lost_frames(0, codec.n_channels)

    def _follow(self, data: Bytes, pieces: list[Counts]) -> int:
        """Decode frames up to the first break. Returns the number of bytes used."""
        codec = self._codec
        n_frames = min(len(data) // codec.size, _FRAMES_AT_ONCE)
        frames = data[: n_frames * codec.size].reshape(n_frames, codec.size)
        followed = self._are_followed(frames, stride=1)
        self._locked = bool(followed.all())
        n_good = len(followed) if self._locked else int(followed.argmin())
        if n_good:
            pieces.append(codec.counts(frames[:n_good]))
            self._last_counter = int(codec.counters(frames[n_good - 1 : n_good])[0])
        return n_good * codec.size

    def _search(self, data: Bytes, pieces: list[Counts]) -> int:
        """Try every offset for a run of frames. Returns the number of bytes to skip."""
        size, run = self._codec.size, self._codec.lock_frames
        frames = sliding_window_view(data[: _FRAMES_AT_ONCE + 2 * run * size], size)
        followed = self._are_followed(frames, stride=size)
        n_offsets = len(followed) - (run - 2) * size
        starts = followed[:n_offsets].copy()
        for i in range(1, run - 1):
            starts &= followed[i * size : i * size + n_offsets]
        self._locked = bool(starts.any())
        skip = int(starts.argmax()) if self._locked else n_offsets
        self._skipped_bytes += skip
        if self._locked:
            if n_lost := self._count_lost(frames[skip : skip + 1]):
                pieces.append(lost_frames(n_lost, self._codec.n_channels))
            self._skipped_bytes = 0
        return skip

    def _are_followed(self, frames: Bytes, stride: int) -> NDArray[np.bool_]:
        """Whether each frame, and the one `stride` rows on, are intact and consecutive."""
        intact = self._codec.are_intact(frames)
        followed = intact[:-stride] & intact[stride:]
        if modulus := self._codec.counter_modulus:
            counters = self._codec.counters(frames)
            followed &= (counters[stride:] - counters[:-stride]) % modulus == 1
        return followed

    def _count_lost(self, next_frame: Bytes) -> int:
        if self._last_counter is None:
            return 0
        by_bytes = max(1, round(self._skipped_bytes / self._codec.size))
        modulus = self._codec.counter_modulus
        if not modulus:
            return by_bytes
        by_counter = (int(self._codec.counters(next_frame)[0]) - self._last_counter - 1) % modulus
        wraps = max(0, round((by_bytes - by_counter) / modulus))
        return max(1, by_counter + wraps * modulus)
