"""Whether what matches a learned shape is a heart, and how good a match must be."""

import math
from collections import deque

from streaming.electrogram.findings import AtrialEvent

_FIRST_FIT = 0.4
_MEMORY_BEATS = 10
_LEAST_STRICTNESS = 0.44
_USUAL_FIT_SHARE = 0.6
_SURE_FIT = 0.72
_CONTACT_FIT = 0.65
"""The running fit below which one wire is showing noise. More wires are asked less."""
_CONFIRMED_BEATS = 3
_ESTABLISHED_BEATS = 60
"""A shape seen this often is still believed when AF spoils its fit."""
_LOST_S = 3.0
_A_WINDOW_S = 4.0
_PLAIN_CONTRAST = 60.0


class Contact:
    """Electrode motion can look like a QRS, but neither repeats exactly nor comes with an A."""

    def __init__(self, n_wires: int) -> None:
        self._matches = 0
        self._least_usual_fit = _CONTACT_FIT / math.sqrt(n_wires)
        self.strictness = _LEAST_STRICTNESS
        self.held_until_s = -math.inf
        """Until then a V is believed, even one of a new shape."""
        self._usual_fit = _FIRST_FIT
        self._any_a_s = -math.inf
        self._plain_a_s = deque([-math.inf] * 3, maxlen=3)

    def add_atrial(self, events: list[AtrialEvent]) -> None:
        for event in events:
            if event.sure:
                self._any_a_s = event.time_s
                if event.contrast > _PLAIN_CONTRAST:
                    self._plain_a_s.append(event.time_s)

    def add_match(self, time_s: float, fit: float, seen: int) -> None:
        """`seen` counts the beats that this shape has matched."""
        self._matches += 1
        self._usual_fit += (fit - self._usual_fit) / min(self._matches + 1, _MEMORY_BEATS)
        self.strictness = max(_LEAST_STRICTNESS, _USUAL_FIT_SHARE * self._usual_fit)
        a_s = self._any_a_s if time_s < self.held_until_s else self._plain_a_s[0]
        credible = self._usual_fit > self._least_usual_fit or seen >= _ESTABLISHED_BEATS
        with_atria = a_s > time_s - _A_WINDOW_S and credible
        sure = min(fit, self._usual_fit) > _SURE_FIT and seen >= _CONFIRMED_BEATS
        if with_atria or sure:
            self.held_until_s = max(self.held_until_s, time_s + _LOST_S)
