"""From samples at any rate to each wire's slope on the grid, without hum or pacing spikes."""

import math
from collections.abc import Sequence

import numpy as np

from streaming.electrogram.spikes import QUIET_REACHES, is_ringing_spike, is_spike, spike_reach
from streaming.electrogram.traces import (
    FAULT,
    GOOD,
    GRID_HZ,
    HOP,
    MISSING,
    RAILED,
    SLOPE,
    Floats,
    Table,
)
from streaming.events import Side
from streaming.kernel import inner_routine, lean_kernel, routine
from streaming.samples import Samples

SLOPE_LAG = 25
"""Time to see the far side of a spike, at the lowest rate."""

_LOOK_BACK_S = 0.06
_SMOOTHING_S = 0.005
"""Half the width of a raised cosine over first differences. At 500 Hz it is close to the paper's
derivative, which weights four of them 1, 2, 2, 1."""
_PHASES = 32
_BRIDGED_GAP_S = 0.008
"""Too short to hide an A."""
_RAIL_S = 0.03
_RAIL_UV = 2000.0
"""Recorders differ in range, so a rail is any value this large that holds perfectly still."""
_SPIKE_STEP_UV = 100.0
_RESOLVES_SPIKES_HZ = 900.0
_SPIKE_BLANK = 3
_RINGING = 9
"""Input samples to either side of a spike."""
_POLARISATION = 40

# 50 and 60 Hz, and their second harmonics, all repeat after 100 ms.
_HUM_PERIOD = 50
_HUM_TURNS = 2 * np.pi * np.outer(np.arange(_HUM_PERIOD) / GRID_HZ, [50, 60, 100, 120])
_HUM_WAVES = np.hstack([np.sin(_HUM_TURNS), np.cos(_HUM_TURNS)])
_N_WAVES = _HUM_WAVES.shape[1]
_HUM_STEP = 0.016
"""Follows the mains with a time constant of 250 ms."""
_SCALE_STEP = 0.03


class SlopeFilter:
    """Gathers samples until a hop is whole, then writes it to the traces."""

    def __init__(self, rate_hz: float, sides: Sequence[Side]) -> None:
        self._rate_hz = rate_hz
        self._both_sides = len(set(sides)) > 1
        self._reach = spike_reach(rate_hz)
        self._kept = math.ceil((_LOOK_BACK_S + SLOPE_LAG / GRID_HZ) * rate_hz)
        longest = self._kept + math.ceil(HOP / GRID_HZ * rate_hz) + 1
        self._raw = np.full((longest, len(sides)), np.nan, dtype=np.float32)
        self._steps = np.zeros((len(sides), longest), dtype=np.float32)
        self._states = np.zeros_like(self._steps)
        self._taps = _smoothing_taps(rate_hz)
        self._hum = np.zeros((len(sides), _N_WAVES + 1))
        """For each wire, the size of each wave, and last the usual size of what they leave."""
        self._hum[:, -1] = 20.0
        self._tails = np.zeros(len(sides))
        self._spikes = np.full(HOP + 1, -np.inf)
        """Grid samples: the last spike before this hop, then those within it."""
        self._filled = self._kept
        self._hops = 0
        self.count = 0
        self.wanted = self._hop_end(1)
        """Samples still to come before the hop is whole."""

    def add(self, samples: Samples) -> None:
        """No more than `wanted`."""
        n = len(samples)
        self._raw[self._filled : self._filled + n] = samples
        self._filled += n
        self.count += n
        self.wanted -= n

    def write(self, traces: Floats, end: int) -> list[float]:
        """`end` is the index of the present moment. Returns the times of pacing spikes."""
        raw, spikes = self._raw[: self._filled], self._spikes
        start = end - SLOPE_LAG - HOP
        first = self._hops * HOP - SLOPE_LAG
        per_grid = self._rate_hz / GRID_HZ
        row = first * per_grid - (self.count - self._filled)
        found = _write_hop(
            raw,
            self._rate_hz,
            self._reach,
            self._both_sides,
            self._taps,
            self._steps,
            self._states,
            self._hum,
            self._tails,
            spikes,
            row,
            first,
            traces,
            start,
        )
        self._raw[: self._kept] = raw[-self._kept :]
        self._filled = self._kept
        self._hops += 1
        self.wanted = self._hop_end(self._hops + 1) - self.count
        if not found:
            return []
        spikes[0] = spikes[found]
        return [spike / GRID_HZ for spike in spikes[1 : found + 1].tolist()]

    def _hop_end(self, hops: int) -> int:
        return math.ceil(hops * HOP / GRID_HZ * self._rate_hz)


def _smoothing_taps(rate_hz: float) -> Floats:
    """One row for each fraction of a sample. They turn steps in uV into a slope in uV/ms."""
    half_width = max(_SMOOTHING_S * rate_hz, 1.4)
    reach = math.ceil(half_width)
    fractions = (np.arange(_PHASES)[:, None] + 0.5) / _PHASES
    distance = (np.arange(1 - reach, reach + 1) - fractions) / half_width
    taps = np.where(np.abs(distance) < 1, 1 + np.cos(np.pi * distance), 0.0)
    scaled: Floats = (taps / taps.sum(axis=1, keepdims=True) * rate_hz / 1000).astype(np.float32)
    return scaled


@lean_kernel
def _write_hop(
    raw: Samples,
    rate_hz: float,
    reach: int,
    both_sides: bool,
    taps: Floats,
    steps: Floats,
    states: Floats,
    hum: Table,
    tails: Table,
    spikes: Table,
    row: float,
    first: int,
    traces: Floats,
    start: int,
) -> int:
    """The hop begins at `row` of the input, `first` of the grid and `start` of the traces."""
    per_grid = rate_hz / GRID_HZ
    _difference(raw, rate_hz, steps, states)
    found = _cut_spikes(raw, steps, reach, both_sides, row, per_grid, first, spikes)
    _resample(steps, states, taps, row, per_grid, traces, start)
    _clean(traces, start, first, hum, tails, spikes, found)
    return found


