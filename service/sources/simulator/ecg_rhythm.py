"""When a simulated heart beats: sinus rhythm, ectopics and spells of AF."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from service.sources.simulator.scenario import Scenario
from streaming.events import BeatKind

_ECTOPY_CLIMB_S = 20 * 60.0
_ECTOPY_CYCLE_S = 50 * 60.0
_PRODROME_S = 5 * 60.0
"""Premature atrial beats crowd into the last minutes before a paroxysm."""
_COUPLET_CHANCE = 0.15
_AV_REFRACTORY_S = 0.3
_MAYER_WAVE_HZ = 0.1
_SHORTEST_SINUS_RUN = 2
"""Sinus beats between ectopics. With fewer, dense ectopy would be another rhythm."""


@dataclass(frozen=True, slots=True)
class Heartbeat:
    time_s: float
    kind: BeatKind
    rr_s: float
    in_af: bool = False


@dataclass(frozen=True, slots=True)
class Spell:
    start_s: float
    end_s: float


class Heart:
    """One patient's rhythm. Each of its iterators starts afresh, and gives the same again."""

    def __init__(self, seed: int, scenario: Scenario, turn_s: float) -> None:
        self._seed, self._scenario, self._turn_s = seed, scenario, turn_s
        draw = Random(f"heart {seed}").uniform
        self.breathing_hz = draw(12, 19) / 60
        self._sinus_rr_s = 60 / draw(64, 92)
        self._af_rr_s = 60 / draw(98, 128)
        self._sinus_arrhythmia = draw(0.01, 0.03)
        self._atrial_coupling = draw(0.6, 0.72)
        self._ventricular_coupling = draw(0.56, 0.68)
        quiet = scenario in (Scenario.SINUS, Scenario.ECTOPY)
        self._atrial_per_min = 0.05 if quiet else draw(0.4, 1.2)
        self._ventricular_per_min = 0.05 if quiet else draw(0.3, 1.0)

    def spells(self) -> Iterator[Spell]:
        """The spells of AF, for ever. A heart that has none gives one that never comes."""
        if self._scenario in (Scenario.SINUS, Scenario.ECTOPY):
            yield Spell(math.inf, math.inf)
            return
        draw = Random(f"spells {self._seed}").uniform
        mixed = self._scenario is Scenario.MIXED
        start_s = self._turn_s * (draw(0.8, 1.2) if mixed else 1)
        while True:
            end_s = start_s + 60 * (draw(2, 8) if mixed else draw(6, 14))
            yield Spell(start_s, end_s)
            start_s = end_s + 60 * draw(15, 40)

    def beats(self) -> Iterator[Heartbeat]:
        random = Random(f"beats {self._seed}")
        time_s = 0.5 - self._sinus_rr_s
        for spell in self.spells():
            for beat in self._sinus_rhythm(random, time_s, spell.start_s):
                if beat.time_s >= spell.start_s:
                    break
                time_s = beat.time_s
                yield beat
            rr_s = max(spell.start_s + 0.35 - time_s, 1.3 * _AV_REFRACTORY_S)
            while time_s + rr_s < spell.end_s:
                time_s += rr_s
                yield Heartbeat(time_s, BeatKind.NORMAL, rr_s, in_af=True)
                # The AV node recovers, then waits for an impulse that gets through.
                wait_s = random.gammavariate(3, (self._af_rr_s - _AV_REFRACTORY_S) / 3)
                rr_s = _AV_REFRACTORY_S + wait_s
            time_s = spell.end_s

    def _sinus_rhythm(self, random: Random, time_s: float, af_s: float) -> Iterator[Heartbeat]:
        tone, pause, sinus_run = 0.0, 1.0, 0
        while True:
            tone = 0.995 * tone + random.gauss(0, 0.004)
            cycle_s = self._sinus_rr_s * (
                1 + tone + self._modulation(time_s) + random.gauss(0, 0.006)
            )
            chance = (
                random.random() * 60 / cycle_s if sinus_run >= _SHORTEST_SINUS_RUN else math.inf
            )
            if chance < self._ventricular_per_min:
                steps = [(BeatKind.VENTRICULAR, self._ventricular_coupling)]
                pause = 2 - self._ventricular_coupling  # the sinus node is not reset
            elif chance < self._ventricular_per_min + self._atrial_rate_per_min(time_s, af_s):
                steps = [
                    (BeatKind.PREMATURE_ATRIAL, self._atrial_coupling + random.gauss(0, 0.025))
                ]
                steps *= 2 if random.random() < _COUPLET_CHANCE else 1
                pause = random.uniform(1.05, 1.18)
            else:
                steps, pause = [(BeatKind.NORMAL, pause)], 1.0
            for kind, fraction in steps:
                time_s += fraction * cycle_s
                sinus_run = sinus_run + 1 if kind is BeatKind.NORMAL else 0
                yield Heartbeat(time_s, kind, fraction * cycle_s)

    def _modulation(self, time_s: float) -> float:
        breathing = self._sinus_arrhythmia * math.sin(math.tau * self.breathing_hz * time_s)
        return breathing + 0.012 * math.sin(math.tau * _MAYER_WAVE_HZ * time_s)

    def _atrial_rate_per_min(self, time_s: float, af_s: float) -> float:
        """Per minute of sinus rhythm in which an ectopic may fall."""
        if self._scenario is not Scenario.ECTOPY:
            return self._atrial_per_min + 3 * max(0.0, 1 - (af_s - time_s) / _PRODROME_S)
        since_s = time_s - self._turn_s
        if since_s < _ECTOPY_CLIMB_S:
            return self._atrial_per_min + 20 * max(0.0, since_s / _ECTOPY_CLIMB_S)
        return 14 + 6 * math.cos(math.tau * (since_s - _ECTOPY_CLIMB_S) / _ECTOPY_CYCLE_S)
