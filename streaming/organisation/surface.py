"""The atrial measures of a surface ECG, from the lead that shows the atria best."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import sosfreqz

from streaming.organisation import findings as why
from streaming.organisation.atrial import HIGH_PASS, AtrialSignal, extract_atrial
from streaming.organisation.cancellation import FRAME, SLOPE_TAPS, qrs_centres, smoothed_slopes
from streaming.organisation.entropy import main_wave_entropy
from streaming.organisation.findings import Findings, names_needing
from streaming.organisation.measures import Needs
from streaming.organisation.regularity import regular_interval
from streaming.organisation.resampling import ATRIAL_RATE_HZ, WORKING_RATE_HZ, Floats
from streaming.organisation.spectrum import (
    BIN_HZ,
    FREQUENCIES_HZ,
    LOWEST_HZ,
    Peak,
    clearest,
    dominant_peak,
    mean_power,
    segment_spectra,
)
from streaming.organisation.summaries import mean_and_sd, upper_median
from streaming.organisation.tracker import SETTLING_SAMPLES, track

LEAST_BEATS = 8
LEAST_TRUST = 0.5
"""Of the window, on average."""
CLEAR_PROMINENCE = 4.0
"""Well above chance, and below the median of real AF."""
LEAST_REGULAR_PROMINENCE = 6.0
"""Cancelling regular beats cuts notches in the spectrum, and what lies between looks like peaks."""
SURE_PROMINENCE = 6.0
MOTION_OVER_PEAK = 2.5
MOTION_NARROWNESS = 3.0
"""What is left of T waves is as tall, but broad. Together these drop 74 of 77 peaks in recorded
electrode motion, and none of 789 in real AF."""
HARMONIC_REACH_HZ = 0.15

_MOTION_BINS = slice(round(1.0 / BIN_HZ), round(LOWEST_HZ / BIN_HZ))
_NAMES = names_needing(Needs.ATRIAL_SIGNAL, Needs.ECG)
_COSTLY = ("sample_entropy", "tracked_hz", "organisation_index", "phase_difference")
_HIGH_PASS_POWER = np.maximum(
    np.abs(sosfreqz(HIGH_PASS, FREQUENCIES_HZ, fs=ATRIAL_RATE_HZ)[1]) ** 4, 0.1
)
"""Divided out of the spectrum, or the filter's corner would make a peak out of mere wander."""


@dataclass(frozen=True, slots=True)
class Lead:
    channel: int
    atrial: AtrialSignal
    power: Floats
    peak: Peak | None


def atrial_leads(
    leads: Floats, marks: Floats, start: int, last_channel: int | None = None
) -> list[Lead]:
    """The leads with enough signal from `start` on. `marks` are beats, in working samples.

    While `last_channel` stays clear it is the only one, so that twelve leads cost little more.
    """
    if len(marks) < LEAST_BEATS:
        return []
    slopes = smoothed_slopes(leads, SLOPE_TAPS)
    centres = qrs_centres(slopes, marks)
    centres.sort()
    usable = []
    for channel in sorted(range(len(leads)), key=lambda each: each != last_channel):
        atrial = extract_atrial(slopes[channel], centres, start)
        if atrial.mean_trust >= LEAST_TRUST:
            power = mean_power(segment_spectra(atrial.uv))
            unfiltered = power / _HIGH_PASS_POWER
            peak = dominant_peak(unfiltered, len(atrial.uv) / ATRIAL_RATE_HZ)
            if peak and (_may_be_motion(peak, unfiltered) or _may_be_ventricular(peak, marks)):
                peak = None
            usable.append(Lead(channel, atrial, power, peak))
            if channel == last_channel and peak and peak.prominence >= CLEAR_PROMINENCE:
                break
    return usable


def measure_surface(
    findings: Findings, leads: Floats, marks: Floats, start: int, previous: Findings | None = None
) -> None:
    last_channel = previous.channel if previous else None
    usable = atrial_leads(leads, marks, start, last_channel)
    if not usable:
        reason = why.TOO_FEW_BEATS if len(marks) < LEAST_BEATS else why.TOO_LITTLE_SIGNAL
        findings.explain(_NAMES, reason)
    elif found := clearest(usable, last_channel):
        _measure_lead(findings, *found)
        if not findings.repeat(previous, _COSTLY):
            _measure_regularity(findings, *found)
        findings.explain(_NAMES, why.TOO_LITTLE_SIGNAL)
    else:
        findings.record(residue_ratio=min(lead.atrial.residue_ratio for lead in usable))
        findings.explain(_NAMES, why.LOCKED_TO_QRS if regular_interval(marks) else why.NO_PEAK)


def _measure_lead(findings: Findings, lead: Lead, peak: Peak) -> None:
    atrial, rms_uv = lead.atrial, lead.atrial.rms_uv
    findings.record(
        dominant_hz=peak.frequency_hz,
        cycle_length_ms=1000 / peak.frequency_hz,
        peak_prominence=peak.prominence,
        channel=lead.channel + 1,
        f_wave_uv=rms_uv,
        f_wave_ratio=rms_uv / upper_median(atrial.qrs_heights_uv),
        residue_ratio=atrial.residue_ratio,
    )


def _measure_regularity(findings: Findings, lead: Lead, peak: Peak) -> None:
    followed = track(lead.atrial.uv, peak.frequency_hz).after(SETTLING_SAMPLES)
    findings.record(
        sample_entropy=main_wave_entropy(lead.atrial.uv, ATRIAL_RATE_HZ, peak.frequency_hz),
        tracked_hz=mean_and_sd(followed.frequency_hz)[0],
        organisation_index=min(followed.organisation_index(), 1.0),
        phase_difference=mean_and_sd(followed.phase_slopes())[1] ** 2,
    )


def _may_be_motion(peak: Peak, power: Floats) -> bool:
    """Whether this may be an overtone of a far taller line, such as walking or rubbing makes."""
    if peak.prominence >= SURE_PROMINENCE:
        return False
    slow, at_peak = power[_MOTION_BINS], power[round(peak.frequency_hz / BIN_HZ)]
    line = slow.max()
    return bool(line > MOTION_OVER_PEAK * at_peak and line > MOTION_NARROWNESS * slow.mean())


def _may_be_ventricular(peak: Peak, marks: Floats) -> bool:
    """Whether a regular rhythm's residue could have made this peak."""
    rr = float(marks[-1] - marks[0]) / (len(marks) - 1)
    # When frames cover the whole cycle, nothing atrial survives at a multiple of the heart rate.
    off_harmonic_hz = abs(math.remainder(peak.frequency_hz, WORKING_RATE_HZ / rr))
    cancelled = rr <= FRAME and off_harmonic_hz < HARMONIC_REACH_HZ
    return (cancelled or peak.prominence < LEAST_REGULAR_PROMINENCE) and regular_interval(marks) > 0
