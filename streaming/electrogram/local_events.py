"""Kernels that find the deflections left in the residue, and measure them."""

from typing import NamedTuple

import numpy as np

from streaming.electrogram.bands import ENERGY_REACH, ENERGY_TAPS, peak_near
from streaming.electrogram.quality import FLOOR_REACH, fault_near, noise_floor, wander_gain
from streaming.electrogram.traces import BLUNT, GOOD, SHARP, Flags, Floats, Table
from streaming.kernel import kernel

SHARP_PEAK_REACH = 32
"""Atrial muscle can't fire twice in 64 ms, even in AF."""
BLUNT_PEAK_REACH = 40

_LEAST_CONTRAST = 4.0
_FAULT_REACH = 35
_MARKER_REACH = 22
_MARKER_SHARE = 0.15
_HISSY_CONTRAST = 60.0
_HISS_TAPS = (np.hanning(13) / np.hanning(13).sum()).astype(np.float32)
"""Half the amplitude at 42 Hz."""
_HISS_HANDICAP = 2.0
"""Noise in a narrower band has taller peaks for the same floor."""


class LocalEvent(NamedTuple):
    """A peak of sharp energy on one wire."""

    time_s: float
    wire: int
    energy: float
    contrast: float
    """Energy over the noise floor, damped by baseline wander."""
    sharpness: float
    """Sharp over blunt energy."""
    cancelled: float
    """The sharp energy of the V that was subtracted here."""
    downslope_uv_per_ms: float


@kernel
def find_sharp_peaks(
    energy: Floats,
    residue: Floats,
    bands: Floats,
    slope: Floats,
    faults: Flags,
    usual_noise: Table,
    least: Table,
    start: int,
    out: Table,
    stop: int,
) -> int:
    """Fill rows in the order of `LocalEvent`, with an index for the time. Returns their number."""
    found = 0
    for wire in range(len(slope)):
        trace = energy[SHARP, wire]
        gate = max(least[wire], _LEAST_CONTRAST * usual_noise[SHARP, wire])
        for at in range(start, stop):
            peak = trace[at]
            if peak < gate or peak <= trace[at - 1] or peak < trace[at + 1]:
                continue
            if peak < peak_near(energy, SHARP, wire, at, SHARP_PEAK_REACH):
                continue
            if fault_near(faults, wire, at, _FAULT_REACH) != GOOD or found == len(out):
                continue
            floor = max(noise_floor(bands[SHARP, wire], at), usual_noise[SHARP, wire], 1e-6)
            contrast = peak / floor
            if contrast < _HISSY_CONTRAST:
                contrast = max(contrast, _contrast_without_hiss(residue[SHARP, wire], at))
            cancelled = downslope = 0.0
            for near in range(at - 20, at + 21):
                cancelled += (bands[SHARP, wire, near] - residue[SHARP, wire, near]) ** 2 / 20
            for near in range(at - 10, at + 11):
                downslope = max(downslope, -slope[wire, near])
            out[found, 0] = _half_energy(trace, at)
            out[found, 1] = wire
            out[found, 2] = peak
            out[found, 3] = contrast * wander_gain(slope, wire, at) ** 2
            out[found, 4] = peak / (peak_near(energy, BLUNT, wire, at, 8) + 1e-6)
            out[found, 5] = cancelled
            out[found, 6] = downslope
            found += 1
    return found


@kernel
def _contrast_without_hiss(band: Floats, at: int) -> float:
    """The paper's local low-pass: a wide A stands out better without the highest frequencies."""
    smooth = np.zeros(2 * FLOOR_REACH, dtype=np.float32)
    for tap in range(len(_HISS_TAPS)):
        source = band[at - FLOOR_REACH - len(_HISS_TAPS) // 2 + tap :]
        for near in range(len(smooth)):
            smooth[near] += _HISS_TAPS[tap] * source[near]
    peak = 0.0
    for tap in range(len(ENERGY_TAPS)):
        peak += ENERGY_TAPS[tap] * smooth[FLOOR_REACH - ENERGY_REACH + tap] ** 2
    return peak / (_HISS_HANDICAP * noise_floor(smooth, FLOOR_REACH) + 1e-6)


@kernel
def _half_energy(trace: Floats, at: int) -> float:
    """The time marker: where half of the energy around this peak has passed."""
    level = _MARKER_SHARE * trace[at]
    first = last = at
    while first > at - _MARKER_REACH and trace[first - 1] > level:
        first -= 1
    while last < at + _MARKER_REACH and trace[last + 1] > level:
        last += 1
    rest = 0.0
    for near in range(first, last + 1):
        rest += (trace[near] - level) / 2
    for near in range(first, last + 1):
        if rest <= trace[near] - level:
            return near - 0.5 + rest / (trace[near] - level)
        rest -= trace[near] - level
    return float(at)


@kernel
def find_blunt_peak(
    energy: Floats,
    v_energy: Table,
    discriminant: Table,
    noise: Table,
    faults: Flags,
    least_share: float,
    start: int,
    stop: int,
) -> tuple[float, float]:
    """The index and size of the largest deflection that may be a V of unknown shape, or zeros.

    It is blunt on two wires at once, if there are two. Its size is a share of the usual V's energy.
    """
    first = start - BLUNT_PEAK_REACH
    shares = np.zeros(stop - start + 2 * BLUNT_PEAK_REACH)
    for at in range(len(shares)):
        best = second = 0.0
        wires = 0
        for wire in range(len(faults)):
            if faults[wire] != GOOD or v_energy[wire] < 10 * noise[BLUNT, wire]:
                continue
            wires += 1
            blunt = energy[BLUNT, wire, first + at] - 10 * noise[BLUNT, wire]
            if blunt > least_share * v_energy[wire]:
                sharp = peak_near(energy, SHARP, wire, first + at - 4, 8) - 3 * noise[SHARP, wire]
                share = (blunt - max(sharp, 0.0) / discriminant[wire]) / v_energy[wire]
                best, second = max(best, share), max(second, min(best, share))
        shares[at] = second if wires > 1 else best
    top = BLUNT_PEAK_REACH
    for at in range(BLUNT_PEAK_REACH, len(shares) - BLUNT_PEAK_REACH):
        if shares[at] > shares[top]:
            top = at
    if shares[top] < least_share:
        return 0.0, 0.0
    moment = mass = 0.0
    for at in range(top - BLUNT_PEAK_REACH, top + BLUNT_PEAK_REACH + 1):
        if shares[at] > shares[top]:
            return 0.0, 0.0
        moment += at * shares[at]
        mass += shares[at]
    return first + moment / mass, shares[top]
