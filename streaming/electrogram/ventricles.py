"""The far-field V: a few learned shapes, and the beats that match none of them."""

import math
from dataclasses import dataclass

import numpy as np

from streaming.electrogram import matching
from streaming.electrogram.local_events import find_blunt_peak
from streaming.electrogram.quality import WireQuality, wander_gain
from streaming.electrogram.traces import BLUNT, GOOD, GRID_HZ, HOP, SHARP, Floats, Table, Traces

REFRACTORY = 90
_REFRACTORY_S = REFRACTORY / GRID_HZ
_MOST_SHAPES = 4
_LEAST_FIT = 0.3
_USUAL_FIT_SHARE = 0.5
_LEAST_CLEARNESS = 0.15
_LEARNING_FIT = 0.4
_CONFIRMED_BEATS = 3
_FAVOUR = 0.08
"""For a shape seen often, so that the time marker doesn't hop between two shapes that are alike."""
_UNCONFIRMED_LIFE_S = 30.0
_LIFE_S = 600.0
_NEW_SHAPE_SHARE = 0.12
_T_WAVE_S = 0.42
_T_WAVE_SHARE = 0.35
_IN_TOUCH_S = 3.0
"""A beat of unknown shape is believed only this soon after a known one. Otherwise it may be noise."""
_ALIKE = 0.75
_ENERGY_SPAN = 22
"""About the length of a QRS's energy peak, to turn a sum of squares into that peak's height."""


@dataclass(slots=True, eq=False)
class Shape:
    waves: Floats
    counts: Floats
    last_s: float
    beats: int = 0
    popularity: float = 0.0

    def energies(self) -> Table:
        """For each band and wire."""
        return np.einsum("bwt,bwt->bw", self.waves, self.waves).astype(np.float64) / _ENERGY_SPAN


@dataclass(slots=True)
class FarFieldEvent:
    time_s: float
    fit: float
    shape: Shape | None
    """None for a beat unlike any before."""
    size: float = 1.0
    """Its blunt energy, as a share of the usual V's."""
    usual: bool = False
    """It looks like most of this patient's beats."""


