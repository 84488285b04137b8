"""Peaks of sharp energy on each wire, once the known V is gone, and their measures."""

import numpy as np

from streaming.electrogram.atria import CLEAR_CONTRAST
from streaming.electrogram.bands import ENERGY_REACH, ENERGY_TAPS, smooth
from streaming.electrogram.pending import FREE, NEW
from streaming.electrogram.quality import FLOOR_REACH, noise_floor, wander_gain
from streaming.electrogram.traces import (
    BLUNT,
    ENERGY,
    FAULT,
    GOOD,
    HOP,
    RESIDUE,
    SHARP,
    SLOPE,
    Floats,
    Records,
    dot,
    peak_near,
)
from streaming.kernel import routine

PEAK_REACH = 32
"""Atrial muscle can't fire twice in 64 ms, even in AF."""

_LOCAL_SHARE = 0.005
"""Of the wire's usual A. The paper has 0.01 of the global event, in a band where A varies less."""
_LEAST_CONTRAST = 5.0
_FAULT_REACH = 35
_MARKER_REACH = 22
_MARKER_SHARE = 0.15
_ECHO_REACH = 16
_HISSY_CONTRAST = 30.0
_HISS_TAPS = (np.hanning(13) / np.hanning(13).sum()).astype(np.float32)
"""Half the amplitude at 42 Hz."""
_HISS_HANDICAP = 2.0
"""Noise in a narrower band has taller peaks for the same floor."""


@routine
def find_peaks(
    traces: Floats, wires: Records, peaks: Records, work: Floats, least_energy: float, stop: int
) -> None:
    """Add those of the hop up to `stop`."""
    place = 0
    for w in range(len(wires)):
        energy, noise = traces[ENERGY + SHARP, w], wires[w].usual_noise[SHARP]
        gate = max(least_energy, _LOCAL_SHARE * wires[w].a_energy, _LEAST_CONTRAST * noise)
        wires[w].clear_age += 1
        for at in range(stop - HOP, stop):
            top = energy[at]
            if top < gate or top <= energy[at - 1] or top < energy[at + 1]:
                continue
            if _exceeds(energy[at - PEAK_REACH : at + PEAK_REACH + 1], top):
                continue
            while place < len(peaks) and peaks[place].state != FREE:
                place += 1
            faults = traces[FAULT, w, at - _FAULT_REACH : at + _FAULT_REACH + 1]
            if place < len(peaks) and not _exceeds(faults, np.float32(GOOD)):
                _measure(traces, wires, w, at, peaks, place, work)
                if peaks[place].contrast >= CLEAR_CONTRAST:
                    wires[w].clear_age = 0
                if wires[w].adrift:
                    peaks[place].state = FREE


@routine
def _exceeds(trace: Floats, level: np.float32) -> bool:
    """Unlike a maximum, this is worked out many samples at a time."""
    above = False
    for at in range(len(trace)):
        above |= trace[at] > level
    return above


@routine
def _measure(
    traces: Floats, wires: Records, w: int, at: int, peaks: Records, place: int, work: Floats
) -> None:
    peak = peaks[place]
    peak.state, peak.wire, peak.energy = NEW, w, traces[ENERGY + SHARP, w, at]
    peak.time = _half_energy(traces[ENERGY + SHARP, w], at)
    floor = max(noise_floor(traces[SHARP, w], at), wires[w].usual_noise[SHARP], 1e-6)
    peak.contrast = peak.energy / floor
    if peak.contrast < _HISSY_CONTRAST:
        peak.contrast = max(
            peak.contrast, _contrast_without_hiss(traces[RESIDUE + SHARP, w], at, work)
        )
    peak.contrast *= wander_gain(traces, w, at) ** 2
    peak.sharpness = peak.energy / (peak_near(traces, ENERGY + BLUNT, w, at, 8) + 1e-6)
    for band in range(len(peak.echo)):
        peak.echo[band] = _echo(traces[RESIDUE + band], wires, w, at)
    peak.cancelled = peak.downslope = 0.0
    for near in range(at - 20, at + 21):
        peak.cancelled += (traces[SHARP, w, near] - traces[RESIDUE + SHARP, w, near]) ** 2 * 0.05
    for near in range(at - 10, at + 11):
        peak.downslope = max(peak.downslope, -traces[SLOPE, w, near])


@routine
def _echo(residue: Floats, wires: Records, w: int, at: int) -> float:
    total, others = 0.0, 0
    own = residue[w, at - _ECHO_REACH : at + _ECHO_REACH + 1]
    for o in range(len(wires)):
        if o == w or wires[o].fault != GOOD:
            continue
        other = residue[o, at - _ECHO_REACH : at + _ECHO_REACH + 1]
        total += abs(dot(own, other)) / np.sqrt(dot(own, own) * dot(other, other) + 1e-18)
        others += 1
    return total / max(others, 1)


@routine
def _contrast_without_hiss(band: Floats, at: int, work: Floats) -> float:
    """The paper's local low-pass: a wide A stands out better without the highest frequencies."""
    smoothed = work[0, : 2 * FLOOR_REACH]
    smooth(band[at - FLOOR_REACH - len(_HISS_TAPS) // 2 :], _HISS_TAPS, smoothed)
    energy = 0.0
    for tap in range(len(ENERGY_TAPS)):
        energy += ENERGY_TAPS[tap] * smoothed[FLOOR_REACH - ENERGY_REACH + tap] ** 2
    return energy / (_HISS_HANDICAP * noise_floor(smoothed, len(smoothed) // 2) + 1e-6)


@routine
def _half_energy(energy: Floats, at: int) -> float:
    """The time marker: where half of the energy around this peak has passed."""
    level = _MARKER_SHARE * energy[at]
    first = last = at
    while first > at - _MARKER_REACH and energy[first - 1] > level:
        first -= 1
    while last < at + _MARKER_REACH and energy[last + 1] > level:
        last += 1
    rest = 0.0
    for near in range(first, last + 1):
        rest += (energy[near] - level) / 2
    for near in range(first, last + 1):
        if rest <= energy[near] - level:
            return float(near - 0.5 + rest / (energy[near] - level))
        rest -= energy[near] - level
    return float(at)
