"""AF and flutter, from the rate and regularity of the atria themselves."""

import math
from bisect import bisect
from collections import deque
from itertools import pairwise
from operator import sub
from typing import NamedTuple

from streaming.electrogram.atria import CLEAR_CONTRAST
from streaming.electrogram.atrial_beats import PLAIN_CONTRAST
from streaming.electrogram.findings import AtrialEvent
from streaming.electrogram.middle import middle
from streaming.events import (
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    Event,
    Evidence,
    PrematureAtrial,
    RhythmSettled,
)

_RAPID_S = 0.3
"""200 a minute: above any sinus tachycardia at rest, and below a flutter slowed by drugs."""
_WINDOW_S = 3.0
_HISTORY = 50
"""Activations kept for each wire: 8 s or more."""
_RAPID_SHARE = 0.55
_FAINT_RAPID_SHARE = 0.42
"""A faint wire misses a third of the waves, and each miss spoils two short cycles."""
_SLOW_SHARE = 0.25
_START_VERDICTS = 4
_END_VERDICTS = 3
_VERDICTS_PER_REVIEW = 4
_SWITCH_REVIEWS = 3
_FLUTTER_SPREAD = 0.025
"""The median distance of a cycle from the median cycle, as a share of it."""
_FASTEST_FLUTTER_S = 0.165
_TRIGGER_S = 0.9


class _Verdict(NamedTuple):
    rapid: bool
    wires: list[int]


