"""All the measures of one stretch of AF: a bed's trailing window, or a whole short recording."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from streaming.events import Side
from streaming.organisation import findings as why
from streaming.organisation.beat_log import Beats
from streaming.organisation.cancellation import BEFORE, FRAME
from streaming.organisation.envelope import LEAST_RATE_HZ, Rectifier
from streaming.organisation.findings import Findings, names_needing
from streaming.organisation.measures import MEASURE_NAMES, Needs
from streaming.organisation.resampling import WORKING_RATE_HZ, Floats, Resampler
from streaming.organisation.surface import measure_surface
from streaming.organisation.ventricular import measure_ventricles
from streaming.organisation.wires import measure_wires
from streaming.samples import Samples

Working: TypeAlias = Resampler | Rectifier
"""Holds the signal at the working rate: an ECG as it is, and wires rectified."""

SHORTEST_S = 15.0
"""Under this, too few segments are averaged to tell a peak from noise."""

_ECG_NAMES, _WIRE_NAMES = names_needing(Needs.ECG), names_needing(Needs.WIRES)
_SIGNAL_NAMES = names_needing(Needs.ATRIAL_SIGNAL, Needs.ECG, Needs.WIRES)


def measure_window(
    signal: Floats | None,
    signal_start_s: float,
    start_s: float,
    beats: Beats,
    sides: Sequence[Side],
    previous: Findings | None = None,
) -> Findings:
    """Measure the atria from `start_s` to the end of `signal`, and the ventricles over `beats`.

    `signal` is what a `Working` buffer holds from `signal_start_s`. On an ECG, the part before
    `start_s` adds beats to the templates. It is None for beat times alone, or wires sampled slowly.
    `previous` is a bed's last row.
    """
    findings = Findings()
    if signal is None:
        slow = f"atrial wires must be sampled at {LEAST_RATE_HZ:.0f} Hz or more"
        findings.explain(_SIGNAL_NAMES, slow if sides else why.NEEDS_SIGNAL)
    else:
        marks = beat_marks(beats.times_s, signal_start_s, signal.shape[1])
        if sides:
            findings.explain(_ECG_NAMES, why.NEEDS_ECG)
            measure_wires(findings, signal, marks, sides, previous)
        else:
            findings.explain(_WIRE_NAMES, why.NEEDS_WIRES)
            start = round((start_s - signal_start_s) * WORKING_RATE_HZ)
            measure_surface(findings, signal, marks, start, previous)
    measure_ventricles(findings, beats.rr_ms)
    return findings


def unusable_window() -> Findings:
    findings = Findings()
    findings.explain(MEASURE_NAMES, why.UNUSABLE)
    return findings


def working_signal(samples: Samples, rate_hz: float, sides: Sequence[Side]) -> Floats | None:
    """A whole strip as a bed's `Working` buffer would hold it."""
    if sides and rate_hz < LEAST_RATE_HZ:
        return None
    length = int(len(samples) / rate_hz * WORKING_RATE_HZ)
    working = (Rectifier if sides else Resampler)(rate_hz, samples.shape[1], capacity=length + 8)
    working.push(np.array(samples, dtype=np.float32, order="C"))
    return working.read(0, length)


def beat_marks(times_s: Sequence[float] | Floats, start_s: float, length: int) -> Floats:
    """The beats that reach into `length` working samples from `start_s`, in those samples."""
    marks = (np.asarray(times_s, dtype=np.float64) - start_s) * WORKING_RATE_HZ
    return marks[marks.searchsorted(-FRAME) : marks.searchsorted(length + BEFORE)]
