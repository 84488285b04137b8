"""Ventricular tachycardia: fast beats that the atria are not driving."""

from streaming.events import Beat, BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, Event, Evidence

_LONGEST_RR_S = 0.55
_SHORTEST_RUN = 6
_TIME_OUT_S = 1.5


class VentricularRuns:
    """A run survives the odd beat that meets an A by chance, but not three in a row."""

    def __init__(self) -> None:
        self._start_s = 0.0
        self._last_s = 0.0
        self._beats = 0
        self._open = False

    def add(self, beat: Beat, fibrillating: bool) -> list[Event]:
        alone = beat.kind is BeatKind.NORMAL and beat.first_a_s is None and not fibrillating
        if not self._open and beat.time_s - self._last_s > _TIME_OUT_S:
            self._beats = 0
        fast = beat.rr_s is not None and beat.rr_s < _LONGEST_RR_S
        if not (beat.kind is BeatKind.VENTRICULAR or (alone and fast and self._beats)):
            if not self._open:
                self._beats = max(self._beats - 2, 0) if fast else 0
            return []
        if not self._open and not (self._beats and fast):
            self._start_s, self._beats = beat.time_s, 0
        self._beats += 1
        self._last_s = beat.time_s
        if self._open or self._beats < _SHORTEST_RUN or beat.rr_s is None:
            return []
        self._open = True
        evidence: Evidence = {"ventricular_rate_bpm": 60 / beat.rr_s}
        return [EpisodeStart(EpisodeKind.VENTRICULAR, self._start_s, beat.emitted_s, evidence)]

    def expire(self, until_s: float, now_s: float) -> list[Event]:
        if not self._open or until_s - self._last_s < _TIME_OUT_S:
            return []
        self._open, self._beats = False, 0
        return [EpisodeEnd(EpisodeKind.VENTRICULAR, self._start_s, self._last_s, now_s)]
