"""The ECG between two beats, in the form in which atrial waves are compared.

It is the slope of the smoothed signal, on a grid counted from the later QRS. Slopes ignore the
baseline and favour atrial waves over the slower T and U; the grid makes every sample rate alike.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import kernel
from streaming.samples import Samples

STEP_S = 0.01
AFTER_QRS = 2
"""Column `i` of a trace lies `i - AFTER_QRS` steps before the QRS mark: time runs backwards."""
TRACE_STEPS = 110
# A triangle of this half-width cancels 50 Hz hum, and takes 60 Hz down to 2%.
_SMOOTHING_S = 0.02
REACH_AFTER_S = (AFTER_QRS + 1) * STEP_S + _SMOOTHING_S
REACH_BEFORE_S = TRACE_STEPS * STEP_S + _SMOOTHING_S

QRS_STEPS = 20
_EARLIEST_ONSET = AFTER_QRS + 15
_LATEST_ONSET = AFTER_QRS + 5
# The QRS has begun where the mean beat's slope passes this share of its steepest.
_ONSET_SLOPE = 0.07
_QRS_WEIGHT = 0.15


@kernel
def read_trace(
    ring: Samples, rate_hz: float, qrs_s: float, n_steps: int, trace: NDArray[np.float64]
) -> None:
    """Fill the first `n_steps` columns of `trace`, a row to a lead, in microvolts a step."""
    capacity, n_leads = ring.shape
    half_width = max(_SMOOTHING_S * rate_hz, 1.0)
    for lead in range(n_leads):
        later = latest = 0.0
        for step in range(-1, n_steps + 1):
            centre = (qrs_s - (step - AFTER_QRS) * STEP_S) * rate_hz
            first = math.ceil(centre - half_width)
            row = first % capacity
            total = weights = 0.0
            for index in range(first, math.ceil(centre + half_width)):
                weight = half_width - abs(index - centre)
                total += weight * ring[row, lead]
                weights += weight
                row = row + 1 if row + 1 < capacity else 0
            level = total / weights
            if step > 0:
                trace[lead, step - 1] = 0.5 * (latest - level)
            latest, later = later, level


@kernel
def qrs_onset(trace: NDArray[np.float64], mean_qrs: NDArray[np.float64]) -> int:
    """Add the beat to `mean_qrs`, and return the first column that is clear of the QRS.

    The start of a wide QRS repeats as faithfully as any P wave, so it must be kept out.
    """
    for lead in range(len(trace)):
        for step in range(QRS_STEPS):
            if math.isfinite(trace[lead, step]):
                mean_qrs[lead, step] += _QRS_WEIGHT * (trace[lead, step] - mean_qrs[lead, step])
    steepest = 0.0
    quiet_steps = 0
    for step in range(_EARLIEST_ONSET):
        slope = 0.0
        for lead in range(len(trace)):
            slope += abs(mean_qrs[lead, step])
        steepest = max(steepest, slope)
        # One quiet step may be only the bottom of a Q wave.
        quiet_steps = quiet_steps + 1 if slope < _ONSET_SLOPE * steepest else 0
        if quiet_steps >= 2 and step >= _LATEST_ONSET:
            return step
    return _EARLIEST_ONSET
