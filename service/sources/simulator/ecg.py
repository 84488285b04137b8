"""A simulated two-lead ECG, for the demo and for tests. It is a drawing, not a model of a heart."""

import math
from random import Random

import numpy as np
from numpy.typing import NDArray

from service.sources.simulator.ecg_rhythm import Heart
from service.sources.simulator.ecg_waves import AFTER_S, BEFORE_S, BeatShapes
from service.sources.simulator.scenario import Scenario
from streaming.events import Side
from streaming.samples import Samples

RATE_HZ = 250.0
DEFAULT_TURN_S = 600.0

_PAGE = 2000
"""Samples are drawn a page at a time, so that how they are read changes nothing."""
_BEFORE = round(BEFORE_S * RATE_HZ)
_OVERHANG = 2 * _BEFORE + round(AFTER_S * RATE_HZ)
_F_WAVE_FADE_S = 0.15


class EcgSimulator:
    rate_hz = RATE_HZ
    channel_names: tuple[str, ...] = ("II", "V1")
    sides: tuple[Side, ...] = ()

    def __init__(
        self, seed: int, scenario: Scenario = Scenario.MIXED, turn_s: float = DEFAULT_TURN_S
    ) -> None:
        self.heart = Heart(seed, scenario, turn_s)
        """The truth: its beats and spells are those of the signal."""
        self._shapes = BeatShapes(seed, RATE_HZ)
        self._beats, self._spells = self.heart.beats(), self.heart.spells()
        self._beat, self._spell = next(self._beats), next(self._spells)

        random = Random(f"body {seed}")
        self._noise = np.random.default_rng(random.getrandbits(64))
        self._noise_uv = random.uniform(4, 9)
        self._wander_uv = (random.uniform(20, 55), random.uniform(-45, 45))
        self._f_wave_hz = random.uniform(5.2, 7.2)
        self._f_wave_uv = (random.uniform(28, 48), -random.uniform(50, 85))

        self._drawn = 0
        self._overhang: Samples = np.zeros((_OVERHANG, 2), dtype=np.float32)
        self._unread: Samples = self._overhang[:0]

    def read(self, n_samples: int) -> Samples:
        if n_samples > len(self._unread):
            n_pages = math.ceil((n_samples - len(self._unread)) / _PAGE)
            self._unread = np.concatenate([self._unread, *(self._page() for _ in range(n_pages))])
        samples, self._unread = self._unread[:n_samples], self._unread[n_samples:]
        return samples

    def _page(self) -> Samples:
        times_s = (self._drawn + np.arange(_PAGE)) / RATE_HZ
        page = self._draw_beats()
        page += self._noise_uv * self._noise.standard_normal(page.shape, dtype=np.float32)
        wander = _sine(self.heart.breathing_hz * times_s) + 0.7 * _sine(0.043 * times_s)
        _add_to_leads(page, wander, self._wander_uv)
        if self._spell.end_s < times_s[0]:
            self._spell = next(self._spells)
        if self._spell.start_s < times_s[-1]:
            _add_to_leads(page, self._f_waves(times_s), self._f_wave_uv)
        self._drawn += _PAGE
        return page

    def _draw_beats(self) -> Samples:
        canvas = np.zeros((_PAGE + _OVERHANG, 2), dtype=np.float32)
        canvas[:_OVERHANG] = self._overhang
        while (at := round(self._beat.time_s * RATE_HZ) - _BEFORE - self._drawn) < _PAGE:
            shape = self._shapes.of(self._beat)
            breath = math.sin(math.tau * self.heart.breathing_hz * self._beat.time_s)
            canvas[at : at + len(shape)] += (1 + 0.05 * breath) * shape
            self._beat = next(self._beats)
        self._overhang = canvas[_PAGE:].copy()
        return canvas[:_PAGE]

    def _f_waves(self, times_s: NDArray[np.float64]) -> NDArray[np.float32]:
        """A sawtooth of three harmonics, whose frequency and height waver."""
        turns = self._f_wave_hz * times_s
        turns += 0.45 * _sine(0.13 * times_s) + 0.16 * _sine(0.71 * times_s)
        turns += 0.06 * _sine(1.93 * times_s)
        sawtooth = _sine(turns) + 0.35 * _sine(2 * turns) + 0.12 * _sine(3 * turns)
        height = 1 + 0.25 * _sine(0.37 * times_s) + 0.2 * _sine(1.21 * times_s)
        inside_s = np.minimum(times_s - self._spell.start_s, self._spell.end_s - times_s)
        return np.asarray(sawtooth * height * np.clip(inside_s / _F_WAVE_FADE_S, 0, 1), np.float32)


def _sine(turns: NDArray[np.float64]) -> NDArray[np.float32]:
    """Single precision is several times faster, and exact enough once whole turns are taken off."""
    return np.sin(math.tau * (turns - np.floor(turns)), dtype=np.float32)


def _add_to_leads(page: Samples, wave: NDArray[np.floating], heights_uv: tuple[float, ...]) -> None:
    for lead, height_uv in enumerate(heights_uv):
        page[:, lead] += height_uv * wave
