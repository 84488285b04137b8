"""Which candidates are beats: their odds, weighed with the intervals that they would make.

Beats are taken as a renewal process whose intervals follow the patient's recent ones, so that
bigeminy and AF are expected where they are present. On clean signal the waveform's odds swamp the
timing, and no beat is added or dropped for being early or late.
"""

import numpy as np

from streaming.ecg.state import LOOK_AHEAD, RR_BINS
from streaming.ecg.vectors import RATE_HZ, Record
from streaming.kernel import inner_routine, routine

REFRACTORY = 0.19 * RATE_HZ
_BIN = 3.0  # samples
_RR_MEMORY_BEATS = 24.0
_RR_SPREAD = 0.06  # of the interval, added to one bin, for the width that each interval is given

# The weight of an interval unlike any recent one, where a steady rhythm's has about 5.
_NOVEL_WEIGHT = 0.5
_PAUSE_WEIGHT = 0.15
_PAUSE_RR = 1.6  # of the usual interval
_SHORTEST_COMMON_RR = 0.36 * RATE_HZ


@routine
def forget_intervals(state: Record) -> None:
    for index in range(RR_BINS):
        state.rr_density[index] = 0.0


@routine
def note_interval(state: Record, rr: float) -> None:
    """Add an interval, in samples, to the histogram of recent ones, as a triangle."""
    reach = 1.0 + 2.0 * _RR_SPREAD * rr / _BIN
    height = RATE_HZ / (_BIN * reach * _RR_MEMORY_BEATS)
    for index in range(RR_BINS):
        state.rr_density[index] *= np.float32(1.0 - 1.0 / _RR_MEMORY_BEATS)
    centre = rr / _BIN - 0.5
    for index in range(max(0, int(centre - reach) + 1), min(RR_BINS, int(centre + reach) + 1)):
        state.rr_density[index] += height * (1.0 - abs(index - centre) / reach)
    state.usual_rr += 0.1 * (min(rr, 2.0 * state.usual_rr) - state.usual_rr)


@routine
def _interval_weight(state: Record, rr: float) -> float:
    if rr < REFRACTORY:
        return 0.0
    novel = _NOVEL_WEIGHT * min(1.0, rr / _SHORTEST_COMMON_RR) ** 3
    if rr > _PAUSE_RR * state.usual_rr:
        novel = _PAUSE_WEIGHT
    index = int(rr / _BIN)
    return float(novel + (state.rr_density[index] if index < RR_BINS else 0.0))


@inner_routine
def _silence_weight(state: Record, silence: float) -> float:
    """The chance that an interval is longer than this."""
    first_bin, mass = np.int32(silence / _BIN), np.float32(0.0)
    for index in range(RR_BINS):  # over all of them, as a fixed length makes vector code
        mass += state.rr_density[index] * np.float32(np.int32(index) >= first_bin)
    return _PAUSE_WEIGHT + np.float64(mass) * (_BIN / RATE_HZ)


@routine
def first_is_beat(state: Record) -> float:
    """The probability that the oldest pending candidate is a beat, over all possible sequences."""
    judged_at = state.scanned_at - LOOK_AHEAD
    pending = state.pending
    for i in range(state.n_pending - 1, -1, -1):
        at = pending[i].aligned_at
        pending[i].future = _future(state, at, i + 1, judged_at)
    first = pending[0]
    with_it = _interval_weight(state, first.aligned_at - state.last_beat_at) * first.odds
    with_it *= first.future
    return float(with_it / (with_it + _future(state, state.last_beat_at, 1, judged_at)))


@routine
def _future(state: Record, beat_at: float, start: int, judged_at: int) -> float:
    """The summed weight of what can follow a beat, using the candidates from `start` on."""
    total = _silence_weight(state, judged_at - beat_at)
    for index in range(start, state.n_pending):
        later = state.pending[index]
        total += _interval_weight(state, later.aligned_at - beat_at) * later.odds * later.future
    return total


@routine
def drop_first(state: Record) -> None:
    state.n_pending -= 1
    for index in range(state.n_pending):
        state.pending[index] = state.pending[index + 1]
