"""How far each wire can be trusted: faults, baseline wander, and the noise in each band."""

from dataclasses import dataclass

import numpy as np

from streaming.electrogram.traces import (
    FAULT,
    FLAT,
    GOOD,
    HOP,
    NOISY,
    SHARP,
    SLOPE,
    Floats,
    Records,
    dot,
    peak_near,
)
from streaming.kernel import lean_kernel, routine

_BLOCK = 20
_BLOCKS = 8
FLOOR_REACH = _BLOCK * _BLOCKS
_FLOOR_STEP = 0.15
_FLAT_HOPS = 6
_WANDER_REACH = 125
_WANDER_TAPS = (2 * np.bartlett(2 * _WANDER_REACH + 1)).astype(np.float32)
_READABLE_CONTRAST = 4.0


@dataclass(frozen=True, slots=True)
class Floors:
    """Absolute limits, which belong to the recorder. Above them, tracked noise sets the limit.

    Dubé et al. have 1000 and 20, on their Holter. A wide A of 0.3 mV would never reach those.
    """

    energy_uv2_per_ms2: float = 2.0
    """Of the weakest deflection that counts."""
    disconnected_uv_per_ms: float = 1.5
    """A wire whose slope stays under this is flat."""


@lean_kernel
def judge_wires(traces: Floats, wires: Records, centre: int, disconnected: float) -> int:
    """Update each wire's fault and noise for the hop around `centre`.

    Returns GOOD if any wire can be read, and otherwise the reason why none can.
    """
    readable, reason = False, GOOD
    for w in range(len(wires)):
        wire = wires[w]
        fault = int(peak_near(traces, FAULT, w, centre, HOP // 2 + 2 * _BLOCK))
        wire.still_hops += 1
        for at in range(centre - HOP // 2, centre + HOP):
            if abs(traces[SLOPE, w, at]) > disconnected:
                wire.still_hops = 0
                break
        wire.fault = FLAT if fault == GOOD and wire.still_hops >= _FLAT_HOPS else fault
        for band in range(2):
            floor, usual = noise_floor(traces[band, w], centre), wire.usual_noise[band]
            if fault == GOOD:
                # Capped both ways, so that a burst is slow to be learned and is soon forgotten.
                step = _FLOOR_STEP * (min(floor, 4 * usual) - usual)
                usual = min(usual + step, 4 * floor) if usual > 1e-3 else floor
            wire.usual_noise[band] = usual
            wire.noise[band] = max(usual, floor)
        drowned = wire.fault == GOOD and 0 < wire.a_energy < _READABLE_CONTRAST * wire.noise[SHARP]
        readable |= wire.fault == GOOD and not drowned
        reason = max(reason, NOISY if drowned else wire.fault)
    return GOOD if readable else reason


@routine
def noise_floor(band: Floats, at: int) -> float:
    """The energy of the quietest 40 ms on the noisier side, so that a burst's edge counts."""
    floor = 0.0
    for side in range(2):
        first = at - side * FLOOR_REACH
        quietest = np.inf
        for block in range(first, first + FLOOR_REACH, _BLOCK):
            source = band[block : block + _BLOCK]
            quietest = min(quietest, dot(source, source) / _BLOCK)
        floor = max(floor, quietest)
    return floor


@routine
def wander_gain(traces: Floats, wire: int, at: int) -> float:
    """The paper's equation 14, held to 0..1, on the baseline's shift across 250 ms."""
    shift_uv = dot(traces[SLOPE, wire, at - _WANDER_REACH : at + _WANDER_REACH], _WANDER_TAPS)
    return min(max(1 - 0.25 * (abs(shift_uv) - 700) / 500, 0.0), 1.0)
