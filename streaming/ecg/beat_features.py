"""What a beat is classed by: its timing, QRS and P wave, each against the patient's own."""

import numpy as np

from streaming.ecg.families import lead_fit, steepness_of, width_of
from streaming.ecg.vectors import (
    RATE_HZ,
    TINY,
    Record,
    Records,
    Vector,
    blend,
    correlation,
    dot,
    log_ratio,
)
from streaming.kernel import inner_routine, routine

# Where each group starts among the network's inputs.
NEXT_AT, TIMING_AT, VARIABILITY_AT, QRS_AT, P_AT, FAMILY_AT, DEPARTURE_AT = 0, 7, 24, 31, 47, 56, 66
NORMAL_FIT, WIDENING, PREVIOUS_NORMAL_FIT = QRS_AT, QRS_AT + 6, P_AT - 1

_HISTORY = 16
_STEADY = 0.05  # two intervals this close are the same; a third of AF's neighbours are, or fewer
_SINUS_REACH = 0.13  # the sinus node seldom moves further than this from one beat to the next
_USUAL_BEATS = 16.0
_MEDIAN_STEP = 1.04
_SINUS_CHANGE, _EARLY_CHANGE = 0.18, -0.1  # from one interval to the next, as logarithms
_QRS_FOOT, _QRS_TAIL = 8, 17  # a narrow complex lies between these samples of its window

# A tachycardia that starts at a stroke and stays regular is atrial, however long it lasts.
_RUN_RR = 0.87  # of the sinus interval
_TACHYCARDIA_RR = 0.78
_TACHYCARDIA_LONGEST_RR = 0.55 * RATE_HZ
_TACHYCARDIA_JITTER = 0.045  # AF's is 0.1 or more
_TACHYCARDIA_BEATS = (4, 3000)  # after the second, it is taken for the new normal

TIMING = np.dtype(
    [
        ("intervals", "f8", (_HISTORY,)),  # in samples, the latest first
        ("sinus_rr", "f8"),  # follows gradual change quickly, and a jump slowly
        ("mean_rr", "f8"),
        ("jitter", "f8"),  # between neighbouring intervals near `sinus_rr`
        ("steadiness", "f8"),  # the share of intervals that repeat one of the last three
        ("median_change", "f8"),  # from one interval to the next
        ("swing_power", "f8"),  # the mean square of such changes, ectopics apart
        ("swing_product", "f8"),  # the mean product of two in a row: positive in sinus arrhythmia
        ("early_share", "f8"),  # of beats, early and of the normal shape
        ("early_run", "f8"),  # beats since the rate jumped up
        ("run_jitter", "f8"),
        ("count", "i8"),
    ],
    align=True,
)


@routine
def describe_timing(timing: Record, rr: float, out: Vector) -> None:
    past = timing.intervals
    if timing.count == 0:
        for i in range(_HISTORY):
            past[i] = rr
        timing.sinus_rr, timing.mean_rr, timing.jitter, timing.steadiness = rr, rr, 0.04, 0.7
        timing.median_change = 0.03
    shorter = alike = steady = 0
    for i in range(_HISTORY):
        shorter += past[i] < rr
        alike += abs(past[i] - rr) < _STEADY * rr
        steady += i > 0 and abs(past[i] - past[i - 1]) < _STEADY * past[i]
    earliness = log_ratio(rr, timing.sinus_rr)
    out[0] = _squash(earliness)
    out[1] = _squash(log_ratio(rr, past[0]))
    out[2] = _squash(log_ratio(rr, past[1]))
    out[3] = _squash(log_ratio(rr, timing.mean_rr))
    out[4] = _squash(log_ratio(past[0], timing.sinus_rr))
    out[5] = _squash(log_ratio(past[1], timing.sinus_rr))
    out[6] = _squash(0.04 * earliness / (timing.jitter + 0.01))
    out[7] = log_ratio(timing.jitter + 0.005, 0.03)
    out[8] = timing.steadiness
    out[9], out[10], out[11] = shorter / _HISTORY, alike / _HISTORY, steady / _HISTORY
    out[12] = log_ratio(rr, 0.75 * RATE_HZ)
    out[13] = log_ratio(timing.early_run + 1.0, 1.0)
    out[14] = _squash(log_ratio(rr, max(past[0], past[1], past[2], past[3])))
    out[15] = _squash(log_ratio(rr, min(past[0], past[1], past[2], past[3])))
    out[16] = _squash(log_ratio(past[0], past[2]))


