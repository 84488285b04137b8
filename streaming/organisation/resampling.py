"""Bring a signal of any rate to one working rate as it arrives, and filter windows of it."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import kernel, lean_kernel, routine
from streaming.samples import Samples

Floats: TypeAlias = NDArray[np.float64]
Section: TypeAlias = tuple[float, float, float, float, float]

WORKING_RATE_HZ = 100.0
"""Atrial waves and electrogram envelopes lie under 20 Hz; the rest is room to align beats."""
ATRIAL_RATE_HZ = WORKING_RATE_HZ / 2
"""For spectra, and the rate at which Buttu's tracker and indices are defined."""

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
        self._moments = np.zeros((n_channels + 1, 4))
        # A power of two, so that wrapping is a mask. The extra row holds the sum of the weights.
        self._sums = np.zeros((n_channels + 1, 1 << (capacity - 1).bit_length()), np.float32)

    def push(self, samples: Samples) -> None:
        _spread(samples, self._count, self._step, self._moments, self._sums)
        self._count += len(samples)

    def read(self, start: int, stop: int) -> Floats:
        """Working samples `start` to `stop`, shaped (channels, samples); NaN where not held."""
        newest = int((self._count - 1) * self._step) + 2
        return _gather(self._sums, start, stop, newest)


@lean_kernel
def _spread(
    samples: Samples, first: int, step: float, moments: Floats, sums: NDArray[np.float32]
) -> None:
    """The spline is a cubic between two working samples, so four moments sum up the input there."""
    n_channels = samples.shape[1]
    mask = sums.shape[1] - 1
    for row in range(n_channels + 1):
        m0, m1, m2, m3 = moments[row, 0], moments[row, 1], moments[row, 2], moments[row, 3]
        at = int((first - 1) * step)
        for i in range(len(samples)):
            position = (first + i) * step
            while position >= at + 1:
                sums[row, (at - 1) & mask] += m0 - 3 * m1 + 3 * m2 - m3
                sums[row, at & mask] += 4 * m0 - 6 * m2 + 3 * m3
                sums[row, (at + 1) & mask] += m0 + 3 * m1 + 3 * m2 - 3 * m3
                sums[row, (at + 2) & mask] = m3
                m0 = m1 = m2 = m3 = 0.0
                at += 1
            u = position - at
            value = samples[i, row] if row < n_channels else 1.0
            m0, m1, m2, m3 = m0 + value, m1 + value * u, m2 + value * u * u, m3 + value * u * u * u
        moments[row, 0], moments[row, 1], moments[row, 2], moments[row, 3] = m0, m1, m2, m3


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


@routine
def section(row: Floats) -> Section:
    """One of SciPy's second-order sections as a tuple, which stays in registers."""
    return row[0], row[1], row[2], row[4], row[5]


@routine
def biquad(taps: Section, x: float, z1: float, z2: float) -> tuple[float, float, float]:
    """One step: the output, and the two new delays."""
    b0, b1, b2, a1, a2 = taps
    y = b0 * x + z1
    return y, (b1 * x + z2) - a1 * y, b2 * x - a2 * y


@lean_kernel
def filter_both_ways(signal: Floats, sections: Floats) -> None:
    """Zero-phase filtering in place, from rest: `sosfiltfilt` without its overhead."""
    n = len(signal)
    for backward in range(2):
        for row in range(len(sections)):
            taps, z1, z2 = section(sections[row]), 0.0, 0.0
            for step in range(n):
                at = n - 1 - step if backward else step
                signal[at], z1, z2 = biquad(taps, signal[at], z1, z2)
