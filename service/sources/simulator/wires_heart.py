"""When a simulated patient's atria and ventricles fire. These times are the true labels."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

import numpy as np

from service.sources.simulator.wires_patient import (
    AtrialShape,
    Focus,
    WirePatient,
    draw_atrial_shape,
)
from streaming.events import BeatKind, Side

_VENTRICULAR_REFRACTORY_S = 0.32
_SHORTEST_COUPLING_S = 0.26


class Rhythm(StrEnum):
    SINUS = "sinus"
    SINUS_TACHYCARDIA = "sinus_tachycardia"
    SECOND_DEGREE_BLOCK = "second_degree_block"
    COMPLETE_BLOCK = "complete_block"
    ATRIAL_PACING = "atrial_pacing"
    VENTRICULAR_PACING = "ventricular_pacing"
    DUAL_PACING = "dual_pacing"
    FLUTTER = "flutter"
    AF = "af"
    AF_REGULAR = "af_regular"
    """AF above a junctional escape rhythm."""
    AF_PACED = "af_paced"
    VENTRICULAR_TACHYCARDIA = "ventricular_tachycardia"
    STANDSTILL = "standstill"
    """The atria beat, and the ventricles don't."""


FIBRILLATING = frozenset({Rhythm.AF, Rhythm.AF_REGULAR, Rhythm.AF_PACED})


class Fault(StrEnum):
    NOISE = "noise"
    SATURATION = "saturation"
    WIRE_OFF = "wire_off"
    """The last wire comes off, and picks up only hum and noise."""


@dataclass(frozen=True, slots=True)
class Spell:
    """A stretch of one rhythm. Ectopics are given as the chance of one in each cycle."""

    rhythm: Rhythm
    duration_s: float
    atrial_ectopy: float = 0.0
    ventricular_ectopy: float = 0.0
    fault: Fault | None = None


@dataclass(frozen=True, slots=True)
class TrueAtrial:
    time_s: float
    wire: int
    shape: AtrialShape
    gain: float


@dataclass(frozen=True, slots=True)
class TrueBeat:
    time_s: float
    kind: BeatKind
    origin: Side | None = None
    first_a_s: float | None = None
    last_a_s: float | None = None
    paced_ventricle: bool = False


@dataclass(frozen=True, slots=True)
class TruePremature:
    time_s: float
    origin: Side
    """The side of the first wire to fire."""
    blocked: bool
    in_run: bool
    """It follows the first of more than three ectopics in a row."""


@dataclass(frozen=True, slots=True)
class TrueSpike:
    time_s: float


@dataclass(frozen=True, slots=True)
class TrueSpell:
    time_s: float
    spell: Spell


Label: TypeAlias = TrueAtrial | TrueBeat | TruePremature | TrueSpike | TrueSpell