@routine
def describe_variability(timing: Record, rr: float, normal_shape: bool, out: Vector) -> None:
    """How early a beat must be to stand out depends on how this rhythm usually varies."""
    past = timing.intervals
    change, before = log_ratio(rr, past[0]), log_ratio(past[0], past[1])
    larger = abs(change) + 0.002 > timing.median_change
    timing.median_change *= _MEDIAN_STEP if larger else 1.0 / _MEDIAN_STEP
    if max(abs(change), abs(before)) < _SINUS_CHANGE:
        timing.swing_power += 0.02 * (change * change - timing.swing_power)
        timing.swing_product += 0.02 * (change * before - timing.swing_product)
    early = normal_shape and change < _EARLY_CHANGE and rr < timing.sinus_rr
    timing.early_share += 0.03 * (early - timing.early_share)
    unlike_bigeminy = 0.0
    for i in range(8):
        unlike_bigeminy += min(0.2, abs(past[i] - past[i + 2]) / past[i])
    out[0] = log_ratio(timing.median_change, 0.03)
    out[1] = _squash(0.04 * change / (timing.median_change + 0.005))
    out[2] = timing.swing_product / (timing.swing_power + 1e-5)
    out[3] = _squash(0.04 * change / (np.sqrt(timing.swing_power) + 0.005))
    out[4] = np.sqrt(timing.early_share)
    out[5] = _squash(log_ratio(2.0 * rr, past[0] + past[1]))
    out[6] = log_ratio(unlike_bigeminy + 0.04, 0.4)


@routine
def in_tachycardia(timing: Record) -> bool:
    fast = timing.intervals[0] < min(_TACHYCARDIA_RR * timing.sinus_rr, _TACHYCARDIA_LONGEST_RR)
    lasting = _TACHYCARDIA_BEATS[0] <= timing.early_run < _TACHYCARDIA_BEATS[1]
    return bool(fast and lasting and timing.run_jitter < _TACHYCARDIA_JITTER)


@routine
def follow_timing(timing: Record, rr: float, between_normals: bool) -> None:
    past = timing.intervals
    timing.count += 1
    rr = min(rr, 2.5 * timing.mean_rr)
    near = abs(rr - timing.sinus_rr) < _SINUS_REACH * timing.sinus_rr
    if near and abs(past[0] - timing.sinus_rr) < 2 * _SINUS_REACH * timing.sinus_rr:
        timing.jitter += 0.06 * (abs(rr - past[0]) / rr - timing.jitter)
    # An interval that is too long says more about the sinus rate than one that is too short.
    share = 0.25 if near else 0.06 if rr > timing.sinus_rr else 0.015
    share = max(share if between_normals else 0.3 * share, 1.0 / timing.count)
    if not in_tachycardia(timing):
        timing.sinus_rr += share * (rr - timing.sinus_rr)
    timing.mean_rr += max(0.04, 1.0 / timing.count) * (rr - timing.mean_rr)
    nearest = min(abs(rr - past[0]), abs(rr - past[1]), abs(rr - past[2]))
    timing.steadiness += 0.03 * ((nearest < 0.6 * _STEADY * rr) - timing.steadiness)
    in_run = rr < _RUN_RR * timing.sinus_rr and (timing.early_run > 0 or rr < _RUN_RR * past[0])
    change = min(3 * _TACHYCARDIA_JITTER, abs(rr - past[0]) / rr)
    timing.run_jitter += (change - timing.run_jitter) / min(12.0, max(1.0, timing.early_run))
    timing.early_run = timing.early_run + 1.0 if in_run else 0.0
    for i in range(_HISTORY - 1, 0, -1):
        past[i] = past[i - 1]
    past[0] = rr


