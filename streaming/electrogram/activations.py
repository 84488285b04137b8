"""A and V activations on each wire, one hop at a time."""

import numpy as np

from streaming.electrogram import matching
from streaming.electrogram.bands import BANDS_LAG, ENERGY_REACH, split_bands
from streaming.electrogram.contact import Contact
from streaming.electrogram.findings import AtrialEvent, Findings, VentricularEvent
from streaming.electrogram.hop import (
    LABEL_LAG,
    MATCH_LAG,
    QUALITY_LAG,
    cancel_known_beats,
    label_the_rest,
)
from streaming.electrogram.learning import find_first_shape
from streaming.electrogram.pending import BEAT, MOST_BEATS, PEAK, PEAKS_PER_WIRE
from streaming.electrogram.quality import FLOOR_REACH, Floors, judge_wires
from streaming.electrogram.shapes import MOST_SHAPES, SHAPE, add_shape
from streaming.electrogram.traces import (
    ATRIAL,
    BLUNT,
    GOOD,
    GRID_HZ,
    HISTORY,
    HOP,
    LENGTH,
    PLANES,
    RESIDUE,
    SHARP,
    WIRE,
    WORK_ROWS,
    Floats,
    slide,
)

_FIRST_LOOK_HOPS = 11
"""The first 2.75 s are studied before any of them is labelled."""
_RETRY_HOPS = 10
_SLOWEST_RETRY_HOPS = 40
_TRUSTED_BEATS = 20

_new = tuple.__new__
"""A named tuple's own constructor is Python, and takes twice as long."""


class ActivationFinder:
    def __init__(self, n_wires: int, floors: Floors) -> None:
        self.traces: Floats = np.zeros((PLANES, n_wires, LENGTH), dtype=np.float32)
        self.end = HISTORY + HOP
        """The index at which the next hop will end."""
        self.rapid = False
        """Set while the atria are in AF or flutter."""
        self._origin = -HISTORY
        self._least_energy = float(floors.energy_uv2_per_ms2)
        self._disconnected = float(floors.disconnected_uv_per_ms)
        self._wires = np.zeros(n_wires, dtype=WIRE)
        self._peaks = np.zeros(PEAKS_PER_WIRE * n_wires, dtype=PEAK)
        self._library = np.zeros(MOST_SHAPES, dtype=SHAPE)
        self._shapes = np.zeros((MOST_SHAPES, 3, n_wires, matching.WIDTH), dtype=np.float32)
        self._beats = np.zeros(MOST_BEATS, dtype=BEAT)
        self._work = np.zeros((WORK_ROWS, LENGTH), dtype=np.float32)
        self._contact = Contact(n_wires)
        self._in_contact = False
        self._a_rows = np.zeros((len(self._peaks), len(AtrialEvent._fields)))
        self._v_rows = np.zeros((len(self._beats), len(VentricularEvent._fields)))
        self._hops = 0
        self._retry_hops = _RETRY_HOPS
        self._next_look = 0

    def step(self) -> list[Findings]:
        """Take the hop that has just been written to the slope."""
        split_bands(self.traces, self.end - BANDS_LAG - HOP, self.end - BANDS_LAG)
        self._hops += 1
        if self._hops > _FIRST_LOOK_HOPS:
            if self._in_contact:
                self._retry_hops = _RETRY_HOPS
            elif self._hops >= self._next_look:
                self._look_for_v()
            findings = [self._analyse(self.end)]
        else:
            findings = self._start() if self._hops == _FIRST_LOOK_HOPS else []
        if self.end == LENGTH:
            shift = LENGTH - HISTORY
            slide(self.traces, shift)
            self._peaks["time"] -= shift
            self._beats["time"] -= shift
            self._wires["a_time"] -= shift
            self._origin += shift
            self.end = HISTORY
        self.end += HOP
        return findings

    def _start(self) -> list[Findings]:
        """Go through the first seconds twice: to learn the sizes and shapes, then in earnest."""
        ends = range(self.end - (_FIRST_LOOK_HOPS - 1) * HOP, self.end + 1, HOP)
        for end in ends:
            judge_wires(self.traces, self._wires, end - QUALITY_LAG, self._disconnected)
        self._look_for_v()
        for end in ends:
            self._analyse(end)
        self.traces[RESIDUE : RESIDUE + 2] = self.traces[[BLUNT, SHARP]]
        self.traces[ATRIAL] = 0
        self._peaks[:] = 0
        self._beats[:] = 0
        return [found for end in ends if (found := self._analyse(end)).until_s > 0]

    def _look_for_v(self) -> None:
        """Look for the V afresh; ever less often while that fails, as it is slow."""
        # When the ventricles stop, the A must not be taken for them.
        trusted = bool(self._library["beats"].max() >= _TRUSTED_BEATS)
        start = max(self.end - HISTORY + FLOOR_REACH, 30 - self._origin)
        stop = self.end - (LABEL_LAG if trusted else MATCH_LAG + ENERGY_REACH)
        shape = find_first_shape(
            self.traces,
            self._wires,
            self._work,
            self._least_energy,
            start,
            stop,
            trust_labels=trusted,
        )
        if shape is not None:
            if not trusted:
                self._library[:] = 0
            add_shape(self._library, self._shapes, self._wires, shape)
        self._next_look = self._hops + self._retry_hops
        self._retry_hops = min(self._retry_hops + 2, _SLOWEST_RETRY_HOPS)

    def _analyse(self, end: int) -> Findings:
        state = (self.traces, self._wires, self._library, self._shapes, self._beats, self._work)
        blindness, fit, seen = cancel_known_beats(
            *state, self._disconnected, self._contact.strictness, end
        )
        origin = self._origin
        until_s = (end - LABEL_LAG + origin) / GRID_HZ
        if seen:
            self._contact.add_match(until_s, fit, seen)
        if blindness != GOOD:
            self._next_look, self._retry_hops = (
                min(self._next_look, self._hops + _RETRY_HOPS),
                _RETRY_HOPS,
            )
        self._in_contact = until_s < self._contact.held_until_s
        n_atrial, n_ventricular = label_the_rest(
            *state,
            self._peaks,
            self._least_energy,
            blindness == GOOD and self._in_contact,
            self.rapid,
            end,
            self._a_rows,
            self._v_rows,
        )
        atrial, ventricular = [], []
        if n_atrial:
            atrial = [
                _new(
                    AtrialEvent,
                    ((time + origin) / GRID_HZ, int(w), clear, fall, near, lag, sure > 0),
                )
                for time, w, clear, fall, near, lag, sure in self._a_rows[:n_atrial].tolist()
            ]
            self._contact.add_atrial(atrial)
        if n_ventricular and self._in_contact:
            ventricular = [
                VentricularEvent((time + origin) / GRID_HZ, int(wires), fit, usual > 0)
                for time, wires, fit, usual in sorted(self._v_rows[:n_ventricular].tolist())
            ]
        return _new(Findings, (until_s, blindness, atrial, ventricular))
