"""Episodes as they are listed: each with its heart rate, and the AF burden so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from service.timeline import BlindTime, HeartRate
from streaming.events import (
    ATRIAL_ARRHYTHMIAS,
    Beat,
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    Event,
    Evidence,
    RhythmSettled,
    Snapshot,
)

_CARRY_OVER_S = 30.0
"""AF found this soon after a restart, in usable signal, is the episode that was open before it."""


@dataclass(slots=True)
class Episode:
    """An episode as it stands: reported when it starts, and again when it ends."""

    kind: EpisodeKind
    start_s: float
    end_s: float | None
    start_emitted_s: float
    emitted_s: float
    evidence: Evidence
    heart_rate_bpm: float | None = None
    af_burden: float | None = None
    """The share of the patient's analysed time, up to the episode's end, spent in AF or flutter."""


class EpisodeLog:
    def __init__(self) -> None:
        self.open: dict[EpisodeKind, Episode] = {}
        self.heart_rate = HeartRate()
        self._totals_at_start: dict[EpisodeKind, tuple[int, float]] = {}
        self._blind = BlindTime()
        self._af_s = 0.0
        self._unusable_s = 0.0
        self._analysed_before_s = 0.0
        self._carried: Episode | None = None
        """AF that was open at a restart, with the end that it gets unless it is found again."""

    def push(self, events: Sequence[Event]) -> list[Episode]:
        reported = []
        for event in events:
            if isinstance(event, Beat):
                self.heart_rate.add(event)
            elif isinstance(event, EpisodeStart):
                reported += self._start(event)
            elif isinstance(event, EpisodeEnd):
                reported.append(self._end(event.kind, event.end_s, event.emitted_s))
            elif (
                self._carried is not None
                and isinstance(event, RhythmSettled)
                and self._blind.seen_s(0, event.through_s) > _CARRY_OVER_S
            ):
                reported += self._drop_carried(event.emitted_s)
        return reported

    def close(self, now_s: float) -> list[Episode]:
        return self._drop_carried(now_s) + [self._end(kind, now_s, now_s) for kind in [*self.open]]

    def af_burden(self, now_s: float) -> float | None:
        af_s, analysed_s = self._totals_s(now_s)
        return min(1.0, af_s / analysed_s) if analysed_s > 0 else None

    def snapshot(self, now_s: float) -> Snapshot:
        return {"totals_s": self._totals_s(now_s)}

    def restore(self, snapshot: Snapshot, carried: Episode | None) -> None:
        self._af_s, self._analysed_before_s = snapshot["totals_s"]
        self._carried = carried

    def _start(self, event: EpisodeStart) -> list[Episode]:
        self._totals_at_start[event.kind] = self.heart_rate.totals(event.start_s)
        if event.kind is EpisodeKind.UNUSABLE:
            self._blind.begin(event.start_s)
        if self._carried is not None and self._carried.kind is event.kind:
            self.open[event.kind], self._carried = replace(self._carried, end_s=None), None
            return []
        ended = self._drop_carried(event.emitted_s) if event.kind in ATRIAL_ARRHYTHMIAS else []
        self.open[event.kind] = episode = Episode(
            event.kind, event.start_s, None, event.emitted_s, event.emitted_s, event.evidence
        )
        return [*ended, episode]

    def _end(self, kind: EpisodeKind, end_s: float, emitted_s: float) -> Episode:
        episode = replace(self.open.pop(kind), end_s=end_s, emitted_s=emitted_s)
        totals = self._totals_at_start.pop(kind)
        if kind is EpisodeKind.UNUSABLE:
            self._blind.end(end_s)
            self._unusable_s += end_s - episode.start_s
            return episode
        episode.heart_rate_bpm = self.heart_rate.since_bpm(totals, end_s)
        if kind in ATRIAL_ARRHYTHMIAS:
            self._af_s += self._blind.seen_s(max(0.0, episode.start_s), end_s)
            episode.af_burden = self.af_burden(end_s)
        return episode

    def _drop_carried(self, emitted_s: float) -> list[Episode]:
        carried, self._carried = self._carried, None
        return [] if carried is None else [replace(carried, emitted_s=emitted_s)]

    def _totals_s(self, now_s: float) -> tuple[float, float]:
        """Time in AF, and time analysed."""
        af_s = self._af_s + sum(
            self._blind.seen_s(max(0.0, episode.start_s), now_s)
            for episode in self.open.values()
            if episode.kind in ATRIAL_ARRHYTHMIAS
        )
        seen_until_s = now_s if self._blind.since_s is None else min(now_s, self._blind.since_s)
        return af_s, self._analysed_before_s + seen_until_s - self._unusable_s
