"""Beats from their times alone: the stand-in for a detector when there is no waveform."""

from collections.abc import Sequence

from streaming.events import Beat, BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, Event

LONGEST_RR_S = 5.0
"""A longer wait for a beat is a gap in the signal, or asystole: either way, nothing to analyse."""
SHORTEST_RR_S = 0.12
"""Nothing beats faster, so a closer mark is a second one on the same QRS."""

# Set on ltafdb's labelled ectopics. The early limits are fractions of the usual interval and of
# the previous one: sinus arrhythmia gets short too, but not in one step.
_EARLY = 0.90
_ABRUPT = 0.86
_EARLY_IN_RUN = 0.80
_USUAL_WEIGHT = 0.1
_LEARNING_INTERVALS = 3
# In sinus rhythm most intervals repeat one of the three before them; in AF about a third do, and
# there is then no rhythm for a beat to be early in.
_REPEATS_WITHIN = 0.04
_LEAST_REPEATING = 0.45
_REPEATING_WEIGHT = 0.03


class BeatTimeDetector:
    """Timing can't tell an atrial from a ventricular ectopic, so every premature beat is S."""

    def __init__(self) -> None:
        self._last_s: float | None = None
        self._gap_start_s: float | None = None
        self._prematurity = _Prematurity()

    def push(self, times_s: Sequence[float], now_s: float) -> list[Event]:
        """Beats classed by timing alone, and unusable stretches where there are none.

        `times_s` are the new beat times, in order, all at or before `now_s`.
        """
        events: list[Event] = []
        for time_s in map(float, times_s):
            rr_s = time_s - (self._last_s or 0.0)
            if rr_s >= LONGEST_RR_S:
                self._open_gap(events)
            if self._gap_start_s is not None:
                events.append(EpisodeEnd(EpisodeKind.UNUSABLE, self._gap_start_s, time_s, time_s))
                self._gap_start_s = None
                self._prematurity = _Prematurity()
                events.append(Beat(time_s, time_s, BeatKind.NORMAL, None))
            elif self._last_s is None:
                events.append(Beat(time_s, time_s, BeatKind.NORMAL, None))
            elif rr_s >= SHORTEST_RR_S:
                events.append(Beat(time_s, time_s, self._prematurity.classify(rr_s), rr_s))
            else:
                continue
            self._last_s = time_s
        if now_s - (self._last_s or 0.0) >= LONGEST_RR_S:
            self._open_gap(events)
        return events

    def _open_gap(self, events: list[Event]) -> None:
        if self._gap_start_s is None:
            start_s = self._gap_start_s = self._last_s or 0.0
            known_s = start_s + LONGEST_RR_S
            events.append(
                EpisodeStart(EpisodeKind.UNUSABLE, start_s, known_s, {"cause": "no_beats"})
            )


class _Prematurity:
    def __init__(self) -> None:
        self._count = 0
        self._usual_s = 0.0
        self._before_s = (0.0, 0.0, 0.0)
        self._repeating = 0.7
        self._in_run = False

    def classify(self, rr_s: float) -> BeatKind:
        self._count += 1
        usual_s = self._usual_s
        first_s, second_s, third_s = self._before_s
        self._before_s = (rr_s, first_s, second_s)
        if self._count <= _LEARNING_INTERVALS:
            self._usual_s += (rr_s - usual_s) / self._count
            return BeatKind.NORMAL

        if self._in_run:
            self._in_run = rr_s < _EARLY_IN_RUN * usual_s
        else:
            self._in_run = rr_s < _EARLY * usual_s and rr_s < _ABRUPT * first_s
        premature = self._in_run and self._repeating > _LEAST_REPEATING

        if not self._in_run:
            nearest_s = min(abs(rr_s - first_s), abs(rr_s - second_s), abs(rr_s - third_s))
            repeats = nearest_s < _REPEATS_WITHIN * usual_s
            self._repeating += _REPEATING_WEIGHT * (repeats - self._repeating)
        # A pause counts for little, or the beats after it would all look early.
        self._usual_s += _USUAL_WEIGHT * (min(rr_s, 1.4 * usual_s) - usual_s)
        return BeatKind.PREMATURE_ATRIAL if premature else BeatKind.NORMAL
