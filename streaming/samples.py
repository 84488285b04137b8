"""Sample blocks, and the ring buffer that holds the latest of them."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.float32]
"""Microvolts, C-contiguous, shaped (samples, channels). NaN is missing signal."""

MAX_BLOCK_S = 10.0
"""The pipeline cuts longer blocks, so that a stage can give its buffers a fixed size."""


class SampleRing:
    """The latest `capacity` samples, addressed by their index since the start of the signal."""

    def __init__(self, capacity: int, n_channels: int) -> None:
        self.data: Samples = np.full((capacity, n_channels), np.nan, dtype=np.float32)
        """Sample `i` is row `i % capacity`. Kernels read it in place."""
        self.count = 0

    def push(self, samples: Samples) -> None:
        capacity = len(self.data)
        self.count += len(samples)
        kept = samples[-capacity:]
        at = (self.count - len(kept)) % capacity
        before_wrap = min(len(kept), capacity - at)
        self.data[at : at + before_wrap] = kept[:before_wrap]
        if before_wrap < len(kept):
            self.data[: len(kept) - before_wrap] = kept[before_wrap:]

    def read(self, start: int, stop: int) -> Samples:
        """A copy of samples `start` to `stop`, with NaN for those no longer or not yet held."""
        capacity = len(self.data)
        at = start % capacity
        is_held = max(0, self.count - capacity) <= start <= stop <= self.count
        if is_held and at + stop - start <= capacity:
            return self.data[at : at + stop - start].copy()
        index = np.arange(start, stop)
        samples = self.data[index % capacity]
        samples[(index < max(0, self.count - capacity)) | (index >= self.count)] = np.nan
        return samples