@routine
def _difference(raw: Samples, rate_hz: float, steps: Floats, states: Floats) -> None:
    longest_gap, rail = int(_BRIDGED_GAP_S * rate_hz), int(_RAIL_S * rate_hz)
    for wire in range(raw.shape[1]):
        last = np.nan
        gap = still = 0
        for row in range(len(raw)):
            value = raw[row, wire]
            step, state = 0.0, GOOD
            if not abs(value) < 1e9:
                gap += 1
                if gap > longest_gap:
                    state, last = MISSING, np.nan
            else:
                if not np.isnan(last):
                    step = value - last
                still = still + 1 if step == 0 and abs(value) >= _RAIL_UV else 0
                if still >= rail:
                    state = RAILED
                gap, last = 0, value
            steps[wire, row] = step
            states[wire, row] = state


@routine
def _cut_spikes(
    raw: Samples,
    steps: Floats,
    reach: int,
    both_sides: bool,
    first_row: float,
    per_grid: float,
    first: int,
    spikes: Table,
) -> int:
    """Zero the steps across each spike, and list those of this hop after `spikes[0]`."""
    alone_will_do = per_grid * GRID_HZ >= _RESOLVES_SPIKES_HZ
    found = 0
    for row in range(QUIET_REACHES * reach, len(raw) - 2 * reach):
        abrupt, now, before = False, np.uint64(row), np.uint64(row - reach)
        after = np.uint64(row + reach)
        for wire in range(raw.shape[1]):
            rise, fall = raw[now, wire] - raw[before, wire], raw[now, wire] - raw[after, wire]
            abrupt |= abs(rise) > _SPIKE_STEP_UV and rise * fall > 0.5 * rise * rise
        if not abrupt:
            continue
        clean = is_spike(raw, row, reach, both_sides, alone_will_do)
        if not (clean or is_ringing_spike(raw, row, reach)):
            continue
        width = reach if clean else reach + 1
        for wire in range(raw.shape[1]):
            if not clean:
                _damp_ringing(steps[wire], row - _RINGING, min(row + _RINGING, len(raw) - 1))
            for cut in range(row - width + 1, row + width + 1):
                steps[wire, cut] = 0
        at = first + (row - first_row) / per_grid
        # Listed a little ahead of the hop, as blanking starts before the peak.
        if spikes[found] + 2 * _SPIKE_BLANK < at < first + HOP + _SPIKE_BLANK:
            found += 1
            spikes[found] = at
    return found


@routine
def _damp_ringing(steps: Floats, first: int, stop: int) -> None:
    """An anti-alias filter rings at half the sampling rate, which weights of 1, 2, 1 stop."""
    before = steps[first - 1]
    for row in range(first, stop):
        before, steps[row] = steps[row], (before + 2 * steps[row] + steps[row + 1]) / 4


@routine
def _resample(
    steps: Floats,
    states: Floats,
    taps: Floats,
    first_row: float,
    per_grid: float,
    traces: Floats,
    start: int,
) -> None:
    width = taps.shape[1]
    for at in range(HOP):
        row = first_row + at * per_grid + 0.5  # a step lies between its two samples
        whole = int(row)
        # Unsigned indexes spare the test for a negative one, which is most of the work here.
        phase, first = np.uint64((row - whole) * _PHASES), np.uint64(whole + 1 - width // 2)
        for wire in range(len(steps)):
            total = np.float32(0)
            for tap in range(width):
                total += taps[phase, tap] * steps[wire, first + np.uint64(tap)]
            traces[SLOPE, wire, np.uint64(start + at)] = total
            traces[FAULT, wire, np.uint64(start + at)] = states[wire, np.uint64(whole)]


@routine
def _clean(
    traces: Floats, start: int, first: int, hum: Table, tails: Table, spikes: Table, found: int
) -> None:
    """Subtract hum, and the polarisation that dies away after a spike."""
    slope = traces[SLOPE]
    spike = 0
    for at in range(HOP):
        if spike < found and first + at >= spikes[spike + 1] - _SPIKE_BLANK:
            spike += 1
        since = first + at - spikes[spike]
        phase = (first + at) % _HUM_PERIOD
        for wire in range(len(slope)):
            value = float(slope[wire, start + at])
            if value != 0:
                value = _without_hum(value, hum, wire, phase)
            if since <= _SPIKE_BLANK + 1:
                tails[wire], value = value, 0.0
            elif since < _POLARISATION:
                tail = tails[wire]
                tails[wire] = min(max(value, min(tail, 0.0)), max(tail, 0.0))
                value -= tails[wire]
            slope[wire, start + at] = value


@inner_routine
def _without_hum(value: float, hum: Table, wire: int, phase: int) -> float:
    """A notch would ring after each A. This canceller's error is clipped, so an A can't move it."""
    waves, scale, heard = _HUM_WAVES[phase], hum[wire, _N_WAVES], 0.0
    for wave in range(_N_WAVES):
        heard += hum[wire, wave] * waves[wave]
    value -= heard
    error = _HUM_STEP * min(max(value, -2 * scale), 2 * scale)
    for wave in range(_N_WAVES):
        hum[wire, wave] += error * waves[wave]
    growth = _SCALE_STEP if abs(value) > scale else -_SCALE_STEP
    hum[wire, _N_WAVES] = max(scale * (1 + growth), 0.05)
    return value
