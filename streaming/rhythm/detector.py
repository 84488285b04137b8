"""The rhythm stage: beats in, episodes of AF out."""

from collections import deque
from collections.abc import Sequence

from streaming.events import (
    Beat,
    BeatKind,
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    Event,
    RhythmSettled,
)
from streaming.rhythm.switch import Switch, SwitchRule
from streaming.rhythm.timing import LAG_BEATS, TimingEvidence
from streaming.samples import Samples

_AF_RULE = SwitchRule(
    on_above=1.0, on_total=12.0, off_below=-0.5, off_total=8.0, longest_doubt_s=45
)
_LONG_BREAK_S = 10.0


class RhythmDetector:
    def __init__(self, rate_hz: float | None = None, n_channels: int = 0) -> None:
        """With no rate it runs on timing alone."""
        self._shapes_known = rate_hz is not None
        self._timing = TimingEvidence()
        self._switch = Switch(_AF_RULE)
        self._times_s: deque[float] = deque(maxlen=LAG_BEATS + 1)
        self._start_s = 0.0
        self._told_s = 0.0

    def push(self, samples: Samples | None, events: Sequence[Event], now_s: float) -> list[Event]:
        """Starts and ends of AF and flutter, and RhythmSettled: the new events only."""
        found: list[Event] = []
        for event in events:
            if isinstance(event, Beat) and event.rr_s is not None and not event.noisy:
                self._judge(event, event.rr_s, found)
        return found

    def _judge(self, beat: Beat, rr_s: float, found: list[Event]) -> None:
        switch = self._switch
        if not self._times_s or beat.time_s - self._times_s[-1] > _LONG_BREAK_S:
            self._timing = TimingEvidence()
            self._times_s.clear()
            switch.skip_to(beat.time_s - rr_s)
        self._times_s.append(beat.time_s)
        ventricular = float(beat.kind is BeatKind.VENTRICULAR) if self._shapes_known else -1.0
        log_odds = self._timing.push(rr_s, ventricular)
        if len(self._times_s) <= LAG_BEATS:
            return
        changed_s = switch.push(log_odds, self._times_s[0])
        if changed_s is not None and switch.on:
            self._start_s = changed_s
            found.append(EpisodeStart(EpisodeKind.AF, changed_s, beat.emitted_s))
        elif changed_s is not None:
            found.append(EpisodeEnd(EpisodeKind.AF, self._start_s, changed_s, beat.emitted_s))
        if switch.settled_s >= self._told_s + 1.0:
            self._told_s = switch.settled_s
            found.append(RhythmSettled(switch.settled_s, beat.emitted_s))
