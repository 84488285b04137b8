"""The atrial measures of electrograms, from those channels that show a rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

import numpy as np

from streaming.events import Side
from streaming.organisation import findings as why
from streaming.organisation.coupling import (
    mean_coherence,
    peak_correlation,
    principal_axes,
    synchrony,
)
from streaming.organisation.cycles import activation_times_s, cycle_lengths, variation_spectrum
from streaming.organisation.entropy import sample_entropy, shannon_entropy
from streaming.organisation.envelope import atrial_envelope
from streaming.organisation.findings import Findings, names_needing
from streaming.organisation.measures import Needs
from streaming.organisation.regularity import regular_interval
from streaming.organisation.resampling import WORKING_RATE_HZ, Floats
from streaming.organisation.spectrum import (
    Peak,
    Spectra,
    clearest,
    dominant_peak,
    mean_power,
    segment_spectra,
)
from streaming.organisation.summaries import mean_and_sd

LEAST_TRUST = 0.5
LEAST_CYCLE_COVER = 0.5
"""The share of the window that whole cycles must fill for their length to count."""
ENTROPY_SAMPLES = 1200
"""The thesis's 12 s at its tenth scale, which is the working rate."""
ENTROPY_TOLERANCE = 0.15

_NAMES = names_needing(Needs.ATRIAL_SIGNAL, Needs.WIRES)
_VARIATION_NAMES = ("cycle_variation_hz", "cycle_variation_hz2")
_CYCLE_NAMES = ("cycle_length_ms", "cycle_sd_ms", *_VARIATION_NAMES)
_PAIR_NAMES = ("correlation", "coherence", "synchronisation", "delay_ms")
_PRINCIPAL_NAMES = ("principal_hz", "principal_share")
_COSTLY = ("envelope_entropy", "shannon_entropy", *_VARIATION_NAMES, *_PRINCIPAL_NAMES)


@dataclass(frozen=True, slots=True)
class Wire:
    channel: int
    envelope: Floats
    spectra: Spectra
    power: Floats
    peak: Peak | None
    activations_s: Floats
    """Empty without a peak."""


def atrial_wires(rectified: Floats, marks: Floats) -> list[Wire]:
    """Those channels that hold enough signal. `marks` are beats, in working samples."""
    usable, interval = [], regular_interval(marks)
    for channel, row in enumerate(rectified):
        envelope, trust = atrial_envelope(row, marks, interval)
        if mean_and_sd(trust)[0] >= LEAST_TRUST:
            spectra = segment_spectra(envelope[::2].copy())
            power = mean_power(spectra)
            peak = dominant_peak(power, len(envelope) / WORKING_RATE_HZ)
            times_s = activation_times_s(envelope, peak.frequency_hz) if peak else np.empty(0)
            usable.append(Wire(channel, envelope, spectra, power, peak, times_s))
    return usable


def measure_wires(
    findings: Findings,
    rectified: Floats,
    marks: Floats,
    sides: Sequence[Side],
    previous: Findings | None = None,
) -> None:
    usable = atrial_wires(rectified, marks)
    found = clearest(usable, previous.channel if previous else None)
    if found is None:
        findings.explain(_NAMES, why.NO_PEAK if usable else why.TOO_LITTLE_SIGNAL)
        return
    wire, peak = found
    findings.record(
        dominant_hz=peak.frequency_hz,
        peak_prominence=peak.prominence,
        channel=wire.channel + 1,
    )
    clear = [each for each in usable if len(each.activations_s)]
    repeated = findings.repeat(previous, _COSTLY)
    _measure_cycles(findings, wire, with_variation=not repeated)
    _measure_sides(findings, clear, sides)
    _measure_pairs(findings, clear, sides, peak.frequency_hz)
    if not repeated:
        _measure_entropy(findings, wire.envelope[-ENTROPY_SAMPLES:])
        _measure_principal(findings, clear)
    findings.explain(_NAMES, why.TOO_LITTLE_SIGNAL)


