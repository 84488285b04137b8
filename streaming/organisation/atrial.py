"""The atrial signal of one ECG lead: cancel the QRST, then play down whatever was left of it."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter

from streaming.kernel import kernel, routine
from streaming.organisation.cancellation import (
    FRAME,
    cut_frames,
    qrs_heights,
    subtract_templates,
)
from streaming.organisation.resampling import ATRIAL_RATE_HZ, Floats, filter_both_ways
from streaming.organisation.summaries import mean_and_sd

HIGH_PASS = butter(2, 2.0, "highpass", fs=ATRIAL_RATE_HZ, output="sos")
"""Run both ways it keeps 94% at 4 Hz, and removes wander and most of a T wave's residue."""

# In atrial samples, of 20 ms.
QRS_REACH = 4
LOCAL_REACH = 4
"""Power is judged over about one atrial cycle."""
SHORTEST_RR = 12.0
LONGEST_BEATLESS = 150
"""After 3 s without a beat the detector has probably missed some, and they are still there."""

LEAST_REGRESSION_BEATS = 12
LEAST_RATE_SPREAD = 0.03
"""With fewer beats, or steadier ones, the regression would take more f-wave than T wave."""

OUTLIER_POWER_RATIO = 3.0
"""f-waves wax and wane by about this much in power; more is residue or an artefact."""
FLAT_UV = 0.5


@dataclass(frozen=True, slots=True)
class AtrialSignal:
    uv: Floats
    """At `ATRIAL_RATE_HZ`, already multiplied by `trust`."""
    trust: Floats
    """The share of each sample that is atrial: 0 where signal is missing, 1 where it is clean."""
    rms_uv: float
    """Between QRS complexes, as fitting a template takes some of the f-wave under it."""
    residue_ratio: float
    """RMS within the cancelled QRS over RMS elsewhere, before any is played down."""
    qrs_heights_uv: Floats

    @property
    def mean_trust(self) -> float:
        return mean_and_sd(self.trust)[0]


def extract_atrial(slope: Floats, centres: Floats, start: int) -> AtrialSignal:
    """The atrial signal from working sample `start` on. Earlier beats only serve as templates.

    `slope` is one row of `smoothed_slopes`, and is overwritten.
    """
    frames, lengths = cut_frames(slope, centres)
    subtract_templates(slope, centres, frames, lengths, int(centres.searchsorted(start - FRAME)))
    marks = (centres - start) / 2
    uv, trust = _integrate(slope[start:], marks)
    filter_both_ways(uv, HIGH_PASS)
    _remove_rate_dependence(uv, trust, marks)
    rms_uv, residue_ratio = _play_down_residue(uv, trust, marks)
    return AtrialSignal(uv, trust, rms_uv, residue_ratio, qrs_heights(frames, lengths))


@kernel
def _integrate(slope: Floats, marks: Floats) -> tuple[Floats, Floats]:
    """Every second sample of the running sum, and 1 where it can be used or else 0."""
    n = len(slope) // 2
    uv, trust = np.zeros(n), np.zeros(n)
    level = 0.0
    for at in range(n):
        step = slope[2 * at] + (slope[2 * at - 1] if at else 0.0)
        if not np.isnan(step):
            level += step
            trust[at] = 1.0
        uv[at] = level
    previous = 0.0 if marks[0] > 0 else marks[0]
    for beat in range(len(marks) + 1):
        mark = marks[beat] if beat < len(marks) else float(n)
        if mark - previous > LONGEST_BEATLESS:
            for at in range(max(0, int(previous)), min(n, int(mark))):
                trust[at] = 0.0
        previous = mark
    return uv, trust


