"""Pick out the first V of a patient, with no shape to go by.

Sharpness alone is not enough: a narrow QRS can be sharper than a wide A. But a V is also the same
wave on every wire, it follows an A more closely than it precedes one, and it recurs no faster than
ventricles can.
"""

import numpy as np

from streaming.electrogram import matching
from streaming.electrogram.bands import ENERGY_REACH, measure_energy
from streaming.electrogram.quality import WireQuality
from streaming.electrogram.traces import BLUNT, GOOD, GRID_HZ, SHARP, Floats, Table, Traces
from streaming.electrogram.ventricles import Shape, blank_shape

_CORE = 30
_SEPARATION = 45
_MOST_CANDIDATES = 24
_MOST_TRIALS = 4
_LEAST_CONTRAST = 10.0
_LEAST_QRS_HZ = 8.0
"""The mean frequency of a T wave's blunt band is lower."""
_SHARPEST_V = 14.0
"""97 in 100 normal beats of mitdb are blunter."""
_LEAST_COHERENCE = 0.5
_RECURRING_FIT = 0.5
_FASTEST_V_S = 0.26
_NEIGHBOURS = (35, 150)


def find_first_shape(
    traces: Traces, quality: WireQuality, start: int, stop: int, *, trust_labels: bool
) -> Shape | None:
    """The likeliest V between two indexes. With `trust_labels`, nothing already called A."""
    wires = np.flatnonzero(quality.faults == GOOD)
    if not len(wires):
        return None
    energy = np.zeros_like(traces.bands)
    measure_energy(traces.bands, energy, ENERGY_REACH, stop + matching.REACH)
    energy = energy[:, wires]
    quiet = np.quantile(energy[..., start:stop:5], 0.1, axis=-1) + 0.01
    ranked = []
    for at in _common_peaks(energy[BLUNT] / quiet[BLUNT, :, None], start, stop):
        if trust_labels and traces.atrial[wires, at].mean() >= 0.5:
            continue
        likelihood = _v_likelihood(traces.bands[BLUNT, wires], energy, quiet, at, quality)
        if likelihood is not None:
            ranked.append((likelihood, at))
    for _, at in sorted(ranked, reverse=True)[:_MOST_TRIALS]:
        shape = _cut_out(traces, wires, energy, at)
        if _recurs_like_a_v(traces, quality, shape, start, stop):
            return shape
    return None


def _common_peaks(contrast: Table, start: int, stop: int) -> list[int]:
    """Peaks of the geometric mean over wires, which favours what they all show at once."""
    common = np.log(contrast[:, start:stop] + 1).mean(axis=0)
    peaks = []
    rising = np.diff(common) > 0
    tops = np.flatnonzero(rising[:-1] & ~rising[1:]) + 1
    for at in tops[np.argsort(-common[tops])].tolist():
        if common[at] < np.log(_LEAST_CONTRAST) or len(peaks) == _MOST_CANDIDATES:
            break
        if all(abs(at + start - other) > _SEPARATION for other in peaks):
            peaks.append(at + start)
    return peaks


def _v_likelihood(
    blunt: Floats, energy: Floats, quiet: Table, at: int, quality: WireQuality
) -> float | None:
    """Higher is likelier, on a scale of logarithms. None where it can't be a V."""
    core = blunt[:, at - _CORE : at + _CORE + 1].astype(np.float64)
    size = energy[BLUNT, :, at - 8 : at + 9].max(axis=1) + 1e-6
    sharp = energy[SHARP, :, at - 12 : at + 13].max(axis=1) - 2 * quiet[SHARP]
    # In AF an A often spoils one wire, so the sharpest of three is left out.
    sharpness = np.sort(np.log(np.maximum(sharp / size, 1.0)))[: max(1, round(0.7 * len(size)))]
    power = (core**2).sum(axis=1) + 1e-9
    mean_hz = np.sqrt((np.diff(core) ** 2).sum(axis=1) / power) * GRID_HZ / (2 * np.pi)
    coherence = 1.0
    if len(core) > 1:
        correlation = np.abs(core @ core.T) / np.sqrt(np.outer(power, power))
        coherence = float(correlation[np.triu_indices(len(core), 1)].mean())
    if (
        sharpness.mean() > np.log(_SHARPEST_V)
        or np.median(mean_hz) < _LEAST_QRS_HZ
        or coherence < _LEAST_COHERENCE
        or size.max() < quality.floors.energy_uv2_per_ms2
    ):
        return None
    near, far = _NEIGHBOURS
    either = energy[SHARP] + 0.2 * energy[BLUNT] + 3 * quiet[SHARP, :, None]
    before = either[:, at - far : at - near].max(axis=1)
    after = either[:, at + near : at + far].max(axis=1)
    follows_an_a = np.clip(0.4 * np.log(before / after).mean(), -1.5, 1.5)
    return float(4 * coherence - sharpness.mean() + follows_an_a + 0.3 * np.log(size).mean())


def _cut_out(traces: Traces, wires: Table, energy: Floats, at: int) -> Shape:
    """The middle of the beat, less any part that is surely an A. Later beats fill in the rest."""
    shape = blank_shape(traces.n_wires, traces.time_s(at))
    span = slice(at - _CORE, at + _CORE + 1)
    middle = slice(matching.REACH - _CORE, matching.REACH + _CORE + 1)
    peak = energy[BLUNT, :, at - 8 : at + 9].max(axis=1, keepdims=True)
    sharpness = energy[SHARP, :, span] / (peak + 1e-6)
    limit = min(max(4 * sharpness.max(axis=1).min(), 4.0), 2 * _SHARPEST_V)
    for row, wire in enumerate(wires.tolist()):
        clean = np.convolve(sharpness[row] > limit, np.ones(21), "same") == 0
        shape.waves[:, wire, middle] = traces.bands[:, wire, span] * clean
        shape.counts[wire, middle] = clean
    return shape


def _recurs_like_a_v(
    traces: Traces, quality: WireQuality, shape: Shape, start: int, stop: int
) -> bool:
    rows = np.zeros((200, 3))
    found = matching.find_matches(
        traces.bands, shape.waves, quality.usual_noise, quality.faults, start, stop, rows
    )
    intervals_s = np.diff(rows[:found, 0][rows[:found, 1] >= _RECURRING_FIT]) / GRID_HZ
    intervals_s = intervals_s[intervals_s > 0.08]
    return len(intervals_s) > 0 and bool(np.mean(intervals_s < _FASTEST_V_S) < 0.25)
