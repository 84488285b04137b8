"""When the wires can't show the heart, and why."""

import math
from collections import Counter, deque

from streaming.electrogram.findings import AtrialEvent, VentricularEvent
from streaming.electrogram.legibility import Legibility
from streaming.electrogram.traces import FLAT, GRID_HZ, HOP, MISSING, NOISY, RAILED
from streaming.events import EpisodeEnd, EpisodeKind, EpisodeStart, Event

_HOP_S = HOP / GRID_HZ
_CAUSES = {MISSING: "missing", RAILED: "railed", FLAT: "flat", NOISY: "noise"}
_BLIND_HOPS = 6
_BLIND_WINDOW_S = 2.0
_NO_BEATS_S = 6.0
_NO_ATRIA_S = 8.0
_LONGEST_CYCLE_S = 3.0
_RESUMING_BEATS = 3
_STEADY_BEATS = 12
"""After this many well-matched beats in a row, these wires are known to show the ventricles."""
_GOOD_FIT = 0.7
_SHORTEST_RR_S = 0.25
_BELIEF_STEP = 0.25
_DOUBT, _BELIEF = 0.6, 0.96
"""Two unlikely beats close together lose belief, and about ten likely ones in a row regain it."""


class Usability:
    def __init__(self, n_wires: int) -> None:
        self.cause: str | None = None
        """Of the open episode."""
        self._last_a_s = 0.0
        self._legibility = Legibility(n_wires)
        self._read_s = 0.0
        """When the atrial rhythm was last known."""
        self._start_s = 0.0
        self._end_s = 0.0
        self._blind: deque[tuple[float, int]] = deque([(-math.inf, MISSING)], maxlen=_BLIND_HOPS)
        self._v_s: deque[float] = deque([-math.inf], maxlen=_RESUMING_BEATS)
        self._beating_s = 0.0
        self._steady_beats = 0
        self._beats_in_af = 0
        """In a row, since the atria became rapid."""
        self._likely_share = 1.0
        self._believed = True

    def add_blind_hop(self, until_s: float, reason: int) -> None:
        self._blind.append((until_s, reason))

    def add_atrial(self, events: list[AtrialEvent]) -> None:
        self._last_a_s = events[-1].time_s
        self._legibility.add(events)

    def add_ventricular(self, event: VentricularEvent) -> None:
        rr_s = event.time_s - self._v_s[-1]
        if self._beats_in_af < _STEADY_BEATS:
            self._beats_in_af = self._beats_in_af + 1 if rr_s < _LONGEST_CYCLE_S else 0
        if self._steady_beats < _STEADY_BEATS:
            steady = event.fit > _GOOD_FIT and rr_s < _LONGEST_CYCLE_S
            self._steady_beats = self._steady_beats + 1 if steady else 0
            likely = event.fit > 0 and _SHORTEST_RR_S < rr_s < _LONGEST_CYCLE_S
            self._likely_share += _BELIEF_STEP * (likely - self._likely_share)
            self._believed = self._likely_share > (_DOUBT if self._believed else _BELIEF)
        self._v_s.append(event.time_s)
        self._beating_s = event.time_s

    @property
    def shows_ventricles(self) -> bool:
        """Bipolar wires may never show a V, and in AF a wide A is then taken for one."""
        return self._steady_beats >= _STEADY_BEATS

    @property
    def invents_beats(self) -> bool:
        """In AF: the supposed V keep no shape, or a pace that no ventricle can."""
        return not (self._believed or self.shows_ventricles)

    def hides_atria(self, until_s: float) -> bool:
        return self._is_blind(until_s) or until_s - self._last_a_s > _LONGEST_CYCLE_S

    def judge(self, until_s: float, now_s: float, atria_rapid: bool) -> list[Event]:
        self._read_s = until_s if atria_rapid else max(self._read_s, self._legibility.last_s)
        if not atria_rapid:
            self._beats_in_af = 0
        # Rapid waves can bury a small V from the start, and that must not hold back the AF alert.
        by_atria = atria_rapid and min(self._steady_beats, self._beats_in_af) < _STEADY_BEATS
        if by_atria:
            self._beating_s = until_s
        if self.cause is None:
            return self._watch(until_s, now_s)
        resumed_s = until_s - _LONGEST_CYCLE_S if by_atria else self._v_s[0]
        if resumed_s < until_s - 2 * _LONGEST_CYCLE_S or self.hides_atria(until_s):
            return []
        if until_s - self._read_s > _LONGEST_CYCLE_S:
            return []
        if not by_atria and resumed_s <= self._start_s:
            return []
        self._end_s = max(resumed_s - _HOP_S, self._blind[-1][0], self._start_s)
        self.cause = None
        return [EpisodeEnd(EpisodeKind.UNUSABLE, self._start_s, self._end_s, now_s)]

    def _is_blind(self, until_s: float) -> bool:
        return len(self._blind) == _BLIND_HOPS and self._blind[0][0] > until_s - _BLIND_WINDOW_S

    def _watch(self, until_s: float, now_s: float) -> list[Event]:
        if self._is_blind(until_s):
            self.cause = _CAUSES[Counter(why for _, why in self._blind).most_common(1)[0][0]]
            start_s = min(self._blind[0][0] - _HOP_S, self._beating_s + 1)
        elif until_s - self._beating_s > _NO_BEATS_S:
            self.cause, start_s = "no_beats", self._beating_s
        elif until_s - self._read_s > _NO_ATRIA_S:
            self.cause, start_s = "no_atrial", self._read_s
        else:
            return []
        self._start_s = max(start_s, self._end_s)
        return [EpisodeStart(EpisodeKind.UNUSABLE, self._start_s, now_s, {"cause": self.cause})]
