"""The ECG between two beats, in the form in which atrial waves are compared.

It is the slope of the smoothed signal, on a grid counted from the later QRS. Slopes ignore the
baseline and favour atrial waves over the slower T and U; the grid makes every sample rate alike.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import kernel, lean_kernel
from streaming.samples import Samples

STEP_S = 0.01
AFTER_QRS = 2
"""Column `i` of a trace lies `i - AFTER_QRS` steps before the QRS mark: time runs backwards."""
TRACE_STEPS = 110
# Smoothing is by a triangle two steps in half-width, which cancels 50 Hz hum and takes 60 Hz down
# to 2%. With the slope taken across it, a column draws on this many steps to each side.
_SPREAD = 3
REACH_AFTER_S = (AFTER_QRS + _SPREAD) * STEP_S
REACH_BEFORE_S = (TRACE_STEPS + _SPREAD) * STEP_S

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
    """Fill the first `n_steps` columns of `trace`, a row to a lead, in microvolts a step.

    Smoothing by a triangle is the second difference of the signal's double integral, which costs
    two additions a sample at any rate. A lead is NaN from its first missing sample back.
    """
    capacity, n_leads = ring.shape
    step_samples = STEP_S * rate_hz
    start = (qrs_s + REACH_AFTER_S) * rate_hz
    newest = math.ceil(start)
    scale = 0.5 / (2 * step_samples) ** 2
    integral = np.empty(n_steps + 2 * _SPREAD)
    for lead in range(n_leads):
        row, n_read = newest % capacity, 0
        once = twice = 0.0
        for step in range(len(integral)):
            back = newest - start + 0.5 + step * step_samples
            while n_read + 1 <= back:
                twice += once + 0.5 * ring[row, lead]
                once += ring[row, lead]
                row = row - 1 if row > 0 else capacity - 1
                n_read += 1
            part = back - n_read
            integral[step] = twice + part * (once + 0.5 * part * ring[row, lead])
        for step in range(n_steps):
            outer = integral[step] - integral[step + 6]
            trace[lead, step] = scale * (outer - 3.0 * (integral[step + 2] - integral[step + 4]))


@lean_kernel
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
