"""Gather the wires' A activations into atrial beats, and tell sinus beats from ectopics."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import combinations

from streaming.electrogram.findings import AtrialEvent
from streaming.electrogram.middle import middle
from streaming.events import Side

_SPREAD_S = 0.125
"""The wires of one beat fire up to about 100 ms apart."""
GATHERING_S = 0.23
"""How far `gather` looks ahead."""
REFRACTORY_S = 0.18
"""Outside AF, the atria can't fire again this soon."""
_FORERUNNER_SHARE = 0.3
PLAIN_CONTRAST = 60.0
"""An activation this far above the noise is neither noise nor moved by it."""
LIKELY_CONTRAST = 20.0
"""Noise seldom reaches this on two wires in the same beat."""

_MEMORY_S = 300.0
_MINUTE_S = 60.0
_PREMATURE = 0.7
_EARLY = 0.9
_WELL_EARLY = 0.82
_TIE_S = 0.004
"""Two wires closer than this have no order."""
_SHIFT_S = 0.012
_ON_TIME_SHIFT_S = 0.02
"""A beat that isn't early needs a plainer change of order, as noise can move one marker."""
_REVERSAL_S = 0.04
"""Noise can't move a marker this far, however faint its activation."""
_ON_SCHEDULE = 0.08
_MOST_SLOWING = 1.35
"""Of the five-minute mean. Recent cycles longer than this may each hide a missed A."""
_NEW_RATE_BEATS = 8
_FASTEST_SINUS_S = 0.3
_RECENT_BEATS = 7


class Source(Enum):
    SINUS = auto()
    ECTOPIC = auto()
    PACED = auto()
    RETROGRADE = auto()
    NOISE = auto()


@dataclass(slots=True)
class AtrialBeat:
    events: list[AtrialEvent]
    """In order of firing."""
    time_s: float
    last_s: float
    times_s: dict[int, float]
    """By wire."""
    faintest: float
    clearest: float
    """The least and greatest contrast among its activations."""
    source: Source = Source.SINUS
    origin: Side | None = None
    coupling_s: float | None = None
    """Since the previous A on the first wire to fire."""
    coupling_ratio: float | None = None
    conducted: bool = False


def gather(events: list[AtrialEvent]) -> AtrialBeat | None:
    """Take the first atrial beat off a list in order of time, or its first event if that is noise.

    Noise just before a beat would make it premature, and choose its side. So a faint activation
    counts only if no clearer one soon follows on its wire.
    """
    first = events.pop(0)
    start_s, wire, contrast = first[:3]
    if contrast < PLAIN_CONTRAST:
        for event in events:
            after_s = event.time_s - start_s
            share = 1.0 if after_s < REFRACTORY_S else _FORERUNNER_SHARE
            if event.wire == wire and after_s < GATHERING_S and contrast < share * event.contrast:
                return None
    beat = AtrialBeat([first], start_s, start_s, {wire: start_s}, contrast, contrast)
    while events:
        time_s, wire, contrast = events[0][:3]
        if wire in beat.times_s or time_s - start_s > _SPREAD_S:
            break
        beat.events.append(events.pop(0))
        beat.times_s[wire] = beat.last_s = time_s
        if contrast < beat.faintest:
            beat.faintest = contrast
        elif contrast > beat.clearest:
            beat.clearest = contrast
    return beat


@dataclass(slots=True)
class _RunningMean:
    span_s: float
    values: deque[tuple[float, float]] = field(default_factory=deque)
    total: float = 0.0

    def add(self, time_s: float, value: float) -> None:
        self.values.append((time_s, value))
        self.total += value
        while self.values[0][0] < time_s - self.span_s:
            self.total -= self.values.popleft()[1]

    def mean(self) -> float | None:
        return self.total / len(self.values) if self.values else None


class _FiringOrder:
    """The usual lead of each wire over each other: pair by pair, the commonest order."""

    def __init__(self, n_wires: int) -> None:
        self._leads_s: dict[tuple[int, int], deque[tuple[float, float]]] = {
            pair: deque() for pair in combinations(range(n_wires), 2)
        }
        self._usual_s: dict[tuple[int, int], float] = {}
        self._beats = 0

    def add(self, beat: AtrialBeat) -> None:
        self._beats += 1
        for (one, other), leads_s in self._leads_s.items():
            if one in beat.times_s and other in beat.times_s:
                leads_s.append((beat.time_s, beat.times_s[other] - beat.times_s[one]))
                while leads_s[0][0] < beat.time_s - _MEMORY_S:
                    leads_s.popleft()
                if len(leads_s) > 1 and (len(leads_s) < 32 or self._beats % 32 == 0):
                    self._usual_s[one, other] = middle(lead_s for _, lead_s in leads_s)

    def changes(self, beat: AtrialBeat) -> tuple[float, float]:
        """The largest shift between two wires, and the largest that also changes their order."""
        shift_s = reordering_s = 0.0
        for (one, other), usual_s in self._usual_s.items():
            if one in beat.times_s and other in beat.times_s:
                lead_s = beat.times_s[other] - beat.times_s[one]
                shift_s = max(shift_s, abs(lead_s - usual_s))
                if abs(lead_s) > _TIE_S and (lead_s * usual_s < 0 or abs(usual_s) < _TIE_S):
                    reordering_s = max(reordering_s, abs(lead_s - usual_s))
        return shift_s, reordering_s


