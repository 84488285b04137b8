"""Marks as missing the lone samples that a damaged byte made, in formats with no checksum."""

import numpy as np

from streaming.samples import Samples

_SMALLEST_UV = 250.0
"""Anything smaller is no threat to beat detection."""
_STEEPER = 5.0
"""Than the signal around it. A board's filters spread even a pacing spike over several samples."""
_REACH = 2


class GlitchFilter:
    """Delays the signal by two samples. How it is cut into blocks changes nothing."""

    def __init__(self) -> None:
        self._tail: Samples | None = None

    def push(self, samples: Samples) -> Samples:
        if self._tail is None:
            self._tail = np.repeat(samples[:1], _REACH, axis=0)
        signal = np.concatenate([self._tail, samples])
        self._tail = signal[-2 * _REACH :].copy()
        passed = signal[_REACH:-_REACH]
        steps = signal[1:] - signal[:-1]
        sizes = np.abs(steps)
        height = np.minimum(sizes[1:-2], sizes[2:-1])
        large = height > _SMALLEST_UV
        if large.any():
            across = np.abs(steps[1:-2] + steps[2:-1])
            around = np.fmax(across, np.fmax(sizes[:-3], sizes[3:]))
            passed[large & (height > _STEEPER * around)] = np.nan
        return passed
