"""Pick out the first V of a patient, with no shape to go by.

Sharpness alone is not enough: a narrow QRS can be sharper than a wide A. But a V is also the same
wave on every wire, it follows an A more closely than it precedes one, and it recurs no faster than
ventricles can.
"""

import numpy as np

from streaming.electrogram import matching
from streaming.electrogram.bands import ENERGY_REACH, measure_energy
from streaming.electrogram.pending import BEAT
from streaming.electrogram.shapes import SHAPE
from streaming.electrogram.traces import (
    ATRIAL,
    BLUNT,
    ENERGY,
    GOOD,
    GRID_HZ,
    RESIDUE,
    SHARP,
    Floats,
    Records,
    Table,
)
from streaming.electrogram.ventricles import find_rivals

_CORE = 30
_SEPARATION = 45
_MOST_CANDIDATES = 24
_MOST_TRIALS = 4
_LEAST_CONTRAST = 10.0
_LEAST_NOISE = 0.05
_LEAST_QRS_HZ = 8.0
"""The mean frequency of a T wave's blunt band is lower."""
_SHARPEST_V = 14.0
"""97 in 100 normal beats of mitdb are blunter."""
_SHARPEST_SHARED_V = 60.0
_SHARED_COHERENCE = 0.8
"""Of the same wave on several wires at once, which speaks for a V however narrow."""
_LEAST_COHERENCE = 0.4
_SIMULTANEOUS = 8
_RECURRING_FIT = 0.62
_MOST_MATCHES = 60
_FASTEST_V_S = 0.26
_PEER_MARGIN = 1.5
_NEIGHBOURS = (35, 150)