@kernel
def _remove_rate_dependence(uv: Floats, trust: Floats, marks: Floats) -> None:
    """Regress out what depends on the preceding interval: the T wave moves and grows with it.

    Templates are chosen by QRS shape, so they leave that change behind, right in the atrial band.
    """
    # Clipped, or the regression would spread one artefact over every beat.
    limit = 4 * np.sqrt(_usual_power(_local_power(uv), trust))
    for offset in range(-QRS_REACH, FRAME // 2 - QRS_REACH):
        count = sum_x = sum_xx = sum_y = sum_xy = slope = 0.0
        for subtracting in range(2):
            for beat in range(1, len(marks)):
                at = int(np.floor(marks[beat] + 0.5)) + offset
                overrun = beat + 1 < len(marks) and at >= marks[beat + 1] - QRS_REACH
                if overrun or not 0 <= at < len(uv) or not trust[at]:
                    continue
                x = 1.0 / max(marks[beat] - marks[beat - 1], SHORTEST_RR)
                if subtracting:
                    uv[at] -= slope * (x - sum_x / count)
                else:
                    count += 1.0
                    sum_x, sum_xx = sum_x + x, sum_xx + x * x
                    y = max(-limit, min(limit, uv[at]))
                    sum_y, sum_xy = sum_y + y, sum_xy + x * y
            spread = count * sum_xx - sum_x**2
            if count < LEAST_REGRESSION_BEATS or spread < (LEAST_RATE_SPREAD * sum_x) ** 2:
                break
            slope = (count * sum_xy - sum_x * sum_y) / spread


@routine
def _usual_power(local_power: Floats, weights: Floats) -> float:
    """The weighted mean of those local powers that are no outliers beside that mean."""
    power = np.inf
    for _ in range(20):
        total = count = 0.0
        for at in range(len(weights)):
            if local_power[at] <= OUTLIER_POWER_RATIO * power:
                total += weights[at] * local_power[at]
                count += weights[at]
        power, before = total / count, power
        if not power < 0.95 * before:
            break
    return power


@kernel
def _local_power(uv: Floats) -> Floats:
    power = np.zeros(len(uv))
    total = 0.0
    for at in range(-LOCAL_REACH, len(uv)):
        if at + LOCAL_REACH < len(uv):
            total += uv[at + LOCAL_REACH] ** 2
        if at > LOCAL_REACH:
            total -= uv[at - LOCAL_REACH - 1] ** 2
        if at >= 0:
            power[at] = total / (2 * LOCAL_REACH + 1)
    return power


@kernel
def _play_down_residue(uv: Floats, trust: Floats, marks: Floats) -> tuple[float, float]:
    """Scale each sample by atrial over expected power (its Wiener gain). Gives RMS and residue.

    Expected power is the larger of two: the mean over beats at that distance from a QRS, and the
    power close by, which catches one odd beat or a burst of noise.
    """
    n = len(uv)
    place = np.zeros(n, np.int64)  # within a QRS, from 1; elsewhere 0
    for mark in marks:
        for k in range(2 * QRS_REACH + 1):
            at = int(np.floor(mark + 0.5)) - QRS_REACH + k
            if 0 <= at < n:
                place[at] = k + 1
    local = _local_power(uv)
    powers, counts = np.zeros(2 * QRS_REACH + 2), np.zeros(2 * QRS_REACH + 2)
    between = np.zeros(n)
    for at in range(n):
        if local[at] < (0.1 * FLAT_UV) ** 2:
            trust[at] = 0.0
        between[at] = trust[at] * (place[at] == 0)
    usual = _usual_power(local, between)
    qrs_power = qrs_count = atrial_power = atrial_count = 0.0
    for at in range(n):
        if place[at]:
            qrs_power += trust[at] * uv[at] ** 2
            qrs_count += trust[at]
            powers[place[at]] += trust[at] * min(uv[at] ** 2, 25 * usual)
            counts[place[at]] += trust[at]
    for at in range(n):
        expected = max(usual, local[at] - (OUTLIER_POWER_RATIO - 1) * usual)
        if counts[place[at]] > 0:
            expected = max(expected, powers[place[at]] / counts[place[at]])
        trust[at] *= usual / expected if usual > FLAT_UV**2 else 0.0
        uv[at] *= trust[at]
        atrial_power += between[at] * uv[at] * uv[at]
        atrial_count += between[at] * trust[at] * trust[at]
    power = atrial_power / atrial_count
    return np.sqrt(power), np.sqrt(qrs_power / qrs_count / power)
