"""Flutter waves: one atrial wave that repeats without a pause, 215 to 335 times a minute.

A T wave and the P wave after it can pass for two flutter waves, and a tremor for a whole train.
So the wave must repeat through the T wave as well as after it, swing the other way at half its
cycle, outweigh whatever the other leads show, and keep time with the ventricles.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import lean_kernel, routine
from streaming.rhythm.atrial_trace import STEP_S

_SHORTEST_CYCLE = 18
_LONGEST_CYCLE = 28
_WEIGHT = 0.25
# A slope this small, squared, is no wave: about 30 uV from peak to trough.
_FLOOR_UV2 = 2.0
# Pairs of points needed for each beat, on average, after the QRS and after the T wave.
_LEAST_PAIRS = 4.0
_LEAST_DIASTOLIC_PAIRS = 6.0
# Set on drawn flutter and on real sinus rhythm, which stays under about 0.72.
_T_WAVE_ALLOWANCE = 0.3
_ONE_LEAD_PENALTY = 0.12
_LEAST_LOCKING = 0.3

_WHOLE, _DIASTOLE = range(2)
_PRODUCT, _POWER, _PAIRS = range(3)


class FlutterWaves:
    def __init__(self, n_leads: int) -> None:
        self.likeness = 0.0
        """Near 1 for clear flutter waves over the last few intervals."""
        self.cycle_s = 0.0
        # Running autocorrelations, by part of the interval, lead (then all leads together) and lag.
        self._sums = np.zeros((2, n_leads + 1, _LONGEST_CYCLE + 1, 3))
        self._locking = np.zeros(_LONGEST_CYCLE + 1)

    def push(
        self,
        trace: NDArray[np.float64],
        first: int,
        t_end: int,
        stop: int,
        rr_s: float,
        irregular: bool,
    ) -> None:
        """Take an interval: columns `first` to `stop`, those before `t_end` clear of the T wave."""
        self._sums *= 1.0 - _WEIGHT
        _correlate(trace, first, t_end, stop, self._sums)
        self.likeness, cycle = _best_cycle(self._sums, self._locking, rr_s, irregular)
        self.cycle_s = cycle * STEP_S


@lean_kernel
def _correlate(
    trace: NDArray[np.float64], first: int, t_end: int, stop: int, sums: NDArray[np.float64]
) -> None:
    n_leads = len(trace)
    # Each interval counts the same whatever its size, so that one artefact can't rule for long.
    power = _FLOOR_UV2
    for lead in range(n_leads):
        for step in range(first, stop):
            if math.isfinite(trace[lead, step]):
                power += trace[lead, step] ** 2 / (stop - first)
    for lag in range(_SHORTEST_CYCLE // 2, _LONGEST_CYCLE + 1):
        if _LONGEST_CYCLE // 2 < lag < _SHORTEST_CYCLE:
            continue
        for lead in range(n_leads):
            wave = trace[lead]
            product = squares = 0.0
            step = first
            # The diastole's pairs come first, and the whole interval's carry on from them.
            for part in (_DIASTOLE, _WHOLE):
                while step + lag < (t_end if part == _DIASTOLE else stop):
                    product += 2.0 * wave[step] * wave[step + lag]
                    squares += wave[step] ** 2 + wave[step + lag] ** 2 + _FLOOR_UV2
                    step += 2  # the trace is smooth, so every second pair will do
                if math.isfinite(squares):
                    for row in (lead, n_leads):
                        sums[part, row, lag, _PRODUCT] += _WEIGHT * product / power
                        sums[part, row, lag, _POWER] += _WEIGHT * squares / power
                    sums[part, lead, lag, _PAIRS] += _WEIGHT * (step - first)
                    sums[part, n_leads, lag, _PAIRS] += _WEIGHT * (step - first) / n_leads


@routine
def _periodicity(sums: NDArray[np.float64], part: int, row: int, cycle: int) -> float:
    at_cycle = sums[part, row, cycle, _PRODUCT] / sums[part, row, cycle, _POWER]
    at_half = sums[part, row, cycle // 2, _PRODUCT] / sums[part, row, cycle // 2, _POWER]
    # The slope of a sawtooth correlates with itself by about -0.4 at half a cycle.
    return float(min(at_cycle, 0.4 - 1.5 * at_half))


@lean_kernel
def _best_cycle(
    sums: NDArray[np.float64], locking: NDArray[np.float64], rr_s: float, irregular: bool
) -> tuple[float, int]:
    best, best_cycle = 0.0, 0
    n_rows = sums.shape[1]
    for cycle in range(_SHORTEST_CYCLE, _LONGEST_CYCLE + 1):
        # With steady conduction, each RR interval is a whole number of flutter cycles.
        phase = 2.0 * math.pi * rr_s / (cycle * STEP_S)
        locking[cycle] += _WEIGHT * (math.cos(phase) - locking[cycle])
        if locking[cycle] < _LEAST_LOCKING and not irregular:
            continue
        for row in range(n_rows):
            if sums[_WHOLE, row, cycle, _PAIRS] < _LEAST_PAIRS:
                continue
            score = _periodicity(sums, _WHOLE, row, cycle)
            if sums[_DIASTOLE, row, cycle, _PAIRS] >= _LEAST_DIASTOLIC_PAIRS:
                score = sums[_WHOLE, row, cycle, _PRODUCT] / sums[_WHOLE, row, cycle, _POWER]
                score = min(score + _T_WAVE_ALLOWANCE, _periodicity(sums, _DIASTOLE, row, cycle))
            if row < n_rows - 1:
                score -= _ONE_LEAD_PENALTY
            if score > best:
                best, best_cycle = score, cycle
    return best, best_cycle
