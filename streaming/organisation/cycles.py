"""Activation times on an envelope, the cycle length, and how it varies (Buttu 2015)."""

import math

import numpy as np
from scipy.interpolate import splev, splrep

from streaming.kernel import kernel
from streaming.organisation.resampling import WORKING_RATE_HZ, Floats
from streaming.organisation.summaries import upper_median

REFRACTORY_S = 0.09
REFRACTORY_CYCLES = 0.55
"""Cervigón blanks 0.7 cycles, which would lose the short cycles whose spread we want."""
THRESHOLD_SHARE = 0.3
"""Of the median peak, above the level between peaks."""
MISSED_CYCLES = 1.7
"""An interval this many times the median hides an activation, under a far field or too weak."""

SERIES_RATE_HZ = 20.0
SERIES_SEGMENT = 512
STEADY_MS = 0.05
"""Cycles that vary less than this have no spectrum."""
_SERIES_HZ = np.fft.rfftfreq(SERIES_SEGMENT, 1 / SERIES_RATE_HZ)


def activation_times_s(envelope: Floats, dominant_hz: float) -> Floats:
    """Peaks of the envelope, in seconds from its start."""
    refractory = WORKING_RATE_HZ * max(REFRACTORY_S, REFRACTORY_CYCLES / dominant_hz)
    positions, heights, floor = _peaks(envelope, refractory)
    threshold = floor + THRESHOLD_SHARE * (upper_median(heights) - floor)
    times_s: Floats = positions[heights >= threshold] / WORKING_RATE_HZ
    return times_s


def cycle_lengths(times_s: Floats) -> tuple[Floats, Floats]:
    """The middle of each whole cycle in seconds, and its length in milliseconds."""
    cycles_s = times_s[1:] - times_s[:-1]
    whole = cycles_s < MISSED_CYCLES * upper_median(cycles_s)
    return (times_s[1:] - cycles_s / 2)[whole], 1000 * cycles_s[whole]


def variation_spectrum(middles_s: Floats, cycles_ms: Floats) -> tuple[float, float]:
    """Mean frequency (Hz) and variance (Hz²) of the cycle lengths' spectrum; NaN if steady."""
    even_s = np.arange(middles_s[0], middles_s[-1], 1 / SERIES_RATE_HZ)
    series = splev(even_s, splrep(middles_s, cycles_ms))
    series -= series.sum() / len(series)
    if series @ series < STEADY_MS**2 * len(series):
        return math.nan, math.nan
    length = min(len(series), SERIES_SEGMENT)
    window, power = np.hamming(length), np.zeros(len(_SERIES_HZ))
    for start in range(0, len(series) - length + 1, SERIES_SEGMENT // 2):
        power += np.abs(np.fft.rfft(series[start : start + length] * window, SERIES_SEGMENT)) ** 2
    power /= power.sum()
    mean_hz = float(power @ _SERIES_HZ)
    return mean_hz, float(power @ (_SERIES_HZ - mean_hz) ** 2)


@kernel
def _peaks(envelope: Floats, refractory: float) -> tuple[Floats, Floats, float]:
    """Local maxima, placed between samples; of two within `refractory` samples, the higher.

    Gives their positions, their heights, and the mean of the samples below zero.
    """
    positions, heights = np.zeros(len(envelope)), np.zeros(len(envelope))
    count, low_total, low_count = 0, 0.0, 0
    for at in range(1, len(envelope) - 1):
        left, middle, right = envelope[at - 1], envelope[at], envelope[at + 1]
        low_total += min(middle, 0.0)
        low_count += middle < 0.0
        if not left < middle >= right or middle <= 0.0:
            continue
        position = at + 0.5 * (left - right) / (left - 2 * middle + right)
        if count and position - positions[count - 1] < refractory:
            if middle <= heights[count - 1]:
                continue
            count -= 1
        positions[count], heights[count] = position, middle
        count += 1
    return positions[:count], heights[:count], low_total / low_count
