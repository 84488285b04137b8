"""What the surface ECG shows of the atria, read from between the beats."""

import math

import numpy as np

from streaming.events import Beat
from streaming.rhythm import flutter, p_waves
from streaming.rhythm.atrial_trace import (
    AFTER_QRS,
    QRS_STEPS,
    REACH_AFTER_S,
    REACH_BEFORE_S,
    STEP_S,
    TRACE_STEPS,
    qrs_onset,
    read_trace,
)
from streaming.samples import MAX_BLOCK_S, SampleRing

# A beat that is reported later than this, as while the detector learns, is judged on timing alone.
_LATEST_BEAT_S = 2.0
# From a QRS mark to the end of its T wave at 60 a minute, scaled by Fridericia's cube root.
_T_END_S = 0.38
_QRS_END_S = 0.09
# Flutter lasts, so a look at one interval in this time finds it at a fraction of the cost.
# Once it looks possible, every interval is read.
_FLUTTER_LOOK_S = 2.5
_FLUTTER_POSSIBLE = 0.55
_P_STEPS = QRS_STEPS + p_waves.WINDOW_STEPS


class Atria:
    def __init__(self, rate_hz: float, n_leads: int) -> None:
        held_s = MAX_BLOCK_S + _LATEST_BEAT_S + REACH_BEFORE_S
        self.ring = SampleRing(math.ceil(held_s * rate_hz) + 4, n_leads)
        self.flutter = flutter.FlutterWaves(n_leads)
        self._p_waves = p_waves.PWaves(n_leads, _P_STEPS)
        self._rate_hz = rate_hz
        self._earliest_beat_s = REACH_AFTER_S + 2 / rate_hz
        self._trace = np.zeros((n_leads, TRACE_STEPS))
        self._mean_qrs = np.zeros((n_leads, QRS_STEPS))
        self._looked_s = -math.inf

    def forget_flutter(self) -> None:
        self.flutter = flutter.FlutterWaves(len(self._trace))

    def observe(self, beat: Beat, rr_s: float, mean_rr_s: float, irregular: bool) -> float:
        """Read the interval before a conducted beat, and return the likeness of its P wave.

        That is NaN where there is no telling, as when the T wave covers the P wave's place.
        """
        # Samples after `emitted_s` may or may not have arrived: it depends on the block size.
        if not self._earliest_beat_s <= beat.emitted_s - beat.time_s <= _LATEST_BEAT_S:
            return math.nan
        t_end = min(AFTER_QRS + int((rr_s - _T_END_S * math.cbrt(mean_rr_s)) / STEP_S), TRACE_STEPS)
        qrs_end = min(AFTER_QRS + int((rr_s - _QRS_END_S) / STEP_S), TRACE_STEPS)
        due = beat.time_s - self._looked_s >= _FLUTTER_LOOK_S
        look = due or self.flutter.likeness > _FLUTTER_POSSIBLE
        n_steps = max(qrs_end, _P_STEPS) if look else _P_STEPS
        read_trace(self.ring.data, self._rate_hz, beat.time_s, n_steps, self._trace)
        onset = qrs_onset(self._trace, self._mean_qrs)
        if look:
            self._looked_s = beat.time_s
            self.flutter.push(self._trace, onset, min(t_end, qrs_end), qrs_end, rr_s, irregular)
        if t_end - onset < p_waves.LEAST_STEPS:
            return math.nan
        return self._p_waves.likeness(self._trace, onset, min(t_end, onset + p_waves.WINDOW_STEPS))
