"""Whether the A that are found tell the atrial rhythm, or are only the tallest of many."""

import math

from streaming.electrogram.atrial_beats import REFRACTORY_S
from streaming.electrogram.findings import AtrialEvent

_SURE_CONTRAST = 100.0
_SHORTEST_SINUS_S = 0.3
_SLOW_CYCLE_S = 1.0
_MOST_MISSED = 3.0
_STEADY = 0.08
_STEP = 0.07
_LEAST_ORDER = 0.33
"""By chance, about one in eight of AF's tallest waves keeps time. Most weak sinus beats do."""


class Legibility:
    """In AF a weak wire shows a few faint waves at random, which is not a slow rhythm."""

    def __init__(self, n_wires: int) -> None:
        self._wires = [(-math.inf, 0.0, 0.5)] * n_wires
        """Each one's last A, its last cycle, and the running share that were sure or on time."""
        self.last_s = 0.0
        """The last A on a wire that can be read."""

    def add(self, events: list[AtrialEvent]) -> None:
        for time_s, wire, contrast, _, _, _, _ in events:
            last_s, last_cycle_s, order = self._wires[wire]
            cycle_s = time_s - last_s
            if cycle_s < REFRACTORY_S:
                continue
            orderly = contrast > _SURE_CONTRAST or (
                cycle_s > _SHORTEST_SINUS_S and abs(cycle_s - last_cycle_s) < _STEADY * cycle_s
            )
            # A long wait hides missed waves, and each of them counts against the wire.
            cycles = 1.0 if orderly else min(max(cycle_s / _SLOW_CYCLE_S, 1.0), _MOST_MISSED)
            order += cycles * _STEP * (orderly - order)
            self._wires[wire] = (time_s, cycle_s, order)
            if order > _LEAST_ORDER:
                self.last_s = time_s