class AtrialRhythm:
    """Judged once a second, over the last three."""

    def __init__(self, n_wires: int) -> None:
        self._times_s: list[list[float]] = [[-math.inf] for _ in range(n_wires)]
        self._contrasts: list[list[float]] = [[0.0] for _ in range(n_wires)]
        self._last_rapid_s = -math.inf
        """The end of the latest short cycle on any wire."""
        self._ectopics: deque[PrematureAtrial] = deque(maxlen=32)
        self._open: EpisodeStart | None = None
        self._streak = 0
        """Verdicts in a row against the present state."""
        self._verdicts = 0
        self._other_kind = 0
        self._through_s = 0.0
        self.rapid = False
        """The last verdict. It leads the episode at both ends."""

    @property
    def fibrillating(self) -> bool:
        """Through a doubtful verdict too, while an episode is open."""
        return self.rapid or self._open is not None

    def add(self, events: list[AtrialEvent]) -> None:
        for time_s, wire, contrast, _, _, _, _ in events:
            times_s, contrasts = self._times_s[wire], self._contrasts[wire]
            if time_s - times_s[-1] < _RAPID_S:
                self._last_rapid_s = time_s
            times_s.append(time_s)
            contrasts.append(contrast)
        if len(times_s) > 2 * _HISTORY:
            for kept in (*self._times_s, *self._contrasts):
                del kept[:-_HISTORY]

    def add_ectopic(self, ectopic: PrematureAtrial) -> None:
        self._ectopics.append(ectopic)

    def judge(self, until_s: float, now_s: float, blind: bool) -> list[Event]:
        verdict = None if blind else self._verdict(until_s)
        self.rapid = verdict is not None and verdict.rapid
        if blind:
            # What comes after the blind spell can't be dated back into it.
            self._streak, self._through_s = 0, max(self._through_s, until_s - _WINDOW_S)
            return []
        if self._open is None:
            events = self._watch(verdict, until_s, now_s)
        else:
            events = self._follow(self._open, verdict, until_s, now_s)
        return [*events, RhythmSettled(self._through_s, now_s)]

    def _watch(self, verdict: _Verdict | None, until_s: float, now_s: float) -> list[Event]:
        if verdict is None or not verdict.rapid:
            self._streak = max(self._streak - 1, 0) if verdict is None else 0
            if not self._streak:
                self._through_s = max(self._through_s, until_s - _WINDOW_S - 1)
            return []
        self._streak += 1
        if self._streak < _START_VERDICTS:
            return []
        start_s = max(middle(self._run_start_s(wire) for wire in verdict.wires), self._through_s)
        kind, evidence = self._describe(verdict.wires, start_s)
        trigger = next((e for e in self._ectopics if abs(e.time_s - start_s) < _TRIGGER_S), None)
        if trigger is not None:
            start_s = max(min(start_s, trigger.time_s), self._through_s)
            evidence |= {
                "trigger_origin": trigger.origin and trigger.origin.value,
                "trigger_prematurity_ms": trigger.prematurity_ms,
                "trigger_prematurity_ratio": trigger.prematurity_ratio,
                "trigger_downslope_uv_per_ms": trigger.downslope_uv_per_ms,
            }
        self._open = EpisodeStart(kind, start_s, now_s, evidence)
        self._streak = self._other_kind = 0
        self._through_s = max(start_s, until_s - _WINDOW_S)
        return [self._open]

    def _follow(
        self, episode: EpisodeStart, verdict: _Verdict | None, until_s: float, now_s: float
    ) -> list[Event]:
        if verdict is None:
            if not self._streak:
                self._through_s = max(self._through_s, until_s - _WINDOW_S)
            return []
        if not verdict.rapid:
            self._streak += 1
            if self._streak < _END_VERDICTS:
                return []
            self._open, self._streak = None, 0
            return [EpisodeEnd(episode.kind, episode.start_s, self._through_s, now_s)]
        self._streak = 0
        self._through_s = max(self._through_s, self._last_rapid_s)
        self._verdicts += 1
        if self._verdicts % _VERDICTS_PER_REVIEW:
            return []
        kind, evidence = self._describe(verdict.wires, episode.start_s)
        self._other_kind = 0 if kind is episode.kind else self._other_kind + 1
        if self._other_kind < _SWITCH_REVIEWS:
            return []
        self._open, self._other_kind = EpisodeStart(kind, self._through_s, now_s, evidence), 0
        return [EpisodeEnd(episode.kind, episode.start_s, self._through_s, now_s), self._open]

    def _verdict(self, until_s: float) -> _Verdict | None:
        """None when no wire is clear, or those that are clear disagree."""
        from_s = until_s - _WINDOW_S
        if self._last_rapid_s < from_s and self._open is None:
            return _Verdict(False, [])
        naming = self._open is None or (self._verdicts + 1) % _VERDICTS_PER_REVIEW == 0
        rapid, steady, slow = [], 0, 0
        for wire, times_s in enumerate(self._times_s):
            first = bisect(times_s, from_s)
            contrast = middle(self._contrasts[wire][first:]) if len(times_s) - first > 1 else 0.0
            if contrast < CLEAR_CONTRAST:
                continue
            cycles_s = _cycles_s(times_s[first:])
            share = sum([cycle_s for cycle_s in cycles_s if cycle_s < _RAPID_S]) / _WINDOW_S
            if share >= (_RAPID_SHARE if contrast > PLAIN_CONTRAST else _FAINT_RAPID_SHARE):
                rapid.append(wire)
                if not naming and 2 * len(rapid) > len(self._times_s):
                    break  # the rest can't outvote them
            elif share < _SLOW_SHARE:
                slow += 1
                # A weak wire in AF also looks slow, as it misses most waves; but never steady.
                steady += len(cycles_s) > 1 and min(cycles_s) > 0.8 * max(cycles_s)
        if len(rapid) > steady and 2 * len(rapid) >= slow:
            return _Verdict(True, rapid)
        return _Verdict(False, []) if slow > len(rapid) or steady else None

    def _run_start_s(self, wire: int) -> float:
        """Where this wire's short cycles began. One long cycle may be a wave that was missed."""
        times_s = self._times_s[wire]
        start_s, long_s = times_s[-1], 0.0
        for later_s, earlier_s in pairwise(reversed(times_s)):
            if later_s - earlier_s < _RAPID_S:
                start_s, long_s = earlier_s, 0.0
            elif (long_s := long_s + later_s - earlier_s) > 2 * _RAPID_S:
                break
        return start_s

    def _describe(self, wires: list[int], start_s: float) -> tuple[EpisodeKind, Evidence]:
        cycles, spreads = [], []
        for wire in wires:
            times_s = self._times_s[wire][bisect(self._times_s[wire], start_s) :][-_HISTORY:]
            cycles_s = [c for c in _cycles_s(times_s) if c < _RAPID_S] or [_RAPID_S]
            cycles.append(middle(cycles_s))
            spreads.append(middle([abs(c - cycles[-1]) for c in cycles_s]) / cycles[-1])
        cycle_s, spread = middle(cycles), middle(spreads)
        flutter = spread < _FLUTTER_SPREAD and cycle_s > _FASTEST_FLUTTER_S
        evidence: Evidence = {"atrial_rate_bpm": 60 / cycle_s, "atrial_cycle_spread": spread}
        return EpisodeKind.FLUTTER if flutter else EpisodeKind.AF, evidence


def _cycles_s(times_s: list[float]) -> list[float]:
    """Intervals, joined in pairs if they alternate strictly: then each cycle was counted twice."""
    intervals_s = list(map(sub, times_s[1:], times_s))
    if len(intervals_s) < 6:
        return intervals_s
    to_next = middle(map(abs, map(sub, intervals_s[1:], intervals_s)))
    if to_next > 0.025:
        to_second = middle(map(abs, map(sub, intervals_s[2:], intervals_s)))
        if to_second < 0.15 * to_next:
            return list(map(sub, times_s[2::2], times_s[::2]))
    return intervals_s
