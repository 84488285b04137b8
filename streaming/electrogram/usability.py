"""When the wires can't show the heart, and why."""

import math
from collections import Counter, deque

from streaming.electrogram.activations import Findings
from streaming.electrogram.quality import FLAT
from streaming.electrogram.traces import GOOD, GRID_HZ, HOP, MISSING, RAILED
from streaming.events import EpisodeEnd, EpisodeKind, EpisodeStart, Event

_HOP_S = HOP / GRID_HZ
_CAUSES = {MISSING: "missing", RAILED: "railed", FLAT: "flat"}
_BLIND_S = 2.0
_NO_BEATS_S = 6.0
_NO_ATRIA_S = 9.0
_LONGEST_RR_S = 3.0
_STEADY_BEATS = 12
"""After this many well-matched beats in a row, these wires are known to show the ventricles."""
_GOOD_FIT = 0.6


class Usability:
    def __init__(self) -> None:
        self.cause: str | None = None
        """Of the open episode."""
        self.blind = False
        """No wire could be read in the last hop."""
        self._start_s = 0.0
        self._end_s = 0.0
        self._seen_s = 0.0
        self._blind_causes: deque[str] = deque(maxlen=round(_BLIND_S / _HOP_S))
        self._a_s = 0.0
        self._v_s: deque[float] = deque([-math.inf] * 3, maxlen=3)
        self._beating_s = 0.0
        self._steady_beats = 0

    def push(
        self, findings: Findings, noisy: list[bool], atria_rapid: bool, now_s: float
    ) -> list[Event]:
        until_s = findings.until_s
        self._note(findings, noisy)
        # Bipolar wires may never show a V. Their AF is still plain to see.
        by_atria = atria_rapid and self._steady_beats < _STEADY_BEATS
        if by_atria:
            self._beating_s = until_s
        if self.cause is None:
            return self._watch(until_s, now_s)
        beating = by_atria or self._v_s[0] > max(self._start_s, until_s - 2 * _LONGEST_RR_S)
        if self.blind or not beating or until_s - self._a_s > _LONGEST_RR_S:
            return []
        resumed_s = self._a_s if self.cause == "no_atrial" else self._v_s[0] - _HOP_S
        self._end_s = max(until_s - _BLIND_S if by_atria else resumed_s, self._start_s)
        self.cause = None
        return [EpisodeEnd(EpisodeKind.UNUSABLE, self._start_s, self._end_s, now_s)]

    def _note(self, findings: Findings, noisy: list[bool]) -> None:
        faults = findings.faults
        self.blind = all(f != GOOD or n for f, n in zip(faults, noisy, strict=True))
        if self.blind:
            self._blind_causes.append("noise" if GOOD in faults else _CAUSES[min(faults)])
        else:
            self._seen_s = findings.until_s
        if findings.atrial:
            self._a_s = findings.atrial[-1].time_s
        for event, _ in findings.ventricular:
            steady = event.fit > _GOOD_FIT and event.time_s - self._v_s[-1] < _LONGEST_RR_S
            if self._steady_beats < _STEADY_BEATS:
                self._steady_beats = self._steady_beats + 1 if steady else 0
            self._v_s.append(event.time_s)
            self._beating_s = event.time_s

    def _watch(self, until_s: float, now_s: float) -> list[Event]:
        if until_s - self._seen_s >= _BLIND_S:
            self.cause = Counter(self._blind_causes).most_common(1)[0][0]
            start_s = min(self._seen_s, self._beating_s + 1)
        elif until_s - self._beating_s > _NO_BEATS_S:
            self.cause, start_s = "no_beats", self._beating_s
        elif until_s - self._a_s > _NO_ATRIA_S:
            self.cause, start_s = "no_atrial", self._a_s
        else:
            return []
        self._start_s = max(start_s, self._end_s)
        return [EpisodeStart(EpisodeKind.UNUSABLE, self._start_s, now_s, {"cause": self.cause})]
