"""How far each wire can be trusted: faults, baseline wander, and the noise in each band."""

from dataclasses import dataclass

import numpy as np

from streaming.electrogram.traces import BLUNT, GOOD, HOP, SHARP, Flags, Floats, Table, Traces
from streaming.kernel import kernel

FLAT = 3
"""A fault beside those of `traces`."""

_BLOCK = 20
_BLOCKS = 8
FLOOR_REACH = _BLOCK * _BLOCKS
_FLOOR_STEP = 0.15
_FLAT_HOPS = 8
_WANDER_REACH = 125


@dataclass(frozen=True, slots=True)
class Floors:
    """Absolute limits, which belong to the recorder. Above them, tracked noise sets the limit.

    Dubé et al. have 1000 and 20, for a global energy on their Holter. A wire with an A of 0.3 mV
    would never reach those.
    """

    energy_uv2_per_ms2: float = 2.0
    """Of the weakest deflection that counts."""
    disconnected_uv_per_ms: float = 1.5
    """A wire whose slope stays under this is flat."""


class WireQuality:
    def __init__(self, n_wires: int, floors: Floors) -> None:
        self.floors = floors
        self.usual_noise: Table = np.zeros((2, n_wires))
        """For each band and wire, the energy of the quietest moments over the last two seconds."""
        self.noise: Table = np.zeros((2, n_wires))
        """The same, raised at once by a burst."""
        self.faults: Flags = np.zeros(n_wires, dtype=np.uint8)
        self._still_hops = np.zeros(n_wires, dtype=np.int64)

    def update(self, traces: Traces, centre: int) -> None:
        """Judge the hop around this index."""
        _update(
            traces.bands,
            traces.slope,
            traces.faults,
            centre,
            self.floors.disconnected_uv_per_ms,
            self.usual_noise,
            self.noise,
            self.faults,
            self._still_hops,
        )


@kernel
def _update(
    bands: Floats,
    slope: Floats,
    faults: Flags,
    centre: int,
    disconnected: float,
    usual_noise: Table,
    noise: Table,
    verdicts: Flags,
    still_hops: Table,
) -> None:
    for wire in range(len(slope)):
        fault = fault_near(faults, wire, centre, HOP // 2 + 2 * _BLOCK)
        moving = False
        for value in slope[wire, centre - HOP // 2 : centre + HOP]:
            moving |= abs(value) > disconnected
        still_hops[wire] = 0 if moving else still_hops[wire] + 1
        verdicts[wire] = FLAT if fault == GOOD and still_hops[wire] >= _FLAT_HOPS else fault
        for band in (BLUNT, SHARP):
            floor = noise_floor(bands[band, wire], centre)
            usual = usual_noise[band, wire]
            if fault == GOOD:
                # Capped, so that a burst is forgotten as soon as it ends.
                step = _FLOOR_STEP * (min(floor, 4 * usual) - usual)
                usual = min(usual + step, 4 * floor) if usual > 1e-6 else floor
            usual_noise[band, wire] = usual
            noise[band, wire] = max(usual, floor)


@kernel
def noise_floor(band: Floats, at: int) -> float:
    """The energy of the quietest 40 ms on the noisier side, so that a burst's edge counts."""
    floor = 0.0
    for first in (at - FLOOR_REACH, at):
        quietest = np.inf
        for block in range(first, first + FLOOR_REACH, _BLOCK):
            total = np.float32(0)
            for value in band[block : block + _BLOCK]:
                total += value * value
            quietest = min(quietest, total / _BLOCK)
        floor = max(floor, quietest)
    return floor


@kernel
def fault_near(faults: Flags, wire: int, at: int, reach: int) -> int:
    worst = GOOD
    for fault in faults[wire, at - reach : at + reach]:
        worst = max(worst, fault)
    return worst


@kernel
def wander_gain(slope: Floats, wire: int, at: int) -> float:
    """The paper's equation 14, held to 0..1, on the baseline's shift across 250 ms."""
    shift_uv = 0.0
    for offset in range(-_WANDER_REACH, _WANDER_REACH):
        shift_uv += 2 * slope[wire, at + offset] * (1 - abs(offset) / _WANDER_REACH)
    return min(max(1 - 0.25 * (abs(shift_uv) - 700) / 500, 0.0), 1.0)
