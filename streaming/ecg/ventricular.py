"""Episodes of ventricular tachycardia, flutter and fibrillation, so that none is called AF."""

from streaming.events import Beat, BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, Event

_LONGEST_RR_S = 0.6  # 100 a minute
_BEATS_TO_START = 4  # three in a row are too often aberrant conduction in AF
_BEATS_TO_END = 2
# Within a run, a beat called S or Q is more likely a misjudged V than the run's end.
_UNCLEAR_KINDS, _UNCLEAR_SHARE = (BeatKind.PREMATURE_ATRIAL, BeatKind.UNKNOWN), 0.25
_BEAT_REACH_S = 0.1


class VentricularEpisodes:
    """Joins runs of fast V beats and spells of fibrillation into episodes."""

    def __init__(self) -> None:
        self.watching = False
        """While False, only V beats need be shown."""
        self._start_s: float | None = None
        self._previous_s = self._run_start_s = self._last_s = self._ended_s = 0.0
        self._run = 0
        self._others = 0.0
        self._fibrillating = False

    def beat(self, beat: Beat) -> list[Event]:
        ventricular = beat.kind is BeatKind.VENTRICULAR
        fast = beat.time_s - self._previous_s < _LONGEST_RR_S
        self._previous_s = beat.time_s
        # An open episode outlasts one beat of another class: a capture or a fusion beat.
        if ventricular and fast and (self._run or self._start_s is not None):
            self._run += 1
            self._others = 0.0
            self._last_s = beat.time_s + _BEAT_REACH_S
        else:
            self._run, self._run_start_s = int(ventricular), beat.time_s - _BEAT_REACH_S
            self._others += _UNCLEAR_SHARE if fast and beat.kind in _UNCLEAR_KINDS else 1.0
        events: list[Event] = []
        if self._run >= _BEATS_TO_START:
            events = self._open(self._run_start_s, beat.emitted_s, "tachycardia")
        elif self._others >= _BEATS_TO_END:
            events = self.interrupt(beat.emitted_s)
        self.watching = self._run > 0 or self._start_s is not None
        return events

    def fibrillation_start(self, time_s: float, now_s: float) -> list[Event]:
        self._fibrillating = self.watching = True
        return self._open(time_s, now_s, "fibrillation")

    def fibrillation_end(self, time_s: float, now_s: float) -> list[Event]:
        self._fibrillating = False
        self._last_s = max(self._last_s, time_s)
        return self.interrupt(now_s)

    def interrupt(self, now_s: float) -> list[Event]:
        """End the open episode, unless the ventricles are fibrillating."""
        if self._start_s is None or self._fibrillating:
            return []
        start_s, self._start_s = self._start_s, None
        self._ended_s = max(start_s, self._last_s)
        return [EpisodeEnd(EpisodeKind.VENTRICULAR, start_s, self._ended_s, now_s)]

    def _open(self, start_s: float, now_s: float, rhythm: str) -> list[Event]:
        if self._start_s is not None:
            return []
        self._start_s = max(start_s, self._ended_s)
        return [EpisodeStart(EpisodeKind.VENTRICULAR, self._start_s, now_s, {"rhythm": rhythm})]
