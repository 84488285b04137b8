"""Which deflections are atrial: the paper's clipping, two passes and discriminant."""

import math
from collections.abc import Sequence

import numpy as np

from streaming.electrogram.local_events import LocalEvent, find_sharp_peaks
from streaming.electrogram.quality import WireQuality
from streaming.electrogram.traces import GRID_HZ, HOP, Table, Traces

CLEAR_CONTRAST = 30.0
"""The peaks of muscle noise seldom reach this."""

_GLOBAL_REACH_S = 0.11
_FIRST_PASS_SHARE = 0.2
_LOCAL_SHARE = 0.005
_SECOND_PASS_SHARE = 0.02
_SUPPORTED_CONTRAST = 8.0
_ACCOMPANIED_CONTRAST = 15.0
_NEAR_V_S = 0.09
_CANCELLING_ERROR = 0.3
"""The share of a V's sharp energy that may outlive its subtraction."""
_SIMULTANEOUS_S = 0.004
_LEAST_DISCRIMINANT = 4.0
"""Nine in ten of mitdb's ventricular ectopics are blunter than 2.4, and an A of 40 ms is above 7."""
_MASK_REACH = 20
_LEVEL_STEP = 0.15
_PATIENCE_S = 3.0


class AtrialFinder:
    def __init__(self, traces: Traces, quality: WireQuality) -> None:
        self._traces, self._quality = traces, quality
        n_wires = traces.n_wires
        self.levels = [0.0] * n_wires
        """The energy of each wire's usual A. Zero until one is seen."""
        self.last_s = [-math.inf] * n_wires
        self.discriminant: Table = np.full(n_wires, _LEAST_DISCRIMINANT)
        """On each wire, a deflection less sharp than this may be a V."""
        self._a_sharpness = [math.inf] * n_wires
        self._v_sharpness = [0.0] * n_wires
        self._least = np.full(n_wires, quality.floors.energy_uv2_per_ms2)
        self._rows = np.zeros((n_wires * (HOP // 30 + 1), len(LocalEvent._fields)))
        self._events: list[LocalEvent] = []
        self._labelled = 0

    def rewind(self) -> None:
        self._events, self._labelled = [], 0

    def set_v_sharpness(self, sharpness: list[float]) -> None:
        self._v_sharpness = sharpness
        for wire in range(len(sharpness)):
            self._place_discriminant(wire)

    def search(self, stop: int) -> None:
        """Gather the local events of the hop up to this index."""
        traces = self._traces
        found = find_sharp_peaks(
            traces.energy,
            traces.residue,
            traces.bands,
            traces.slope,
            traces.faults,
            self._quality.usual_noise,
            self._least,
            stop - HOP,
            self._rows,
            stop,
        )
        if found:
            self._events += sorted(
                LocalEvent((row[0] + traces.origin) / GRID_HZ, int(row[1]), *row[2:])
                for row in self._rows[:found].tolist()
            )

    def label(self, until_s: float, v_times_s: Sequence[float]) -> list[LocalEvent]:
        """The A activations that are new, up to this time."""
        events, accepted = self._events, []
        while self._labelled < len(events) and events[self._labelled].time_s < until_s:
            event = events[self._labelled]
            self._labelled += 1
            near = [e for e in events if abs(e.time_s - event.time_s) < _GLOBAL_REACH_S]
            if not self._is_far_field(event, near, v_times_s) and self._stands_out(
                event, [e for e in near if not self._is_far_field(e, near, v_times_s)]
            ):
                accepted.append(event)
                self._adopt(event)
        while self._labelled and events[0].time_s < until_s - 2 * _GLOBAL_REACH_S:
            del events[0]
            self._labelled -= 1
        for wire, last_s in enumerate(self.last_s):
            if until_s - last_s > _PATIENCE_S and self.levels[wire] > self._least[wire]:
                self._set_level(wire, 0.85 * self.levels[wire])
        return accepted

    def _is_far_field(
        self, event: LocalEvent, near: list[LocalEvent], v_times_s: Sequence[float]
    ) -> bool:
        discriminant = self.discriminant[event.wire]
        together = 0
        for other in near:
            together += abs(other.time_s - event.time_s) < _SIMULTANEOUS_S
        for v_s in v_times_s:
            if abs(event.time_s - v_s) < _NEAR_V_S:
                return bool(
                    event.energy < _CANCELLING_ERROR * event.cancelled
                    or event.sharpness < discriminant
                    or together == len(self.levels) > 1
                )
        return bool(event.sharpness < min(discriminant, _LEAST_DISCRIMINANT) / 3)

    def _stands_out(self, event: LocalEvent, near: list[LocalEvent]) -> bool:
        """A strong global event vouches for a weak wire. Anything else must speak for itself."""
        global_share, accompanied, strongest = 0.0, False, True
        for other in near:
            if other.wire == event.wire:
                strongest &= other.energy <= event.energy
            elif other.contrast >= _ACCOMPANIED_CONTRAST:
                accompanied = True
                if other.contrast >= CLEAR_CONTRAST:
                    global_share += self._clipped_share(other)
        if strongest and global_share >= _FIRST_PASS_SHARE:
            return event.contrast >= _SUPPORTED_CONTRAST
        least_contrast = _ACCOMPANIED_CONTRAST if strongest and accompanied else CLEAR_CONTRAST
        share = self._clipped_share(event)
        if share >= _FIRST_PASS_SHARE and event.contrast >= _ACCOMPANIED_CONTRAST:
            return self.levels[event.wire] > 0 or event.contrast >= least_contrast
        return event.contrast >= least_contrast and share >= _SECOND_PASS_SHARE

    def _clipped_share(self, event: LocalEvent) -> float:
        """Of the wire's usual A. Clipped, so that no wire dwarfs the others."""
        level = self.levels[event.wire]
        return event.energy / level if event.energy < level else 1.0

    def _adopt(self, event: LocalEvent) -> None:
        wire = event.wire
        at = round(self._traces.index(event.time_s))
        self._traces.atrial[wire, at - _MASK_REACH : at + _MASK_REACH + 1] = 1
        if event.contrast < CLEAR_CONTRAST and self.levels[wire] < 5 * event.energy:
            self.last_s[wire] = event.time_s
            return
        self.last_s[wire] = event.time_s
        self._set_level(wire, _follow(self.levels[wire], event.energy))
        self._a_sharpness[wire] = _follow(self._a_sharpness[wire], event.sharpness)
        self._place_discriminant(wire)

    def _set_level(self, wire: int, level: float) -> None:
        self.levels[wire] = level
        self._least[wire] = max(self._quality.floors.energy_uv2_per_ms2, _LOCAL_SHARE * level)

    def _place_discriminant(self, wire: int) -> None:
        """Above the V, but always well below the A, however many of those come in a row."""
        above_v = max(_LEAST_DISCRIMINANT, 2 * self._v_sharpness[wire])
        self.discriminant[wire] = max(min(above_v, self._a_sharpness[wire] / 2.5), 0.5)


def _follow(usual: float, value: float) -> float:
    """A step towards the value. It rises faster than it falls, so that small strays count little."""
    if not 0 < usual < math.inf:
        return value
    return usual * (1 + _LEVEL_STEP * (min(max(value / usual, 0.5), 3.0) - 1))