def _measure_entropy(findings: Findings, envelope: Floats) -> None:
    findings.record(
        envelope_entropy=sample_entropy(envelope, ENTROPY_TOLERANCE * mean_and_sd(envelope)[1]),
        shannon_entropy=shannon_entropy(envelope),
    )


def _measure_cycles(findings: Findings, wire: Wire, *, with_variation: bool) -> None:
    middles_s, cycles_ms = cycle_lengths(wire.activations_s)
    if cycles_ms.sum() / 1000 < LEAST_CYCLE_COVER * len(wire.envelope) / WORKING_RATE_HZ:
        findings.explain(_CYCLE_NAMES, "too few distinct activations")
        return
    mean_ms, sd_ms = mean_and_sd(cycles_ms)
    findings.record(cycle_length_ms=mean_ms, cycle_sd_ms=sd_ms)
    if with_variation:
        mean_hz, variance_hz2 = variation_spectrum(middles_s, cycles_ms)
        findings.record(cycle_variation_hz=mean_hz, cycle_variation_hz2=variance_hz2)
    findings.explain(_CYCLE_NAMES, "the cycle length does not vary")


def _measure_sides(findings: Findings, clear: Sequence[Wire], sides: Sequence[Side]) -> None:
    means_hz = {}
    for side in Side:
        peaks = [wire.peak for wire in clear if wire.peak and sides[wire.channel] is side]
        if peaks:
            means_hz[f"{side}_hz"] = fmean(peak.frequency_hz for peak in peaks)
        else:
            reason = f"no clear channel on the {side} atrium"
            findings.explain((f"{side}_hz", "left_minus_right_hz"), reason)
    findings.record(**means_hz)
    if len(means_hz) == len(Side):
        findings.record(left_minus_right_hz=means_hz["left_hz"] - means_hz["right_hz"])


def _measure_pairs(
    findings: Findings, clear: Sequence[Wire], sides: Sequence[Side], dominant_hz: float
) -> None:
    """Average over neighbours on one atrium; with one wire on each, take that pair."""
    pairs = [
        pair
        for side in Side
        for pair in pairwise(wire for wire in clear if sides[wire.channel] is side)
    ] or list(pairwise(clear))
    if not pairs:
        findings.explain(_PAIR_NAMES, "needs two clear channels")
        return
    most_lag = round(WORKING_RATE_HZ / dominant_hz / 2)
    timing = [synchrony(a.activations_s, b.activations_s) for a, b in pairs]
    findings.record(
        correlation=fmean(peak_correlation(a.envelope, b.envelope, most_lag) for a, b in pairs),
        coherence=fmean(mean_coherence(a.spectra, b.spectra, a.power, b.power) for a, b in pairs),
        synchronisation=fmean(index for index, _ in timing),
        delay_ms=fmean(delay_ms for _, delay_ms in timing),
    )


def _measure_principal(findings: Findings, clear: Sequence[Wire]) -> None:
    if len(clear) < 3:
        findings.explain(_PRINCIPAL_NAMES, "needs three clear channels")
        return
    axes, first_share = principal_axes(np.array([wire.envelope for wire in clear]))
    # The transform is linear, so a component's spectra are the same mix of the channels' spectra.
    spectra = np.array([wire.spectra for wire in clear])
    mixed = (axes @ spectra.reshape(len(clear), -1)).reshape(-1, *spectra.shape[1:])
    duration_s = len(clear[0].envelope) / WORKING_RATE_HZ
    peaks = [peak for each in mixed if (peak := dominant_peak(mean_power(each), duration_s))]
    findings.record(principal_share=first_share)
    if peaks:
        findings.record(principal_hz=fmean(peak.frequency_hz for peak in peaks))
    findings.explain(_PRINCIPAL_NAMES, why.NO_PEAK)
