"""Bring a signal of any rate to one working rate as it arrives, and filter windows of it."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import kernel
from streaming.samples import Samples

Floats: TypeAlias = NDArray[np.float64]

WORKING_RATE_HZ = 100.0
"""Atrial waves and electrogram envelopes lie under 20 Hz; the rest is room to align beats."""

STREAMING_CAPACITY = 4096
"""Working samples that a bed holds: 41 s, or 16 kB a channel."""


class Resampler:
    """A ring of the latest working samples, each a cubic B-spline average of the input.

    The spline has fourfold zeros at every multiple of the working rate, so all that would alias
    into 3-12 Hz, mains harmonics included, falls by over 65 dB, for four additions a sample.
    """

    def __init__(
        self,
        rate_hz: float,
        n_channels: int,
        first_sample: int = 0,
        capacity: int = STREAMING_CAPACITY,
    ) -> None:
        self._step = WORKING_RATE_HZ / rate_hz
        self._count = first_sample
        # A power of two, so that wrapping is a mask. The extra row holds the sum of the weights.
        self._sums = np.zeros((n_channels + 1, 1 << (capacity - 1).bit_length()), np.float32)

    def push(self, samples: Samples) -> None:
        _spread(samples, self._count, self._step, self._sums)
        self._count += len(samples)

    def read(self, start: int, stop: int) -> Floats:
        """Working samples `start` to `stop`, shaped (channels, samples); NaN where not held."""
        newest = int((self._count - 1) * self._step) + 2
        return _gather(self._sums, start, stop, newest)


@kernel
def _spread(samples: Samples, first: int, step: float, sums: NDArray[np.float32]) -> None:
    n_channels = samples.shape[1]
    mask = sums.shape[1] - 1
    cleared = int((first - 1) * step) + 2
    for i in range(len(samples)):
        position = (first + i) * step
        at = int(position)
        while cleared < at + 2:
            cleared += 1
            for row in range(n_channels + 1):
                sums[row, cleared & mask] = 0.0
        after = position - at
        before = 1.0 - after
        w0, w3 = before**3, after**3
        w1, w2 = 4.0 - 6.0 * after**2 + 3.0 * w3, 4.0 - 6.0 * before**2 + 3.0 * w0
        for row in range(n_channels + 1):
            value = samples[i, row] if row < n_channels else 1.0
            sums[row, (at - 1) & mask] += w0 * value
            sums[row, at & mask] += w1 * value
            sums[row, (at + 1) & mask] += w2 * value
            sums[row, (at + 2) & mask] += w3 * value


@kernel
def _gather(sums: NDArray[np.float32], start: int, stop: int, newest: int) -> Floats:
    n_channels, capacity = sums.shape[0] - 1, sums.shape[1]
    window = np.empty((n_channels, stop - start))
    for channel in range(n_channels):
        for at in range(start, stop):
            slot = at & (capacity - 1)
            value = sums[channel, slot] / sums[n_channels, slot]
            # The newest four are still being summed.
            held = max(0, newest - capacity + 1) <= at <= newest - 4
            window[channel, at - start] = value if held and np.isfinite(value) else np.nan
    return window


@kernel
def filter_both_ways(signal: Floats, sections: Floats) -> None:
    """Zero-phase filtering in place, from rest: `sosfiltfilt` without its 200 us of overhead."""
    n = len(signal)
    for backward in range(2):
        for section in sections:
            b0, b1, b2, a1, a2 = section[0], section[1], section[2], section[4], section[5]
            z1 = z2 = 0.0
            for step in range(n):
                at = n - 1 - step if backward else step
                x = signal[at]
                y = b0 * x + z1
                z1 = (b1 * x + z2) - a1 * y
                z2 = b2 * x - a2 * y
                signal[at] = y
