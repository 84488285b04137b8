"""Pair each V with its A, and name the beat."""

import math
from collections import deque
from collections.abc import Sequence

from streaming.electrogram.atrial_beats import (
    GATHERING_S,
    LIKELY_CONTRAST,
    PLAIN_CONTRAST,
    REFRACTORY_S,
    AtrialBeat,
    SinusModel,
    Source,
    gather,
)
from streaming.electrogram.findings import AtrialEvent, VentricularEvent
from streaming.electrogram.fusion import fused_v_s
from streaming.electrogram.middle import middle
from streaming.events import Beat, BeatKind, PrematureAtrial, Side

_SHORTEST_AV_S = 0.06
_LONGEST_AV_S = 0.5
_AV_REACH = 3.0
"""Times the usual distance from A to V, as in Xiong 2012."""
_STEADY_AV_S = 0.012
_AV_BEATS = 15
_PREEMPTED_S = 0.025
"""A V of another shape that comes this much sooner after the A than usual was not conducted."""
_CAPTURE_S = 0.1
_V_CAPTURE_S = 0.16
_RETROGRADE_S = 0.38
_EARLY_V = 0.85
_RAPID_AA_S = 0.26
_RAPID_BEATS = 3
_ECHO_S = 0.004
_DOUBTFUL_COUPLING_S = 0.24
_ON_TIME = 0.88
_ACTIVE_S = 2.5
_HIDDEN_BY_V_S = 0.12
_DOUBLED = 1.8
_BLOCK_S = 6.0
_POOR_FIT = 0.45
_SHORTEST_RR_S = 0.25
_RUN_BEATS = 2
_RUN_RR_S = 0.55
_RUN_STEADINESS = 0.15