def find_first_shape(
    traces: Floats,
    wires: Records,
    work: Floats,
    least_energy: float,
    start: int,
    stop: int,
    *,
    trust_labels: bool,
) -> Floats | None:
    """The likeliest V between two indexes. With `trust_labels`, nothing already called A."""
    good = np.flatnonzero(wires["fault"] == GOOD)
    if not len(good):
        return None
    whole = np.ascontiguousarray(traces[:, good])
    whole[RESIDUE : RESIDUE + 2] = whole[[BLUNT, SHARP]]
    measure_energy(whole, work, ENERGY_REACH, stop + matching.REACH)
    energy = whole[ENERGY : ENERGY + 2]
    sample = np.sort(energy[..., start:stop:5])
    quiet = sample[..., sample.shape[-1] // 10].astype(np.float64) + _LEAST_NOISE
    ranked = []
    for at in _common_peaks(energy[BLUNT] / quiet[BLUNT, :, None], start, stop):
        if energy[BLUNT, :, at].max() < least_energy:
            continue
        if trust_labels and whole[ATRIAL, :, at].mean() >= 0.5:
            continue
        likelihood = _v_likelihood(whole[BLUNT], energy, quiet, at)
        if likelihood is not None:
            ranked.append((likelihood, at))
    for likelihood, at in sorted(ranked, reverse=True)[:_MOST_TRIALS]:
        peers = sum(other > likelihood - _PEER_MARGIN for other, _ in ranked)
        if peers * _FASTEST_V_S * GRID_HZ > stop - start:
            return None  # too many to be ventricular: the wide waves of an AF with no V in sight
        shape = np.zeros((3, len(wires), matching.WIDTH), dtype=np.float32)
        shape[:, good] = _cut_out(whole, at)
        if _recurs_like_a_v(traces, wires, shape, work, start, stop):
            return shape
    return None


def _common_peaks(contrast: Table, start: int, stop: int) -> list[int]:
    """Peaks of the geometric mean over wires, which favours what they all show at once."""
    common = np.log(contrast[:, start:stop] + 1).mean(axis=0)
    peaks: list[int] = []
    rising = np.diff(common) > 0
    tops = np.flatnonzero(rising[:-1] & ~rising[1:]) + 1
    for at in tops[np.argsort(-common[tops])].tolist():
        if common[at] < np.log(_LEAST_CONTRAST) or len(peaks) == _MOST_CANDIDATES:
            break
        if all(abs(at + start - other) > _SEPARATION for other in peaks):
            peaks.append(at + start)
    return peaks


def _v_likelihood(blunt: Floats, energy: Floats, quiet: Table, at: int) -> float | None:
    """Higher is likelier, on a scale of logarithms. None where it can't be a V."""
    core = blunt[:, at - _CORE : at + _CORE + 1].astype(np.float64)
    size = energy[BLUNT, :, at - 8 : at + 9].max(axis=1) + 1e-6
    sharp = energy[SHARP, :, at - 12 : at + 13].max(axis=1) - 2 * quiet[SHARP]
    # In AF an A often spoils one wire, so the sharpest of three is left out.
    sharpness = np.sort(np.log(np.maximum(sharp / size, 1.0)))[: max(1, round(0.7 * len(size)))]
    power = (core**2).sum(axis=1) + 1e-9
    mean_hz = np.sqrt((np.diff(core) ** 2).sum(axis=1) / power) * GRID_HZ / (2 * np.pi)
    coherence = _coherence(core, power)
    shared = len(core) > 1 and coherence > _SHARED_COHERENCE
    if (
        sharpness.mean() > np.log(_SHARPEST_SHARED_V if shared else _SHARPEST_V)
        or np.median(mean_hz) < _LEAST_QRS_HZ
        or coherence < _LEAST_COHERENCE
    ):
        return None
    near, far = _NEIGHBOURS
    either = energy[SHARP] + 0.2 * energy[BLUNT] + 3 * quiet[SHARP, :, None]
    before = either[:, at - far : at - near].max(axis=1)
    after = either[:, at + near : at + far].max(axis=1)
    follows_an_a = np.clip(0.4 * np.log(before / after).mean(), -1.5, 1.5)
    return float(4 * coherence - sharpness.mean() + follows_an_a + 0.3 * np.log(size).mean())


def _coherence(core: Table, power: Table) -> float:
    """From 0 to 1: half for being the same wave on each wire, half for coming at the same time."""
    n_wires = len(core)
    if n_wires == 1:
        return 1.0
    correlation = np.abs(core @ core.T) / np.sqrt(np.outer(power, power))
    middles = core**2 @ np.arange(core.shape[1]) / power
    together = 1 / (1 + ((middles[:, None] - middles) / _SIMULTANEOUS) ** 2)
    return float(((correlation + together).sum() / 2 - n_wires) / (n_wires * (n_wires - 1)))


def _cut_out(traces: Floats, at: int) -> Floats:
    """The middle of the beat, less any part that is surely an A. Later beats fill in the rest."""
    shape = np.zeros((3, traces.shape[1], matching.WIDTH), dtype=np.float32)
    span = slice(at - _CORE, at + _CORE + 1)
    middle = slice(matching.REACH - _CORE, matching.REACH + _CORE + 1)
    peak = traces[ENERGY + BLUNT, :, at - 8 : at + 9].max(axis=1, keepdims=True)
    sharpness = traces[ENERGY + SHARP, :, span] / (peak + 1e-6)
    bluntest = sharpness.max(axis=1).min()
    limit = min(max(4 * bluntest, 4.0), 2 * max(_SHARPEST_V, bluntest * (len(peak) > 1)))
    clean = np.array([np.convolve(row > limit, np.ones(21), "same") == 0 for row in sharpness])
    shape[: matching.COUNT, :, middle] = traces[[BLUNT, SHARP], :, span] * clean
    shape[matching.COUNT, :, middle] = clean
    return shape


def _recurs_like_a_v(
    traces: Floats, wires: Records, shape: Floats, work: Floats, start: int, stop: int
) -> bool:
    library, matches = np.ones(1, dtype=SHAPE), np.zeros(_MOST_MATCHES, dtype=BEAT)
    find_rivals(traces, wires, library, shape[None], matches, work, _RECURRING_FIT, start, stop)
    intervals_s = np.diff(matches["time"][matches["fit"] > 0]) / GRID_HZ
    intervals_s = intervals_s[intervals_s > 0.08]
    return len(intervals_s) > 0 and bool(np.mean(intervals_s < _FASTEST_V_S) < 0.25)
