"""Beat times and usable RR intervals, kept as plain numbers so that a row can slice them."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streaming.events import Beat, BeatKind
from streaming.organisation.resampling import Floats


class Beats(NamedTuple):
    times_s: Floats
    rr_ms: Floats
    """NaN for an interval that spans a gap, or has a paced or noisy beat at either end."""


class BeatLog:
    def __init__(self, capacity: int) -> None:
        """Holds at least the latest `capacity` beats, and at most twice that."""
        self._capacity = capacity
        self._times_s, self._rr_ms = array("d"), array("d")
        self._last_was_sound = True

    def add(self, beat: Beat) -> None:
        sound = not beat.noisy and beat.kind is not BeatKind.PACED
        rr_s = beat.rr_s if sound and self._last_was_sound else None
        self._last_was_sound = sound
        self._times_s.append(beat.time_s)
        self._rr_ms.append(1000 * rr_s if rr_s else math.nan)
        if len(self._times_s) > 2 * self._capacity:
            del self._times_s[: self._capacity], self._rr_ms[: self._capacity]

    def between(self, start_s: float, end_s: float) -> Beats:
        span = slice(bisect_left(self._times_s, start_s), bisect_right(self._times_s, end_s))
        return Beats(np.frombuffer(self._times_s[span]), np.frombuffer(self._rr_ms[span]))


def all_beats(beats: Sequence[Beat]) -> Beats:
    log = BeatLog(len(beats))
    for beat in beats:
        log.add(beat)
    return log.between(-math.inf, math.inf)
