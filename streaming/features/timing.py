"""Premature beats by their timing, counted minute by minute.

The surface model is fitted on beat times and run on waveforms, so its inputs must not depend on
how a detector classes a beat by its shape. The detector can only veto: a beat that it found noisy,
paced or ventricular is not counted.
"""

import math

import numpy as np

from streaming.features.beat_table import (
    BLOCKED,
    DOUBTFUL,
    FIRST_A,
    KIND,
    PACED,
    RR,
    VENTRICULAR,
    Floats,
)
from streaming.kernel import kernel, routine

# What is summed over a minute.
(
    COUNTED_S,
    PACED_S,
    PREMATURE,
    VERY_PREMATURE,
    EARLINESS,
    BURSTS,
    SINUS_COUNT,
    SINUS_SUM_S,
    CHANGE_COUNT,
    CHANGE_SUM_S,
) = range(10)
N_SUMS = 10

# Chosen on ltafdb. Intervals are judged against the median of the nine before them.
_HISTORY = 9
_EARLY = 0.85
_VERY_EARLY = 0.70
_EARLIEST = 0.40
"""Earlier still is mostly a false beat, so it weighs no more."""
# An ectopic focus starts and stops at once. Sinus rhythm gets short too, but by steps: so the
# first interval must drop by 15%, and by four of the patient's usual steps, and the last must jump.
_USUAL_STEPS = 4.0
_ABRUPT = 0.65
"""A drop to this always counts, or constant ectopy would pass for the patient's usual steps."""
_END_JUMP = 1.25
_FIRST_USUAL_STEP = 0.02
_STEP_MEMORY_BEATS = 30
_SHORT_RUN = 4
_LONGEST_RUN = 30
_MOST_COUNTED_IN_RUN = 10
"""One long run must not outweigh many separate beats."""
_SPLIT_WITHIN = 0.1
"""Two intervals that add up to one, this nearly, are a false or an interpolated beat."""
_PAUSE = 1.3
_LONGEST_INTERVAL_S = 3.0

# The kernel's state.
_SEEN, _CALM, _USUAL_STEP, _LAST_A_S, _RUN_LENGTH, _RUN_REFERENCE_S, _RUN_VETOED = range(7)


class TimingCounter:
    def __init__(self, on_wires: bool) -> None:
        self._on_wires = on_wires
        self._state = np.zeros(7)
        self._state[[_USUAL_STEP, _LAST_A_S]] = _FIRST_USUAL_STEP, math.nan
        self._history_s = np.zeros(_HISTORY)
        self._run_s = np.zeros(_LONGEST_RUN)

    def count(self, beats: Floats) -> Floats:
        """The sums for these new rows of the beat table. A run counts once it has ended."""
        return _count(beats, self._on_wires, self._state, self._history_s, self._run_s)


@kernel
def _count(
    beats: Floats, on_wires: bool, state: Floats, history_s: Floats, run_s: Floats
) -> Floats:
    sums = np.zeros(N_SUMS)
    for i in range(len(beats)):
        kind, interval_s = beats[i, KIND], beats[i, RR]
        if on_wires:
            if kind != BLOCKED and math.isnan(interval_s):
                state[_LAST_A_S] = math.nan
            if math.isnan(beats[i, FIRST_A]):
                continue
            interval_s = beats[i, FIRST_A] - state[_LAST_A_S]
            state[_LAST_A_S] = beats[i, FIRST_A]
        if kind == DOUBTFUL or not 0 < interval_s <= _LONGEST_INTERVAL_S:
            state[_RUN_LENGTH] = 0
            state[_CALM] = -1  # the next interval starts on this beat, so is no better
            continue
        if state[_CALM] < 0 and state[_SEEN] >= _HISTORY:
            state[_CALM] = 0
            continue
        seen = int(state[_SEEN])
        if seen >= _HISTORY:
            sums[COUNTED_S] += interval_s
            sums[PACED_S] += interval_s if kind == PACED else 0.0
            is_vetoed = kind in (VENTRICULAR, PACED)
            _judge(interval_s, is_vetoed, state, history_s, run_s, sums)
        # Short runs stay out of the median, or frequent ones would become the usual interval.
        in_short_run = 0 < state[_RUN_LENGTH] <= _SHORT_RUN
        history_s[seen % _HISTORY] = state[_RUN_REFERENCE_S] if in_short_run else interval_s
        state[_SEEN] += 1
    return sums


@routine
def _judge(
    interval_s: float,
    is_vetoed: bool,
    state: Floats,
    history_s: Floats,
    run_s: Floats,
    sums: Floats,
) -> None:
    length = int(state[_RUN_LENGTH])
    if length > 0:
        if interval_s < _EARLY * state[_RUN_REFERENCE_S] and length < _LONGEST_RUN:
            run_s[length] = interval_s
            state[_RUN_LENGTH] += 1
            return
        if not state[_RUN_VETOED]:
            _count_run(run_s, length, interval_s, state[_RUN_REFERENCE_S], sums)
        state[_RUN_LENGTH] = 0
    reference_s = _median(history_s)
    previous_s = history_s[(int(state[_SEEN]) - 1) % _HISTORY]
    drop = min(_EARLY, max(_ABRUPT, 1 - _USUAL_STEPS * state[_USUAL_STEP]))
    if interval_s < min(_EARLY * reference_s, drop * min(previous_s, reference_s / _EARLY)):
        run_s[0] = interval_s
        state[_RUN_LENGTH], state[_RUN_REFERENCE_S], state[_RUN_VETOED] = 1, reference_s, is_vetoed
        state[_CALM] = 0
        return
    state[_CALM] = 0 if interval_s > _PAUSE * reference_s else state[_CALM] + 1
    if state[_CALM] > 1 and not is_vetoed:
        sums[SINUS_COUNT] += 1
        sums[SINUS_SUM_S] += interval_s
    if state[_CALM] > 2 and not is_vetoed:
        change_s = abs(interval_s - previous_s)
        sums[CHANGE_COUNT] += 1
        sums[CHANGE_SUM_S] += change_s
        step = min(change_s / reference_s, 3 * state[_USUAL_STEP] + 0.005)  # outliers clipped
        state[_USUAL_STEP] += (step - state[_USUAL_STEP]) / _STEP_MEMORY_BEATS


@routine
def _count_run(run_s: Floats, length: int, next_s: float, reference_s: float, sums: Floats) -> None:
    """Count one premature beat, or several in a row, now that the interval after is known."""
    is_sustained = length == _LONGEST_RUN and run_s[0] < _VERY_EARLY * reference_s
    if next_s <= _END_JUMP * run_s[length - 1] and not is_sustained:
        return
    within_s = _SPLIT_WITHIN * reference_s
    if length == 1 and abs(run_s[0] + next_s - reference_s) < 2 * within_s:
        return
    is_in_step = abs(next_s - reference_s) < within_s
    if length == 2 and is_in_step and abs(run_s[0] + run_s[1] - reference_s) < within_s:
        return
    sums[BURSTS] += length > 1
    for i in range(min(length, _MOST_COUNTED_IN_RUN)):
        ratio = run_s[i] / reference_s
        sums[PREMATURE] += 1
        sums[VERY_PREMATURE] += ratio < _VERY_EARLY
        sums[EARLINESS] += 1 - max(ratio, _EARLIEST)


@routine
def _median(values: Floats) -> float:
    """Of an odd number of values."""
    for candidate in values:
        below = above = 0
        for other in values:
            below += other < candidate
            above += other > candidate
        if 2 * max(below, above) < len(values):
            return float(candidate)
    return math.nan