class Heart:
    """Plays one spell after another, each starting where the last one ended."""

    def __init__(self, patient: WirePatient, seed: int) -> None:
        self._patient = patient
        self._rng = np.random.default_rng([seed, 1])
        self._af_shapes = [draw_atrial_shape(self._rng) for _ in range(12)]
        self._cycle_s = patient.cycle_s
        self._wander = 0.0
        self._last_a_s = 0.3 - patient.cycle_s
        self._last_v_s = -1.0
        self._labels: list[Label] = []
        self.planned_s = 0.0

    def play(self, spell: Spell) -> list[Label]:
        start_s = self.planned_s
        self.planned_s += spell.duration_s
        self._labels = []
        if spell.rhythm in FIBRILLATING or spell.rhythm is Rhythm.FLUTTER:
            self._sinus_beat(spell)
            start_s = self._premature_beats(1, self._patient.ectopic_foci[0])
            if spell.rhythm is Rhythm.FLUTTER:
                self._flutter()
            else:
                self._fibrillate(spell.rhythm)
        elif spell.rhythm in (
            Rhythm.COMPLETE_BLOCK,
            Rhythm.VENTRICULAR_TACHYCARDIA,
            Rhythm.STANDSTILL,
        ):
            self._dissociate(spell)
        else:
            self._conduct(spell)
        return [TrueSpell(start_s, spell), *self._labels]

    def _conduct(self, spell: Spell) -> None:
        rng, foci = self._rng, self._patient.ectopic_foci
        group, count = int(rng.integers(2, 6)), 0
        while self._last_a_s + self._cycle_s < self.planned_s:
            count += 1
            if spell.rhythm is not Rhythm.SECOND_DEGREE_BLOCK:
                self._sinus_beat(spell)
            elif count % group:
                self._sinus_beat(spell, extra_delay_s=0.035 * (count % group - 1))
            else:
                self._fire(self._next_sinus_s(spell), self._patient.sinus)
            if rng.random() < spell.atrial_ectopy:
                run = int(rng.choice([1, 2, 3, 6], p=[0.86, 0.08, 0.03, 0.03]))
                self._premature_beats(run, foci[rng.integers(len(foci))])
            elif rng.random() < spell.ventricular_ectopy:
                self._ventricular_ectopic(spell)

    def _next_sinus_s(self, spell: Spell) -> float:
        patient = self._patient
        target_s = patient.cycle_s
        if spell.rhythm is Rhythm.SINUS_TACHYCARDIA:
            target_s = 0.28 + 0.15 * patient.cycle_s
        self._cycle_s += 0.1 * (target_s - self._cycle_s)
        self._wander = 0.9 * self._wander + self._rng.normal(0, 0.008)
        breath = 0.015 * math.sin(2 * math.pi * self._last_a_s / patient.breath_s)
        return self._last_a_s + self._cycle_s * (1 + self._wander + breath)

    def _sinus_beat(self, spell: Spell, extra_delay_s: float = 0.0) -> None:
        patient = self._patient
        paced_atrium = spell.rhythm in (Rhythm.ATRIAL_PACING, Rhythm.DUAL_PACING)
        paced_ventricle = spell.rhythm in (Rhythm.VENTRICULAR_PACING, Rhythm.DUAL_PACING)
        if paced_atrium:
            first_s = self._last_a_s + 0.9 * patient.cycle_s
            self._labels.append(TrueSpike(first_s - 0.3 * patient.av_delay_s))
        else:
            first_s = self._next_sinus_s(spell)
        last_s = self._fire(first_s, patient.paced if paced_atrium else patient.sinus)
        delay_s = patient.av_delay_s * (self._cycle_s / patient.cycle_s) ** 0.3 + extra_delay_s
        time_s = last_s + delay_s + 0.04 * paced_ventricle + self._rng.normal(0, 0.002)
        kind = BeatKind.PACED if paced_atrium or paced_ventricle else BeatKind.NORMAL
        self._beat(TrueBeat(time_s, kind, None, first_s, last_s, paced_ventricle))

    def _premature_beats(self, count: int, focus: Focus) -> float:
        """Returns the time of the last. Each is premature by its order of firing or its timing."""
        rng, patient = self._rng, self._patient
        origin = patient.sides[int(np.argmin(focus.delays_s))]
        for index in range(count):
            coupling = rng.uniform(0.42, 0.64 if focus.keeps_sinus_order else 0.88)
            first_s = self._last_a_s + max(coupling * self._cycle_s, _SHORTEST_COUPLING_S)
            last_s = self._fire(first_s, focus)
            time_s = last_s + patient.av_delay_s + 0.05 * (0.9 - coupling)
            beat = TrueBeat(time_s, BeatKind.PREMATURE_ATRIAL, origin, first_s, last_s)
            conducted = (coupling > 0.5 or rng.random() < 0.6) and self._beat(beat)
            in_run = count > 3 and index > 0
            self._labels.append(TruePremature(first_s, origin, not conducted, in_run))
        self._last_a_s += rng.uniform(0, 0.15) * self._cycle_s  # the sinus node is reset
        return first_s

    def _ventricular_ectopic(self, spell: Spell) -> None:
        """A late one fuses with the next sinus A; an early one may travel back to the atria."""
        sinus_s = self._next_sinus_s(spell)
        time_s = self._last_v_s + self._rng.uniform(0.5, 0.85) * self._cycle_s
        if not self._beat(TrueBeat(time_s, BeatKind.VENTRICULAR)):
            return
        if time_s + 0.16 < sinus_s:
            self._fire(time_s + 0.15, self._patient.retrograde)
        else:
            self._fire(sinus_s, self._patient.sinus)

    def _dissociate(self, spell: Spell) -> None:
        while self._last_a_s + self._cycle_s < self.planned_s:
            self._fire(self._next_sinus_s(spell), self._patient.sinus)
        if spell.rhythm is Rhythm.COMPLETE_BLOCK:
            self._regular_ventricle(self._rng.uniform(1.2, 1.6), BeatKind.NORMAL)
        elif spell.rhythm is Rhythm.VENTRICULAR_TACHYCARDIA:
            self._regular_ventricle(self._rng.uniform(0.33, 0.42), BeatKind.VENTRICULAR)
        else:
            self._last_v_s = self._last_a_s

    def _flutter(self) -> None:
        rng = self._rng
        cycle_s, ratio = rng.uniform(0.19, 0.25), int(rng.choice([2, 2, 2, 3, 4]))
        delay_s, count = rng.uniform(0.14, 0.3), 0
        while self._last_a_s + cycle_s < self.planned_s:
            self._fire(self._last_a_s + cycle_s + rng.normal(0, 0.002), self._patient.flutter)
            count += 1
            if count % ratio == 0:
                self._beat(TrueBeat(self._last_a_s + delay_s, BeatKind.NORMAL))

    def _fibrillate(self, rhythm: Rhythm) -> None:
        rng = self._rng
        cycle_s = rng.uniform(0.14, 0.2)
        for wire in range(len(self._patient.sides)):
            time_s = self._last_a_s + 0.1
            while (time_s := time_s + max(0.09, rng.normal(cycle_s, 0.028))) < self.planned_s:
                shape = self._af_shapes[rng.integers(len(self._af_shapes))]
                self._labels.append(TrueAtrial(time_s, wire, shape, rng.uniform(0.3, 0.8)))
        self._last_a_s = self.planned_s
        if rhythm is not Rhythm.AF:
            kind = BeatKind.PACED if rhythm is Rhythm.AF_PACED else BeatKind.NORMAL
            self._regular_ventricle(rng.uniform(0.7, 1.0), kind)
            return
        scale_s = rng.uniform(0.05, 0.2)
        while (time_s := self._last_v_s + 0.33 + rng.gamma(2, scale_s)) < self.planned_s:
            self._beat(TrueBeat(time_s, BeatKind.NORMAL))

    def _regular_ventricle(self, cycle_s: float, kind: BeatKind) -> None:
        while (time_s := self._last_v_s + cycle_s) < self.planned_s:
            self._beat(TrueBeat(time_s, kind, paced_ventricle=kind is BeatKind.PACED))

    def _fire(self, first_s: float, focus: Focus) -> float:
        """Activate every wire, and return the time of the last."""
        n = len(focus.delays_s)
        delays_s = focus.delays_s + self._rng.normal(0, 0.0007, n)
        times_s = first_s + delays_s - delays_s.min()
        gains = focus.gains * self._rng.uniform(0.93, 1.07, n)
        self._labels += [
            TrueAtrial(float(times_s[wire]), wire, focus.shapes[wire], float(gains[wire]))
            for wire in range(n)
        ]
        self._last_a_s = first_s
        return float(times_s.max())

    def _beat(self, beat: TrueBeat) -> bool:
        """False when the ventricles are still refractory."""
        if beat.time_s - self._last_v_s < _VENTRICULAR_REFRACTORY_S:
            return False
        if beat.paced_ventricle:
            self._labels.append(TrueSpike(beat.time_s - 0.065))
        self._labels.append(beat)
        self._last_v_s = beat.time_s
        return True
