"""What each RR interval says about the rhythm, given those before it.

All comparisons are of log intervals, so they mean the same at any heart rate. Sinus rhythm repeats
its last interval, bigeminy and trigeminy the one two or three back, sinus arrhythmia changes
smoothly, and scattered ectopics repeat a short-long pattern seen before. AF does none of these.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import lean_kernel, routine

N_FEATURES = 16
HISTORY_BEATS = 48
_RECENT_BEATS = 10
_USUAL = HISTORY_BEATS
"""Where the history keeps the usual interval, after the intervals themselves."""

# Two sinus intervals differ by about this much, timing error included.
_SAME = 0.03
# The usual interval follows by steps this small, so it is a running median that ignores ectopics.
_USUAL_STEP = 0.02


def new_history() -> NDArray[np.float64]:
    """Log intervals, the latest first. NaN until the first arrives."""
    return np.full(HISTORY_BEATS + 1, np.nan)


@routine
def _squash(value: float) -> float:
    return value / (1.0 + abs(value))


@routine
def _size(difference: float) -> float:
    """The size of a difference, from about -1.5 (none) to 2 (a factor of two)."""
    return 0.8 * math.log(abs(difference) + 0.01) + 2.2


@routine
def describe_interval(
    history: NDArray[np.float64],
    rr_s: float,
    ventricular: float,
    features: NDArray[np.float32],
) -> None:
    """Fill `features` and add the interval to `history`.

    `ventricular` is 1 if the interval ends in a ventricular beat, 0 if not, and -1 if the beats'
    shapes are unknown.
    """
    now = math.log(min(max(rr_s, 0.15), 4.0))
    if math.isnan(history[0]):
        for back in range(len(history)):
            history[back] = now
    last, usual = history[0], history[_USUAL]

    matches = recent_matches = 0.0
    nearest_pair = nearest_triple = 1.0
    for back in range(HISTORY_BEATS - 2):
        distance = abs(now - history[back])
        matches += max(0.0, 1.0 - distance / (2 * _SAME))
        if back == _RECENT_BEATS - 1:
            recent_matches = matches
        distance += abs(last - history[back + 1])
        nearest_pair = min(nearest_pair, distance)
        nearest_triple = min(nearest_triple, distance + abs(history[1] - history[back + 2]))

    features[0] = 2.5 * (now + 0.3)
    features[1] = 1.5 * _squash((now - last) / 0.04)
    features[2] = 2.5 * _squash((now - last) / 0.3)
    features[3] = _size(now - last)
    features[4] = _size(now - history[1])
    features[5] = _size(now - history[2])
    features[6] = _size(now - 2 * last + history[1])
    features[7] = 2.0 * _squash((now - usual) / 0.15)
    features[8] = _size(now - usual)
    # A premature beat and its compensatory pause add up to two usual intervals.
    features[9] = _size(math.log(0.5 * (math.exp(now) + math.exp(last))) - usual)
    features[10] = 4.0 * math.sqrt(matches / HISTORY_BEATS) - 2.0
    features[11] = 3.0 * math.sqrt(recent_matches / _RECENT_BEATS) - 1.5
    features[12] = _size(nearest_pair)
    features[13] = _size(nearest_triple)
    features[14] = 2.0 if ventricular > 0 else 0.0
    features[15] = 1.0 if ventricular >= 0 else 0.0

    for back in range(HISTORY_BEATS - 1, 0, -1):
        history[back] = history[back - 1]
    history[0] = now
    history[_USUAL] += min(max(0.5 * (now - usual), -_USUAL_STEP), _USUAL_STEP)


@lean_kernel
def describe_intervals(
    history: NDArray[np.float64],
    rr_s: NDArray[np.float64],
    ventricular: NDArray[np.float64],
    features: NDArray[np.float32],
) -> None:
    """The same for a whole series, one row of `features` to an interval."""
    for beat in range(len(rr_s)):
        describe_interval(history, rr_s[beat], ventricular[beat], features[beat])
