"""Signs that a beat was started by a pacemaker."""

import numpy as np

from streaming.ecg.conditioning import SPIKE
from streaming.ecg.vectors import TINY, WRAP, Record
from streaming.kernel import routine

NO_PULSE, SMEARED_PULSE, CLEAR_PULSE = range(3)

_SEARCH_BEFORE, _SEARCH_AFTER = 17, 3  # an atrial pulse comes earlier, and leaves the beat N
_LOWEST_CLEAR_PULSE = 0.4  # of the complex's height

# A recorder that smears the pulse leaves a sharp corner that rises from a flat baseline, and is
# followed by a wide complex with no corner like it. Set on MIT-BIH's 102 and 217 against the rest.
_LOWEST_CORNER, _HIGHEST_BEFORE, _LOWEST_LATE = 0.15, 0.08, 0.35  # of the complex's height
_HIGHEST_LATER_CORNER = 0.3  # of the first
_COMPLEX, _LATE_FROM, _BASELINE = 16, 9, 6  # samples


@routine
def find_pulse(signals: Record, centre_at: int) -> int:
    """What one lead shows at the sharpest corner before a beat's centre."""
    pulse_at = centre_at - _SEARCH_BEFORE
    for at in range(pulse_at + 1, centre_at + _SEARCH_AFTER):
        if signals.bend[at & WRAP] > signals.bend[pulse_at & WRAP]:
            pulse_at = at
    corner = signals.bend[pulse_at & WRAP]
    onset = signals.wave[(pulse_at - 3) & WRAP]
    height = before = late = later_corner = np.float32(TINY)
    for step in range(_COMPLEX):
        away = abs(signals.wave[(pulse_at + step) & WRAP] - onset)
        height = max(height, away)
        if step >= _LATE_FROM:
            late = max(late, away)
        if step >= 3:
            later_corner = max(later_corner, signals.bend[(pulse_at + step) & WRAP])
        if step < _BASELINE:
            before = max(before, abs(signals.wave[(pulse_at - 2 - step) & WRAP] - onset))
    if signals.status[pulse_at & WRAP] & SPIKE and corner > _LOWEST_CLEAR_PULSE * height:
        return CLEAR_PULSE
    sharp = corner > _LOWEST_CORNER * height and later_corner < _HIGHEST_LATER_CORNER * corner
    if sharp and before < _HIGHEST_BEFORE * height and late > _LOWEST_LATE * height:
        return SMEARED_PULSE
    return NO_PULSE