@routine
def describe_next(timing: Record, rr: float, next_rr: float, out: Vector) -> None:
    """The pause after a beat: full after most ventricular beats, short of that after atrial."""
    sinus_rr, previous_rr = timing.sinus_rr, timing.intervals[1]
    out[0] = 1.0
    out[1] = _squash(log_ratio(next_rr, sinus_rr))
    out[2] = _squash(log_ratio(next_rr, rr))
    out[3] = _squash(log_ratio(rr + next_rr, 2.0 * sinus_rr))
    out[4] = log_ratio(abs((rr + next_rr) / sinus_rr - 2.0) + 0.02, 0.1)
    out[5] = log_ratio(next_rr, previous_rr)
    out[6] = log_ratio(rr, min(next_rr, previous_rr))


@inner_routine
def _squash(change: float) -> float:
    """Spread the small changes, where the decision lies."""
    return change / (0.3 + abs(change))


@routine
def describe_qrs(shapes: Records, normal: int, out: Vector) -> None:
    """Add the leads' weighted means, and the extremes among the leads that carry weight."""
    worst, best = 1.0, -1.0
    for lead in shapes:
        usual, weight = lead.families[normal], lead.weight
        fit = lead_fit(lead, normal)
        size = log_ratio(lead.qrs_norm, lead.family_norms[normal])
        steepness, usual_steepness = steepness_of(lead.qrs), steepness_of(usual)
        width = width_of(lead.qrs)
        out[0] += weight * fit
        out[1] += weight * log_ratio(1.005 - fit, 0.1)
        out[2] += weight * log_ratio(1.005 - fit, lead.misfit + 0.005)
        out[3] += weight * size
        out[4] += weight * abs(size)
        out[5] += weight * log_ratio(steepness, usual_steepness)
        out[6] += weight * log_ratio(width, width_of(usual))
        out[7] += weight * log_ratio(width, 3.0)
        out[8] += weight * log_ratio(steepness, 0.5 * lead.qrs_norm)
        out[9] += weight * log_ratio(usual_steepness, 0.5 * lead.family_norms[normal])
        out[10] += weight * log_ratio(lead.misfit + 0.005, 0.03)
        out[11] += weight * correlation(lead.qrs, lead.previous_qrs)
        out[12] += weight * _slope_fit(lead.qrs, usual) / (steepness * usual_steepness + TINY**2)
        blend(lead.previous_qrs, lead.qrs, 1.0)
        if weight * len(shapes) > 0.4:
            worst, best = min(worst, fit), max(best, fit)
    out[13] = log_ratio(1.005 - worst, 0.1)
    out[14] = log_ratio(1.005 - best, 0.1)


@routine
def describe_departure(shapes: Records, usual_beat: bool, count: int, out: Vector) -> None:
    """Add how far the QRS lies from the usual one, and whether it starts earlier or ends later."""
    for lead in shapes:
        qrs, usual, weight = lead.qrs, lead.usual_qrs, lead.weight
        power, slope_power = dot(usual, usual, 0), _slope_fit(usual, usual)
        error = np.sqrt(abs(lead.qrs_norm**2 + power - 2.0 * dot(qrs, usual, 0)))
        slope_error = np.sqrt(abs(_slope_fit(qrs, qrs) + slope_power - 2 * _slope_fit(qrs, usual)))
        out[0] += weight * log_ratio(error, lead.qrs_error)
        out[1] += weight * log_ratio(error, 0.3 * np.sqrt(power))
        out[2] += weight * log_ratio(slope_error, lead.slope_error)
        out[3] += weight * log_ratio(slope_error, 0.3 * np.sqrt(slope_power))
        for part in range(2):
            own = expected = 0.003 * slope_power
            for i in range(1 + part * _QRS_TAIL, _QRS_FOOT + part * _QRS_TAIL):
                own += (qrs[i] - qrs[i - 1]) ** 2
                expected += (usual[i] - usual[i - 1]) ** 2
            out[4 + part] += weight * log_ratio(np.sqrt(own), np.sqrt(expected))
        if usual_beat:
            share = 1.0 / min(count, _USUAL_BEATS)
            blend(usual, qrs, share)
            lead.qrs_error += share * (error - lead.qrs_error)
            lead.slope_error += share * (slope_error - lead.slope_error)


