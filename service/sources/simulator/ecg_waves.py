"""The shapes of one simulated patient's P, QRS and T waves, in leads II and V1."""

from random import Random

import numpy as np

from service.sources.simulator.ecg_rhythm import Heartbeat
from streaming.events import BeatKind
from streaming.samples import Samples

BEFORE_S = 0.32
AFTER_S = 0.6
"""A beat's waves lie between these times before and after its R wave."""

_RR_STEP_S = 0.1
"""QT follows RR in steps, so that a patient needs only a few shapes."""

_Wave = tuple[float, float, float, float]
"""A bell: its centre and its width in seconds, and its height in uV in II and in V1."""


class BeatShapes:
    def __init__(self, seed: int, rate_hz: float) -> None:
        draw = Random(f"shapes {seed}").uniform
        self._times_s = np.arange(-round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz)) / rate_hz
        self._shapes: dict[tuple[BeatKind, bool, int], Samples] = {}
        p_s, p_uv, width = -draw(0.14, 0.18), draw(90, 150), draw(0.9, 1.15)
        self._sinus_p: list[_Wave] = [
            (p_s - 0.014, 0.018, 0.7 * p_uv, 0.5 * p_uv),  # right atrium
            (p_s + 0.016, 0.018, 0.7 * p_uv, -0.45 * p_uv),  # left atrium
        ]
        self._ectopic_p: list[_Wave] = [(p_s + 0.025, 0.018, -draw(70, 130), draw(60, 110))]
        self._qrs: list[_Wave] = [
            (-0.026 * width, 0.007 * width, -draw(40, 130), draw(40, 90)),
            (-0.016 * width, 0.008 * width, 0, draw(150, 300)),
            (0, 0.010 * width, draw(850, 1500), 0),
            (0.010 * width, 0.013 * width, 0, -draw(700, 1200)),
            (0.026 * width, 0.009 * width, -draw(100, 320), 0),
        ]
        self._t_uv = (draw(170, 320), draw(-130, 140))
        self._qt_corrected_s = draw(0.38, 0.43)
        ii_uv, v1_uv = draw(1200, 1800) * (1 if draw(0, 1) < 0.6 else -1), -draw(1100, 1700)
        self._ventricular: list[_Wave] = [
            (0, 0.024, ii_uv, v1_uv),
            (0.045, 0.022, 0.3 * ii_uv, 0.35 * v1_uv),
            (0.25, 0.065, -0.3 * ii_uv, -0.33 * v1_uv),
        ]

    def of(self, beat: Heartbeat) -> Samples:
        rr_steps = round(min(beat.rr_s, 1.0) / _RR_STEP_S)
        key = (beat.kind, beat.in_af, rr_steps)
        if key not in self._shapes:
            self._shapes[key] = self._draw(self._waves(beat, rr_steps * _RR_STEP_S))
        return self._shapes[key]

    def _waves(self, beat: Heartbeat, rr_s: float) -> list[_Wave]:
        if beat.kind is BeatKind.VENTRICULAR:
            return self._ventricular
        p_wave = self._ectopic_p if beat.kind is BeatKind.PREMATURE_ATRIAL else self._sinus_p
        peak_s = self._qt_corrected_s * rr_s ** (1 / 3) - 0.115  # Fridericia's relation
        ii_uv, v1_uv = self._t_uv
        # Two bells give the T wave its slow rise and quicker fall.
        t_wave = [
            (peak_s - 0.045, 0.05, 0.4 * ii_uv, 0.4 * v1_uv),
            (peak_s, 0.031, 0.7 * ii_uv, 0.7 * v1_uv),
        ]
        return ([] if beat.in_af else p_wave) + self._qrs + t_wave

    def _draw(self, waves: list[_Wave]) -> Samples:
        table = np.array(waves)
        bells = np.exp(-0.5 * ((self._times_s[:, None] - table[:, 0]) / table[:, 1]) ** 2)
        return np.asarray(bells @ table[:, 2:], dtype=np.float32)
