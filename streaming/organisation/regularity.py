"""Regular beats, with which atrial waves may keep step."""

import numpy as np

from streaming.kernel import lean_kernel, routine
from streaming.organisation.resampling import Floats
from streaming.organisation.summaries import upper_median

REGULAR_RR_CHANGE = 0.04
"""When intervals differ by under this share, atrial waves keep step with the QRS."""
FLUTTER_CYCLES = (16.0, 34.0)
"""In working samples."""


def regular_interval(marks: Floats) -> float:
    """The median interval between these beats, or 0 if they are few or irregular."""
    intervals = marks[1:] - marks[:-1]
    if len(intervals) < 2:
        return 0.0
    usual = upper_median(intervals)
    change = upper_median(np.abs(intervals[1:] - intervals[:-1]))
    return usual if change < REGULAR_RR_CHANGE * usual else 0.0


@lean_kernel
def waves_under_beats(envelope: Floats, marks: Floats, interval: float, under: Floats) -> None:
    """Fill `under`, centred on a beat, with the mean envelope one flutter cycle away.

    The cycle is the whole fraction of `interval` at which the envelope swings most. In AF the mean
    is level at any distance, so the choice does not matter.
    """
    cycle, most = 0.0, 0.0
    for waves in range(2, int(interval / FLUTTER_CYCLES[0]) + 1):
        if interval / waves > FLUTTER_CYCLES[1]:
            continue
        swing = 0j
        for k in range(int(interval)):
            turn = 2 * np.pi * waves * k / interval
            swing += _mean_at(envelope, marks, float(k)) * complex(np.cos(turn), np.sin(turn))
        if abs(swing) > most:
            cycle, most = interval / waves, abs(swing)
    for k in range(len(under) if cycle else 0):
        offset = k - len(under) // 2
        # The side that is further from the far field.
        under[k] = _mean_at(envelope, marks, offset + (cycle if offset >= 0 else -cycle))


@routine
def _mean_at(envelope: Floats, marks: Floats, offset: float) -> float:
    total = count = 0.0
    for mark in marks:
        at = int(np.floor(mark + offset + 0.5))
        if 0 <= at < len(envelope):
            total += envelope[at]
            count += 1.0
    return total / max(count, 1.0)