@inner_routine
def _slope_fit(a: Vector, b: Vector) -> float:
    total = np.float32(0.0)
    for i in range(1, len(a)):
        total += (a[i] - a[i - 1]) * (b[i] - b[i - 1])
    return float(total)


@routine
def describe_p_wave(shapes: Records, usual_beat: bool, count: int, out: Vector) -> None:
    """Add how the P wave differs from the usual one, most in the leads where that repeats."""
    total = TINY
    for lead in shapes:
        total += lead.weight * (0.05 + max(0.0, lead.p_fit) ** 2)
    for lead in shapes:
        weight = lead.weight * (0.05 + max(0.0, lead.p_fit) ** 2) / total
        own, usual = dot(lead.p, lead.p, 0), dot(lead.usual_p, lead.usual_p, 0)
        shared = dot(lead.p, lead.usual_p, 0)
        fit = shared / (np.sqrt(own * usual) + TINY * TINY)
        error = np.sqrt(max(0.0, own + usual - 2.0 * shared))
        out[0] += weight * fit
        out[1] += weight * lead.p_fit
        out[2] += weight * log_ratio(error, lead.p_error)
        out[3] += weight * log_ratio(np.sqrt(own), np.sqrt(usual))
        out[4] += weight * log_ratio(np.sqrt(usual), lead.p_error)
        out[5] += weight * correlation(lead.p, lead.previous_p)
        # The steps of the wave leave out the tail of the T wave, which repeats in AF too.
        steps = np.sqrt(_slope_fit(lead.p, lead.p) * _slope_fit(lead.usual_p, lead.usual_p))
        step_fit = _slope_fit(lead.p, lead.usual_p) / (steps + TINY * TINY)
        out[6] += weight * step_fit
        out[7] += weight * log_ratio(1.01 - lead.p_step_fit, 0.3)
        out[8] += weight * log_ratio(1.01 - fit, 1.01 - lead.p_fit)
        blend(lead.previous_p, lead.p, 1.0)
        if usual_beat:
            share = 1.0 / min(count, _USUAL_BEATS)
            blend(lead.usual_p, lead.p, share)
            lead.p_fit += share * (fit - lead.p_fit)
            lead.p_step_fit += share * (step_fit - lead.p_step_fit)
            lead.p_error += share * (min(error, 3.0 * lead.p_error + 0.1 * error) - lead.p_error)


@routine
def describe_family(
    families: Records, shapes: Records, index: int, normal: int, out: Vector
) -> None:
    """A family's means are steadier than any one of its beats."""
    family, usual = families[index], families[normal]
    fit = 0.0
    for lead in shapes:
        fit += lead.weight * correlation(lead.families[index], lead.families[normal])
    out[0] = index == normal
    out[1] = log_ratio(1.02 - fit, 0.2)
    out[2] = log_ratio(family.count, 5.0)
    out[3] = family.share
    out[4] = usual.share
    out[5] = log_ratio(family.width, usual.width)
    out[6] = _squash(family.earliness)
    out[7] = _squash(family.pause)
    out[8] = family.p_fit
    out[9] = log_ratio(family.width, 3.0)
