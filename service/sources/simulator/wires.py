"""Unipolar atrial electrograms of a simulated patient, with true labels."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from operator import attrgetter

import numpy as np

from service.sources.simulator.scenario import Scenario
from service.sources.simulator.wires_course import course
from service.sources.simulator.wires_heart import (
    Fault,
    Heart,
    Label,
    Rhythm,
    Spell,
    TrueAtrial,
    TrueBeat,
    TrueSpell,
    TrueSpike,
)
from service.sources.simulator.wires_patient import (
    FAR_FIELD_TIMES_S,
    Waveform,
    WirePatient,
    draw_patient,
)
from streaming.events import BeatKind, Side
from streaming.samples import Samples

RAIL_UV = 5000.0
"""The range of the recorder in Dubé et al. 2009."""

_CHUNK_S = 2.0
_MARGIN_S = 0.7
"""Room on each side of a chunk for the waves that cross its edges."""
_SPIKE_S = 0.001
_POLARISATION_S = 0.008


class WireSimulator:
    """By default three wires at 500 Hz, on a patient and a course drawn from the seed.

    `spells` replaces the scenario, and sinus rhythm follows the last. With `keep_labels`, `labels`
    holds the truth about all that has been read, and so grows without end.
    """

    def __init__(
        self,
        seed: int,
        scenario: Scenario = Scenario.MIXED,
        turn_s: float = 180.0,
        *,
        rate_hz: float = 500.0,
        patient: WirePatient | None = None,
        spells: Iterable[Spell] | None = None,
        keep_labels: bool = False,
    ) -> None:
        self.patient = patient or draw_patient(seed)
        self.rate_hz = rate_hz
        self.sides = self.patient.sides
        self.channel_names = _wire_names(self.sides)
        self._spells = chain(
            course(scenario, seed, turn_s) if spells is None else spells,
            repeat(Spell(Rhythm.SINUS, 60.0)),
        )
        self._heart = Heart(self.patient, seed)
        self._rng = np.random.default_rng([seed, 3])
        n_wires = len(self.sides)
        self._phases = self._rng.uniform(0, 2 * math.pi, (3, n_wires))
        self._drift_s = self._rng.uniform(120, 400, n_wires)
        self._chunk = round(_CHUNK_S * rate_hz)
        self._margin = round(_MARGIN_S * rate_hz)
        self._canvas = np.zeros((self._chunk + 2 * self._margin, n_wires))
        self._drawn = 0
        self._planned: deque[Label] = deque()
        self._faults: list[TrueSpell] = []
        self._ready = np.empty((0, n_wires), dtype=np.float32)
        self._kept: list[Label] | None = [] if keep_labels else None

    @property
    def labels(self) -> list[Label]:
        now_s = (self._drawn - len(self._ready)) / self.rate_hz
        return [label for label in self._kept or () if label.time_s < now_s]

    def read(self, n_samples: int) -> Samples:
        missing = n_samples - len(self._ready)
        if missing > 0:
            chunks = [self._draw_chunk() for _ in range(math.ceil(missing / self._chunk))]
            self._ready = np.concatenate([self._ready, *chunks])
        samples, self._ready = self._ready[:n_samples], self._ready[n_samples:]
        return samples

    def _draw_chunk(self) -> Samples:
        # A wave starts up to 0.12 s before its label.
        until_s = (self._drawn + self._chunk) / self.rate_hz + 0.13
        while self._heart.planned_s < until_s + 3:
            labels = [*self._planned, *self._heart.play(next(self._spells))]
            self._planned = deque(sorted(labels, key=attrgetter("time_s")))
        while self._planned and self._planned[0].time_s < until_s:
            self._draw(self._planned.popleft())
        times_s = (self._drawn + np.arange(self._chunk))[:, None] / self.rate_hz
        heart = self._canvas[self._margin : self._margin + self._chunk]
        samples = self._spoil(heart, times_s)
        self._canvas = np.vstack([self._canvas[self._chunk :], np.zeros_like(heart)])
        self._drawn += self._chunk
        return np.clip(samples, -RAIL_UV, RAIL_UV).astype(np.float32)

    def _draw(self, label: Label) -> None:
        if self._kept is not None:
            self._kept.append(label)
        if isinstance(label, TrueAtrial):
            self._draw_atrial(label)
        elif isinstance(label, TrueBeat):
            self._draw_ventricular(label)
        elif isinstance(label, TrueSpike):
            rows, times_s = self._span(label.time_s, 0.0, 6 * _POLARISATION_S)
            spike = -0.12 * np.exp(-times_s / _POLARISATION_S)
            spike[: max(1, round(_SPIKE_S * self.rate_hz))] = 1.0
            self._canvas[rows] += spike[:, None] * self.patient.spike_uv
        elif isinstance(label, TrueSpell) and label.spell.fault:
            self._faults.append(label)

    def _draw_atrial(self, wave: TrueAtrial) -> None:
        wire, shape = wave.wire, wave.shape
        turn = 2 * math.pi * wave.time_s
        breath = 0.1 * math.sin(turn / self.patient.breath_s + self._phases[0, wire])
        drift = 0.3 * math.sin(turn / self._drift_s[wire] + self._phases[1, wire])
        size_uv = self.patient.a_size_uv[wire] * wave.gain * (1 + breath + drift)
        rows, times_s = self._span(wave.time_s, shape.times_s[0], shape.times_s[-1])
        self._canvas[rows, wire] += size_uv * np.interp(times_s, shape.times_s, shape.values)

    def _draw_ventricular(self, beat: TrueBeat) -> None:
        far_field = self.patient.far_field
        beats = far_field.ectopic if beat.kind is BeatKind.VENTRICULAR else far_field.conducted
        if beat.paced_ventricle:
            beats = far_field.paced
        leads = beats[self._rng.integers(len(beats))]
        rows, times_s = self._span(beat.time_s, FAR_FIELD_TIMES_S[0], FAR_FIELD_TIMES_S[-1])
        wave = np.column_stack([np.interp(times_s, FAR_FIELD_TIMES_S, lead) for lead in leads.T])
        breath = 1 + 0.08 * math.sin(2 * math.pi * beat.time_s / self.patient.breath_s)
        self._canvas[rows] += breath * wave @ self.patient.lead_mix_uv

    def _span(self, time_s: float, from_s: float, to_s: float) -> tuple[slice, Waveform]:
        """The canvas rows that a wave covers, and their times from its label."""
        origin = self._drawn - self._margin
        first = max(math.ceil((time_s + from_s) * self.rate_hz), origin)
        stop = max(math.ceil((time_s + to_s) * self.rate_hz), first)
        return slice(first - origin, stop - origin), np.arange(first, stop) / self.rate_hz - time_s

    def _spoil(self, heart: Waveform, times_s: Waveform) -> Waveform:
        """Add baseline wander, hum, amplifier noise and any fault."""
        patient, turns = self.patient, 2 * math.pi * times_s
        hum = np.sin(turns * patient.mains_hz + 0.1 * self._phases[2])
        noise = self._rng.standard_normal(heart.shape)
        wander = 150 * np.sin(turns / patient.breath_s + self._phases[0])
        samples: Waveform = heart + wander + patient.hum_uv * hum + patient.noise_uv * noise
        self._faults = [f for f in self._faults if f.time_s + f.spell.duration_s > times_s[0, 0]]
        for fault in self._faults:
            since_s = times_s[:, 0] - fault.time_s
            rows = (since_s >= 0) & (since_s < fault.spell.duration_s)
            if fault.spell.fault is Fault.NOISE:
                samples[rows] += 600 * noise[rows]
            elif fault.spell.fault is Fault.SATURATION:
                samples[rows] = RAIL_UV
            else:
                samples[rows, -1] = 300 * hum[rows, -1] + 20 * noise[rows, -1]
        return samples


def _wire_names(sides: Sequence[Side]) -> tuple[str, ...]:
    counts: Counter[Side] = Counter()
    names = []
    for side in sides:
        counts[side] += 1
        names.append(f"{'LA' if side is Side.LEFT else 'RA'}{counts[side]}")
    return tuple(names)
