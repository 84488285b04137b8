"""A and V activations on each wire, one hop at a time.

Each step looks a little way ahead, so each runs a fixed lag behind the one before.
"""

import math
from dataclasses import dataclass, field

from streaming.electrogram import matching
from streaming.electrogram.atria import AtrialFinder
from streaming.electrogram.bands import BANDS_LAG, ENERGY_REACH, measure_energy, split_bands
from streaming.electrogram.learning import find_first_shape
from streaming.electrogram.local_events import BLUNT_PEAK_REACH, SHARP_PEAK_REACH, LocalEvent
from streaming.electrogram.quality import FLOOR_REACH, Floors, WireQuality
from streaming.electrogram.traces import GOOD, GRID_HZ, HOP, Traces
from streaming.electrogram.ventricles import REFRACTORY, FarFieldEvent, VentricularFinder

_QUALITY_LAG = BANDS_LAG + FLOOR_REACH
_MATCH_LAG = BANDS_LAG + matching.REACH + matching.SEARCH + 1
_ENERGY_LAG = _MATCH_LAG + REFRACTORY + matching.REACH + ENERGY_REACH
_LOCAL_LAG = _ENERGY_LAG + SHARP_PEAK_REACH
_UNKNOWN_LAG = _ENERGY_LAG + BLUNT_PEAK_REACH + 4
LABEL_LAG = _UNKNOWN_LAG + 45
_LEARNING_LAG = LABEL_LAG + matching.REACH + 20

_FIRST_LOOK_HOPS = 11
"""The first 2.75 s are studied before any of them is labelled."""
_LOST_S = 3.0
_RETRY_S = 2.5
_SLOWEST_RETRY_S = 10.0
_TRUSTED_BEATS = 20
_A_SEEN_S = 3.0


@dataclass(slots=True)
class Findings:
    """What one hop adds, up to `until_s`."""

    until_s: float
    faults: list[int]
    atrial: list[LocalEvent] = field(default_factory=list)
    ventricular: list[tuple[FarFieldEvent, list[int]]] = field(default_factory=list)
    """Each with the wires that show it."""


class ActivationFinder:
    def __init__(self, traces: Traces, floors: Floors) -> None:
        self._traces = traces
        self.quality = WireQuality(traces.n_wires, floors)
        self.atria = AtrialFinder(traces, self.quality)
        self.ventricles = VentricularFinder(traces, self.quality)
        self._hops = 0
        self._reported_s = -math.inf
        self._retry_s = _RETRY_S
        self._next_look_s = 0.0
        self._commonest_beats = -1

    def step(self) -> list[Findings]:
        """Take the hop that has just been written to the traces."""
        traces = self._traces
        stop = traces.end - BANDS_LAG
        split_bands(traces.slope, traces.bands, traces.residue, stop - HOP, stop)
        self._hops += 1
        if self._hops < _FIRST_LOOK_HOPS:
            return []
        if self._hops == _FIRST_LOOK_HOPS:
            return self._start()
        now_s = traces.time_s(traces.end)
        if now_s - self.ventricles.last_match_s < _LOST_S:
            self._retry_s = _RETRY_S
        elif now_s >= self._next_look_s:
            self._look_for_v()
        return [self._analyse(traces.end)]

    def _start(self) -> list[Findings]:
        """Go through the first seconds twice: once to learn the sizes and shapes, once in earnest."""
        traces = self._traces
        ends = range(traces.end - (_FIRST_LOOK_HOPS - 1) * HOP, traces.end + 1, HOP)
        for end in ends:
            self.quality.update(traces, end - _QUALITY_LAG)
        self._look_for_v()
        for end in ends:
            self._analyse(end)
        traces.residue[:] = traces.bands
        traces.atrial[:] = 0
        self.atria.rewind()
        self.ventricles.rewind()
        self._reported_s = -math.inf
        return [self._analyse(end) for end in ends]

    def _look_for_v(self) -> None:
        traces, ventricles = self._traces, self.ventricles
        # When the ventricles stop, the A must not be taken for them.
        trusted = any(shape.beats >= _TRUSTED_BEATS for shape in ventricles.shapes)
        start = max(traces.end - 7 * round(GRID_HZ) // 2, 30 - traces.origin)
        stop = traces.end - (LABEL_LAG if trusted else _MATCH_LAG + ENERGY_REACH)
        shape = find_first_shape(traces, self.quality, start, stop, trust_labels=trusted)
        if shape is not None:
            if not trusted:
                ventricles.shapes.clear()
            ventricles.add_shape(shape)
            self.atria.set_v_sharpness(ventricles.sharpness())
        self._next_look_s = traces.time_s(traces.end) + self._retry_s
        self._retry_s = min(1.2 * self._retry_s, _SLOWEST_RETRY_S)

    def _analyse(self, end: int) -> Findings:
        traces, atria, ventricles = self._traces, self.atria, self.ventricles
        self.quality.update(traces, end - _QUALITY_LAG)
        ventricles.match(end - _MATCH_LAG)
        measure_energy(traces.residue, traces.energy, end - _ENERGY_LAG - HOP, end - _ENERGY_LAG)
        atria.search(end - _LOCAL_LAG)
        ventricles.find_unknown(end - _UNKNOWN_LAG, atria.discriminant)
        until_s = traces.time_s(end - LABEL_LAG)
        findings = Findings(until_s, self.quality.faults.tolist())
        findings.atrial = atria.label(until_s, [event.time_s for event in ventricles.recent])
        for event in ventricles.recent:
            if self._reported_s < event.time_s < until_s:
                self._reported_s = event.time_s
                findings.ventricular.append((event, self._wires_showing(event, findings.faults)))
                atria.set_v_sharpness(ventricles.sharpness())
        ventricles.learn(traces.time_s(end - _LEARNING_LAG))
        return findings

    def _wires_showing(self, event: FarFieldEvent, faults: list[int]) -> list[int]:
        return [
            wire
            for wire, fault in enumerate(faults)
            if fault == GOOD
            and (
                event.time_s - self.atria.last_s[wire] < _A_SEEN_S
                or self.ventricles.shows(event, wire)
            )
        ]