class VentricularFinder:
    def __init__(self, traces: Traces, quality: WireQuality) -> None:
        self._traces, self._quality = traces, quality
        self.shapes: list[Shape] = []
        """The commonest first."""
        self.energies: Table = np.zeros((2, traces.n_wires))
        """Of the commonest shape."""
        self.recent: list[FarFieldEvent] = []
        """In order. They are kept until they have been learned from and their T wave has passed."""
        self.last_match_s = -math.inf
        self._usual_fit = 0.7
        self._rivals: list[FarFieldEvent] = []
        self._rows = np.zeros((HOP // 8, 3))
        self._learned_s = -math.inf

    def rewind(self) -> None:
        self.recent, self._rivals, self._learned_s = [], [], -math.inf

    def add_shape(self, shape: Shape) -> None:
        if len(self.shapes) == _MOST_SHAPES:
            self.shapes.remove(min(self.shapes[1:], key=lambda s: (s.beats > 1, s.last_s)))
        self.shapes.append(shape)
        self.energies = self.shapes[0].energies()

    def match(self, stop: int) -> None:
        """Search the hop up to this index, and cancel the beats that no later match can displace."""
        traces, quality = self._traces, self._quality
        least_fit = max(_LEAST_FIT, _USUAL_FIT_SHARE * self._usual_fit)
        for shape in self.shapes:
            found = matching.find_matches(
                traces.bands,
                shape.waves,
                quality.noise,
                quality.faults,
                stop - HOP,
                stop,
                self._rows,
            )
            for index, fit, clearness in self._rows[:found].tolist() if found else ():
                if fit >= least_fit and clearness >= _LEAST_CLEARNESS:
                    self._rivals.append(FarFieldEvent(traces.time_s(index), fit, shape))
        until_s = traces.time_s(stop - REFRACTORY)
        while self._rivals:
            first_s = min(event.time_s for event in self._rivals)
            if first_s >= until_s:
                break
            best = max((e for e in self._rivals if e.time_s < first_s + _REFRACTORY_S), key=_merit)
            if best.time_s >= until_s:
                self._rivals = [e for e in self._rivals if e.time_s >= until_s]
            else:
                self._rivals = [e for e in self._rivals if e.time_s > best.time_s + _REFRACTORY_S]
                self._accept(best)

    def find_unknown(self, stop: int, discriminant: Table) -> None:
        """Look in the residue of the hop up to this index for a beat of a new shape."""
        traces, quality = self._traces, self._quality
        if not self.shapes:
            return
        index, size = find_blunt_peak(
            traces.energy,
            self.energies[BLUNT],
            discriminant,
            quality.noise,
            quality.faults,
            _NEW_SHAPE_SHARE,
            stop - HOP,
            stop,
        )
        time_s = traces.time_s(index)
        if not size or time_s - self.last_match_s > _IN_TOUCH_S:
            return
        size *= max(wander_gain(traces.slope, w, round(index)) for w in range(traces.n_wires)) ** 2
        for other in (*self.recent, *self._rivals):
            since_s = time_s - other.time_s
            if abs(since_s) < _REFRACTORY_S + 0.04:
                return
            if 0 < since_s < _T_WAVE_S and size < _T_WAVE_SHARE * max(other.size, 1.0):
                return
        if size >= _NEW_SHAPE_SHARE:
            self.recent.append(FarFieldEvent(time_s, 0.0, None, size))
            self.recent.sort(key=lambda event: event.time_s)

    def learn(self, until_s: float) -> None:
        """Learn from the beats up to this time, around which every A is now known."""
        traces = self._traces
        for event in self.recent:
            if not self._learned_s < event.time_s < until_s:
                continue
            self._learned_s = event.time_s
            shape = event.shape or blank_shape(traces.n_wires, event.time_s)
            if event.shape is None or event.fit >= _LEARNING_FIT:
                index = traces.index(event.time_s)
                matching.learn(
                    traces.bands, traces.atrial, traces.faults, index, shape.waves, shape.counts
                )
            if event.shape is None:
                self.add_shape(shape)
            self._rank(event.time_s)
        while self.recent and self.recent[0].time_s < until_s - _T_WAVE_S:
            del self.recent[0]

    def shows(self, event: FarFieldEvent, wire: int) -> bool:
        """Whether this wire carries the beat above its noise."""
        if event.shape is None or self._quality.faults[wire] != GOOD:
            return False
        at = round(self._traces.index(event.time_s))
        fit, energy = matching.band_fit(self._traces.bands, event.shape.waves, BLUNT, wire, at)
        return fit > _LEAST_FIT and bool(energy > 2 * self._quality.noise[BLUNT, wire])

    def sharpness(self) -> list[float]:
        return list((self.energies[SHARP] / (self.energies[BLUNT] + 1e-6)).tolist())

    def _accept(self, event: FarFieldEvent) -> None:
        shape, commonest = event.shape, self.shapes[0]
        assert shape is not None
        matching.cancel(self._traces.residue, shape.waves, self._traces.index(event.time_s))
        for other in self.shapes:
            other.popularity *= 0.99
        shape.popularity += 1
        shape.beats += 1
        shape.last_s = event.time_s
        event.usual = shape is commonest or _likeness(shape, commonest) > _ALIKE
        if shape is not commonest:
            event.size = float(shape.energies()[BLUNT].sum() / (self.energies[BLUNT].sum() + 1e-6))
        if shape.beats >= _CONFIRMED_BEATS or event.fit > self._usual_fit:
            self.last_match_s = event.time_s
        self._usual_fit += 0.1 * (event.fit - self._usual_fit)
        self.recent.append(event)

    def _rank(self, now_s: float) -> None:
        if len(self.shapes) > 1:
            self.shapes.sort(key=lambda shape: -shape.popularity)
            self.shapes[1:] = [
                shape
                for shape in self.shapes[1:]
                if now_s - shape.last_s < (_LIFE_S if shape.beats else _UNCONFIRMED_LIFE_S)
            ]
        self.energies = self.shapes[0].energies()


def blank_shape(n_wires: int, time_s: float) -> Shape:
    waves = np.zeros((2, n_wires, matching.WIDTH), dtype=np.float32)
    return Shape(waves, np.zeros_like(waves[BLUNT]), time_s)


def _merit(event: FarFieldEvent) -> float:
    return event.fit + _FAVOUR * min(event.shape.popularity / 10 if event.shape else 0.0, 1.0)


def _likeness(one: Shape, other: Shape) -> float:
    """The best correlation of the blunt bands, at any shift."""
    a, b = one.waves[BLUNT].ravel(), other.waves[BLUNT].ravel()
    best = np.correlate(np.pad(a, 15), b).max()
    return float(best / (math.sqrt(np.dot(a, a) * np.dot(b, b)) + 1e-9))
