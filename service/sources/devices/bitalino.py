"""BITalino (r)evolution frames: no sync byte, but a 4-bit counter and a 4-bit CRC."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from service.sources.devices.codec import Bytes, Counts
from service.sources.devices.framing import FrameCodec

N_INPUTS = 6
MAX_CHANNELS = 4
"""A fifth and a sixth channel would have 6 bits, too few for an ECG."""
RATE_COMMANDS = {1.0: b"\x03", 10.0: b"\x43", 100.0: b"\x83", 1000.0: b"\xc3"}
VERSION_COMMAND = b"\x07"
STOP_COMMAND = b"\xff"

_SAMPLE_BITS = (10, 10, 10, 10, 6, 6)
_HEADER_BITS = 12
"""Read as one little-endian number, a frame is counter, CRC and digital pins, then the samples."""
_CRC_POLYNOMIAL = 0b10011


def start_command(channels: tuple[int, ...]) -> bytes:
    return bytes([0x01 | sum(2 << channel for channel in channels)])


class BitalinoCodec(FrameCodec):
    counter_modulus: int | None = 16
    lock_frames = 6  # a misaligned frame passes both CRC and counter once in 256

    def __init__(self, n_channels: int) -> None:
        self.n_channels = n_channels
        widths = np.array(_SAMPLE_BITS[:n_channels])
        self.size = math.ceil((_HEADER_BITS + int(widths.sum())) / 8)
        self._shifts = 8 * self.size - _HEADER_BITS - widths.cumsum()
        self._steps = 2 ** (10 - widths)

    def are_intact(self, frames: Bytes) -> NDArray[np.bool_]:
        return np.equal(self._remainders(frames), 0)

    def counters(self, frames: Bytes) -> NDArray[np.int64]:
        return frames[:, -1].astype(np.int64) >> 4

    def counts(self, frames: Bytes) -> Counts:
        words = np.zeros((len(frames), 8), dtype=np.uint8)
        words[:, : self.size] = frames
        fields = words.view("<i8") >> self._shifts
        counts: Counts = (fields * self._steps & 1023).astype(np.float64)
        return counts

    def encode(self, counts: Counts, first_counter: int = 0) -> bytes:
        fields = np.clip(np.rint(counts), 0, 1023).astype(np.int64) // self._steps << self._shifts
        words = fields.sum(axis=1).astype("<i8").view(np.uint8).reshape(-1, 8)
        frames: Bytes = words[:, : self.size].copy()
        frames[:, -1] = (first_counter + np.arange(len(frames))) % 16 << 4
        frames[:, -1] |= self._remainders(frames)
        return frames.tobytes()

    def _remainders(self, frames: Bytes) -> Bytes:
        """Of each frame, read as one big-endian polynomial, by x^4 + x + 1."""
        table = _remainder_table(self.size)
        remainders = table[0][frames[:, 0]]
        for at in range(1, self.size):
            remainders ^= table[at][frames[:, at]]
        return np.asarray(remainders)


@cache
def _remainder_table(size: int) -> Bytes:
    """The remainder of each byte at each place. Remainders add by exclusive or."""

    def remainder(number: int) -> int:
        while (excess := number.bit_length() - _CRC_POLYNOMIAL.bit_length()) >= 0:
            number ^= _CRC_POLYNOMIAL << excess
        return number

    places = reversed(range(size))
    return np.array([[remainder(b << 8 * at) for b in range(256)] for at in places], np.uint8)