class SinusModel:
    """The patient's sinus cycle and firing order, over the last five minutes."""

    def __init__(self, sides: Sequence[Side]) -> None:
        self._sides = sides
        self._order = _FiringOrder(len(sides))
        self._five_minutes = _RunningMean(_MEMORY_S)
        self._minute = _RunningMean(_MINUTE_S)
        self._recent_s: deque[float] = deque(maxlen=_RECENT_BEATS)
        self._previous: AtrialBeat | None = None
        self._before_previous: AtrialBeat | None = None
        self._previous_aa_s = 0.0
        self._early_run = 0
        self.may_have_missed = False
        """Set after a V with no A: one may lie hidden in it, so the next AA is not learned."""
        self.cycle_s: float | None = None
        """Of the last few beats, so that a change of rate neither makes nor hides ectopics."""

    def interrupt(self) -> None:
        """No interval spans a gap or an arrhythmia, and the rate may differ after one."""
        if self._previous is not None:
            self._previous, self._previous_aa_s, self._early_run = None, 0.0, 0
            self._recent_s.clear()
            self.cycle_s = None

    def classify(self, beat: AtrialBeat) -> None:
        """Fill in the beat's source, unless it is known not to be sinus, and its measures."""
        previous = self._last_true_beat(beat)
        self._before_previous, self._previous = previous, beat
        aa_s = None if previous is None else _interval_s(previous, beat)
        if beat.source is Source.SINUS and self._is_ectopic(beat, aa_s):
            beat.source = Source.ECTOPIC
            beat.origin = self._sides[beat.events[0].wire]
            if previous is not None:
                earlier_s = previous.times_s.get(beat.events[0].wire, previous.time_s)
                beat.coupling_s = beat.time_s - earlier_s
                usual_s = self._minute.mean()
                beat.coupling_ratio = beat.coupling_s / usual_s if usual_s else None
        # A beat that isn't early votes on the order whatever it was called. So a wrong first guess,
        # or a wire that has moved, is outvoted; and the ectopics of a bigeminy never vote.
        on_time = aa_s is None or aa_s > _EARLY * max(self._previous_aa_s, self.cycle_s or 0.0)
        if on_time and beat.source in (Source.SINUS, Source.ECTOPIC):
            self._order.add(beat)
        missed, self.may_have_missed = self.may_have_missed, False
        if aa_s is None or previous is None or missed:
            return
        self._previous_aa_s = aa_s
        if beat.source is Source.SINUS and previous.source is Source.SINUS:
            self._five_minutes.add(beat.time_s, aa_s)
            self._minute.add(beat.time_s, aa_s)
        elif not beat.source is previous.source is Source.PACED:
            return
        self._recent_s.append(aa_s)
        if len(self._recent_s) > 1:
            slowest_s = _MOST_SLOWING * (self._five_minutes.mean() or math.inf)
            self.cycle_s = min(slowest_s, middle(self._recent_s))

    def _last_true_beat(self, beat: AtrialBeat) -> AtrialBeat | None:
        """A true ectopic resets the sinus node. A faint, blocked one that didn't was noise."""
        previous, before = self._previous, self._before_previous
        if previous is None or previous.source is not Source.ECTOPIC or previous.conducted:
            return previous
        if before is None or self.cycle_s is None or previous.clearest > PLAIN_CONTRAST:
            return previous
        if abs(_interval_s(before, beat) / self.cycle_s - 1) > _ON_SCHEDULE:
            return previous
        previous.source = Source.NOISE
        return before

    def _is_ectopic(self, beat: AtrialBeat, aa_s: float | None) -> bool:
        shift_s, reordering_s = self._order.changes(beat)
        cycle_s = self.cycle_s or self._previous_aa_s
        ratio = aa_s / cycle_s if aa_s and cycle_s else 1.0
        plain = beat.faintest > PLAIN_CONTRAST
        early = ratio < (_EARLY if plain else _WELL_EARLY) or (ratio < _EARLY and reordering_s > 0)
        whole = len(beat.times_s) == len(self._sides) and beat.faintest > LIKELY_CONTRAST
        reordered = reordering_s > (_ON_TIME_SHIFT_S if plain else _REVERSAL_S)
        if (reordered and (plain or whole)) or (early and shift_s > _SHIFT_S):
            self._early_run = 0
            return True
        if aa_s is None or ratio >= _PREMATURE:
            self._early_run = 0
            return False
        self._early_run += 1
        if self._early_run > _NEW_RATE_BEATS and aa_s > _FASTEST_SINUS_S:
            self._recent_s.extend([aa_s] * _RECENT_BEATS)
            self.cycle_s = aa_s
            return False
        return True


def _interval_s(previous: AtrialBeat, beat: AtrialBeat) -> float:
    """First A to first A, among the wires that showed both beats."""
    if previous.times_s.keys() == beat.times_s.keys():
        return beat.time_s - previous.time_s
    shared = previous.times_s.keys() & beat.times_s.keys()
    if not shared:
        return beat.time_s - previous.time_s
    return min(beat.times_s[w] for w in shared) - min(previous.times_s[w] for w in shared)
