"""Ventricular flutter and fibrillation: a fast oscillation with no baseline between its waves."""

import math

from streaming.ecg.vectors import RATE_HZ, TINY, WRAP, Record, Records
from streaming.kernel import routine

FIBRILLATION_WINDOW = 2 * RATE_HZ
_SLOWEST_HZ, _FASTEST_HZ = 2.6, 9.0
# Leakage below the first starts a spell, and above the second ends it. For seconds on end,
# electrode motion stays above 0.6, and the flutter of MIT-BIH's record 207 below 0.66.
_LEAKAGE_TO_START, _LEAKAGE_TO_END = 0.47, 0.66


@routine
def is_oscillating(leads: Records, now_at: int, already: bool) -> bool:
    """Whether any lead shows flutter or fibrillation up to now."""
    lowest = 1.0
    for lead in leads:
        lowest = min(lowest, _leakage(lead, now_at))
    return lowest < (_LEAKAGE_TO_END if already else _LEAKAGE_TO_START)


@routine
def _leakage(lead: Record, now_at: int) -> float:
    """What is left on adding the wave to itself half a period later (Kuo and Dillman's filter).

    A sine wave leaves 0, and separate beats or noise 0.7 or more.
    """
    wave = lead.signals.wave
    start_at = now_at - FIBRILLATION_WINDOW
    size, travel = TINY, TINY
    for at in range(start_at, now_at):
        size += abs(wave[at & WRAP])
        travel += abs(wave[at & WRAP] - wave[(at - 1) & WRAP])
    half_period = math.pi * size / travel
    if not _SLOWEST_HZ < 0.5 * RATE_HZ / half_period < _FASTEST_HZ:
        return 1.0
    lag = int(half_period + 0.5)
    left = 0.0
    for at in range(start_at, now_at):
        left += abs(wave[at & WRAP] + wave[(at - lag) & WRAP])
    return 0.5 * left / size