class BeatFormer:
    def __init__(self, sides: Sequence[Side]) -> None:
        self._sinus = SinusModel(sides)
        self._arrivals: list[AtrialEvent] = []
        self._waiting: deque[VentricularEvent] = deque()
        self._unpaired: deque[AtrialBeat] = deque()
        self._conducted: deque[AtrialBeat] = deque(maxlen=5)
        """The last sinus beats with an ordinary V."""
        self._spikes_s: deque[float] = deque(maxlen=8)
        self._av_s: deque[float] = deque(maxlen=_AV_BEATS)
        self._rr_s: deque[float] = deque(maxlen=5)
        self._in_step_s = [-math.inf] * len(sides)
        """When each wire last fired with another."""
        self._last_a_s = -math.inf
        self._last_any_a_s = -math.inf
        """Even one too soon to be a beat, as it may be the start of AF."""
        self._last_v_s = -math.inf
        self._last_ectopic_v_s = -math.inf
        self._gaps_s: deque[float] = deque(maxlen=16)
        self._rapid = 0
        self._run = 0
        """Ventricular beats in a row, from the first of an unusual shape."""
        self._leads_s = (0.0, 0.0)
        self._unanswered_s = (-math.inf, -math.inf)
        """The last two sinus A with no V."""

    def add_spikes(self, times_s: list[float]) -> None:
        self._spikes_s.extend(times_s)

    def mark_gap(self, time_s: float) -> None:
        self._gaps_s.append(time_s)
        self._sinus.interrupt()

    def add_atrial(self, events: list[AtrialEvent]) -> None:
        self._arrivals += events

    def add_ventricular(self, event: VentricularEvent) -> None:
        self._waiting.append(event)

    def form(
        self, known_s: float, now_s: float, fibrillating: bool
    ) -> list[Beat | PrematureAtrial]:
        """What follows from the activations up to `known_s`."""
        until_s = known_s - GATHERING_S
        events: list[Beat | PrematureAtrial] = []
        if fibrillating and self._rapid >= _RAPID_BEATS:
            self._pass_over_waves(until_s)
        while True:
            a_s = self._arrivals[0].time_s if self._arrivals else math.inf
            v_s = self._waiting[0].time_s if self._waiting else math.inf
            next_s = min(a_s, v_s, until_s)
            if self._unpaired:
                self._retire(next_s, now_s, events)
            if next_s == until_s:
                return events
            if v_s <= a_s:
                events.append(self._take_ventricular(self._waiting.popleft(), now_s, fibrillating))
            elif beat := gather(self._arrivals):
                self._take_atrial(beat, v_s, fibrillating)

    def _pass_over_waves(self, until_s: float) -> None:
        """Drop the waves of AF up to the first pause, sparing the work of gathering them."""
        count, last_s = 0, self._last_any_a_s
        for event in self._arrivals:
            time_s = event.time_s
            if time_s >= until_s or time_s - last_s >= _RAPID_AA_S:
                break
            count, last_s = count + 1, time_s
        if count:
            del self._arrivals[:count]
            self._last_a_s = self._last_any_a_s = last_s
            self._rapid = 2 * _RAPID_BEATS
            self._sinus.interrupt()

    def _retire(self, time_s: float, now_s: float, events: list[Beat | PrematureAtrial]) -> None:
        """Report the ectopics that have been conducted, or no longer can be."""
        unpaired = self._unpaired
        while unpaired and (unpaired[0].conducted or time_s - unpaired[0].time_s > _LONGEST_AV_S):
            beat = unpaired.popleft()
            if beat.source is Source.ECTOPIC:
                events.append(_premature(beat, now_s))
            elif beat.conducted or beat.source is Source.NOISE:
                continue
            elif fused := self._take_fused(beat, now_s):
                events.append(fused)
            elif beat.time_s > self._last_ectopic_v_s + _RETROGRADE_S:
                self._unanswered_s = (self._unanswered_s[1], beat.time_s)

    def _take_fused(self, atrial: AtrialBeat, now_s: float) -> Beat | None:
        """Only straight after a conducted beat: in block or standstill no V may be made up."""
        if atrial.source is not Source.SINUS or not self._rr_s:
            return None
        if self._last_v_s == self._last_ectopic_v_s:
            return None
        time_s = fused_v_s(atrial, self._conducted)
        if time_s is None or not _SHORTEST_RR_S < time_s - self._last_v_s < middle(self._rr_s):
            return None
        beat = Beat(time_s, now_s, BeatKind.VENTRICULAR, self._interval_s(time_s), False)
        self._last_v_s = self._last_ectopic_v_s = time_s
        return beat

    def _take_atrial(self, beat: AtrialBeat, next_v_s: float, fibrillating: bool) -> None:
        time_s = beat.time_s
        if self._is_stray(beat, next_v_s):
            return
        if time_s - self._last_any_a_s < _RAPID_AA_S:
            self._rapid = min(self._rapid + 1, 2 * _RAPID_BEATS)
        else:
            self._rapid = self._rapid - 2 if self._rapid > _RAPID_BEATS else 0
        self._last_any_a_s = time_s
        if fibrillating or self._rapid >= _RAPID_BEATS:
            self._last_a_s = time_s
            self._sinus.interrupt()
            return
        if self._is_refractory(beat, next_v_s):
            return
        self._last_a_s = time_s
        if self._spike_before(time_s + 0.005, _CAPTURE_S):
            beat.source = Source.PACED
        self._sinus.classify(beat)
        if beat.source is Source.ECTOPIC and time_s - self._last_ectopic_v_s < _RETROGRADE_S:
            beat.source = Source.RETROGRADE
        self._unpaired.append(beat)

    def _is_refractory(self, beat: AtrialBeat, next_v_s: float) -> bool:
        """Too soon after an A that was plain or on time; most often it is what a V left behind."""
        last = self._unpaired[-1] if self._unpaired else None
        if last and last.source is Source.ECTOPIC and last.clearest < PLAIN_CONTRAST:
            return False
        doubtful = len(beat.times_s) == 1 or beat.clearest < PLAIN_CONTRAST
        if doubtful and self._is_in_v(beat.time_s, next_v_s):
            return beat.time_s - self._last_a_s < _DOUBTFUL_COUPLING_S
        return beat.time_s - self._last_a_s < REFRACTORY_S

    def _is_in_v(self, time_s: float, next_v_s: float) -> bool:
        return min(time_s - self._last_v_s, next_v_s - time_s) < _HIDDEN_BY_V_S

    def _is_stray(self, beat: AtrialBeat, next_v_s: float) -> bool:
        """Off time and on too few wires, where the others would have shown a true beat."""
        time_s, wires = beat.time_s, beat.times_s
        witnesses = 0
        for wire, seen_s in enumerate(self._in_step_s):
            if wire not in wires:
                witnesses += time_s - seen_s < _ACTIVE_S
            elif len(wires) > 1:
                self._in_step_s[wire] = time_s
        if not witnesses:
            return False
        cycle_s = self._sinus.cycle_s
        if cycle_s is not None and time_s - self._last_a_s > _ON_TIME * cycle_s:
            return False
        if time_s - self._last_a_s < REFRACTORY_S:
            return True
        hidden = self._is_in_v(time_s, next_v_s)
        echoed = len(wires) > 1 and beat.last_s - time_s < _ECHO_S
        seconded = len(wires) > 1 and not echoed and beat.faintest > LIKELY_CONTRAST
        if (beat.clearest < PLAIN_CONTRAST and not seconded) or (echoed and not hidden):
            return True
        return witnesses > len(wires) and not (hidden and beat.clearest > 3 * PLAIN_CONTRAST)

    def _take_ventricular(self, event: VentricularEvent, now_s: float, fibrillating: bool) -> Beat:
        time_s = event.time_s
        rr_s = self._interval_s(time_s)
        poor_fit = event.usual and event.fit < _POOR_FIT and not fibrillating
        beat = Beat(time_s, now_s, BeatKind.NORMAL, rr_s, False)
        rapid = fibrillating or self._rapid >= _RAPID_BEATS
        if rapid:
            self._run = 0
            if self._spike_before(time_s, _V_CAPTURE_S):
                beat.kind = BeatKind.PACED
            elif not event.usual:
                beat.kind = BeatKind.VENTRICULAR
        else:
            self._name(beat, event)
        # An ectopic is expected to fit the usual shape poorly.
        beat.noisy = poor_fit and beat.kind is not BeatKind.VENTRICULAR
        beat.noisy |= not fibrillating and self._follows_a_lost_beat(time_s, rr_s)
        if rr_s is not None:
            self._rr_s.append(rr_s)
        self._last_v_s = time_s
        return beat

    def _name(self, beat: Beat, event: VentricularEvent) -> None:
        """Outside AF and flutter, where a V may have an A of its own."""
        time_s, rr_s = beat.time_s, beat.rr_s
        paced = self._spike_before(time_s, _V_CAPTURE_S)
        in_step = self._keeps_step(time_s)
        if in_step and not event.usual:
            event = event._replace(usual=True)
        in_run = self._run >= _RUN_BEATS and not in_step and self._keeps_pace(rr_s)
        atrial = None if in_run else self._conducting(event, paced)
        if atrial is None:
            self._last_ectopic_v_s = time_s
            self._sinus.may_have_missed = True
        else:
            if self._unanswered_s[1] <= self._last_v_s:  # or its AA would span a blocked A
                beat.first_a_s, beat.last_a_s = atrial.time_s, atrial.last_s
            self._pair(atrial, time_s, event.usual and not paced)
        if paced or (atrial is not None and atrial.source is Source.PACED):
            beat.kind = BeatKind.PACED
        elif atrial is not None:
            if atrial.source is Source.ECTOPIC:
                beat.kind, beat.origin = BeatKind.PREMATURE_ATRIAL, atrial.origin
        elif self._spike_before(time_s, min(rr_s or 1.0, 1.0) / 2):
            beat.kind = BeatKind.PACED  # the spike hid its A
        elif in_run or not event.usual or self._is_early(rr_s):
            beat.kind = BeatKind.VENTRICULAR
        foreign = beat.kind is BeatKind.VENTRICULAR and (in_run or not event.usual)
        self._run = self._run + 1 if foreign else 0

    def _follows_a_lost_beat(self, time_s: float, rr_s: float | None) -> bool:
        """Block recurs. One long interval alone more likely hides an A and a V that met."""
        earlier_s, last_s = self._unanswered_s
        doubled = rr_s and self._rr_s and rr_s > _DOUBLED * middle(self._rr_s)
        return bool(doubled or last_s > self._last_v_s) and time_s - earlier_s > _BLOCK_S

    def _interval_s(self, time_s: float) -> float | None:
        broken = self._last_v_s < 0
        while self._gaps_s and self._gaps_s[0] <= time_s:
            broken = True
            self._gaps_s.popleft()
        return None if broken else time_s - self._last_v_s

    def _keeps_step(self, time_s: float) -> bool:
        """Three beats at one distance from their A are conducted, whatever their shape."""
        av_s = time_s - self._last_a_s
        earlier_s, last_s = self._leads_s
        self._leads_s = (last_s, av_s)
        steady = abs(av_s - last_s) < _STEADY_AV_S and abs(av_s - earlier_s) < _STEADY_AV_S
        return steady and _SHORTEST_AV_S < av_s < _LONGEST_AV_S

    def _keeps_pace(self, rr_s: float | None) -> bool:
        """A tachycardia goes on, though its shape becomes the usual one or it meets an A."""
        if rr_s is None or rr_s > _RUN_RR_S or not self._rr_s:
            return False
        return abs(rr_s - self._rr_s[-1]) < _RUN_STEADINESS * rr_s

    def _conducting(self, event: VentricularEvent, paced: bool) -> AtrialBeat | None:
        """The atrial beat that this V answers."""
        usual_s = middle(self._av_s) if self._av_s else None
        shortest_s, longest_s = _SHORTEST_AV_S, _LONGEST_AV_S
        if usual_s is not None:
            longest_s = min(longest_s, _AV_REACH * usual_s)
            if not paced:
                shortest_s = 0.45 * usual_s if event.usual else usual_s - _PREEMPTED_S
        best, least_error_s = None, math.inf
        for beat in self._unpaired:
            av_s = event.time_s - beat.time_s
            error_s = abs(av_s - (usual_s or 0.0))
            if beat.conducted or beat.source in (Source.RETROGRADE, Source.NOISE):
                continue
            if beat.source is Source.ECTOPIC and av_s > _SHORTEST_AV_S:
                av_s = max(av_s, min(av_s + 0.04, shortest_s))
            if shortest_s <= av_s <= longest_s and error_s < least_error_s:
                best, least_error_s = beat, error_s
        if best and not (event.usual or paced) and best.source is Source.SINUS:
            return best if least_error_s < _PREEMPTED_S or usual_s is None else None
        return best

    def _pair(self, atrial: AtrialBeat, time_s: float, ordinary: bool) -> None:
        atrial.conducted = True
        if atrial.source is not Source.ECTOPIC and ordinary:
            self._av_s.append(time_s - atrial.time_s)
            self._conducted.append(atrial)

    def _is_early(self, rr_s: float | None) -> bool:
        return rr_s is not None and bool(self._rr_s) and rr_s < _EARLY_V * middle(self._rr_s)

    def _spike_before(self, time_s: float, within_s: float) -> bool:
        if not self._spikes_s or self._spikes_s[-1] < time_s - within_s:
            return False
        return any(0 <= time_s - spike_s < within_s for spike_s in self._spikes_s)


def _premature(beat: AtrialBeat, now_s: float) -> PrematureAtrial:
    return PrematureAtrial(
        time_s=beat.time_s,
        emitted_s=now_s,
        origin=beat.origin,
        blocked=not beat.conducted,
        prematurity_ms=None if beat.coupling_s is None else 1000 * beat.coupling_s,
        prematurity_ratio=beat.coupling_ratio,
        downslope_uv_per_ms=beat.events[0].downslope_uv_per_ms,
    )
