"""Turns a pipeline's outputs, in signal time, into one patient's stored history and alerts."""

import hashlib
from collections.abc import Callable
from datetime import datetime, timedelta

from models.scorer import RiskScore
from service.alerts.events import AlertChanged, AlertKind, AlertRaised
from service.episodes import Episode
from service.messages import (
    Alert,
    BeatsItem,
    EpisodeItem,
    FeaturesItem,
    Item,
    OrganisationItem,
    RiskItem,
    to_ms,
    to_time,
)
from service.store.history import BEATS, EPISODES, FEATURES, FRAMES, ORGANISATION, RISK, Series
from service.store.outbox import Outbox
from service.store.waveforms import Trace
from streaming.events import Beat, EpisodeKind, Organisation, Window

_BEATS_ENTRY_S = 10.0


class Filing:
    """Ids derive from the stamps, so filing the same run again stores nothing twice."""

    def __init__(self, outbox: Outbox, patient: str, bed: str, utc_s: Callable[[float], float]):
        self.active: dict[AlertKind, Alert] = {}
        self.open_since: dict[EpisodeKind, datetime] = {}
        self._outbox = outbox
        self._patient = patient
        self.bed = bed
        self._utc_s = utc_s
        self._last_ids: dict[str, tuple[int, int]] = {}
        self._beats: list[Beat] = []
        self._revision = 0

    def time(self, signal_s: float) -> datetime:
        return to_time(self._utc_s(signal_s))

    def beat(self, beat: Beat) -> None:
        if self._beats and beat.time_s - self._beats[0].time_s >= _BEATS_ENTRY_S:
            self.flush_beats()
        self._beats.append(beat)

    def flush_beats(self) -> None:
        beats, self._beats = self._beats, []
        if beats:
            first_s = beats[0].time_s
            item = BeatsItem(
                time=self.time(first_s),
                offsets_ms=[round((beat.time_s - first_s) * 1000) for beat in beats],
                kinds="".join(beat.kind for beat in beats),
            )
            self._add(BEATS, item.time, item)

    def window(self, window: Window) -> None:
        item = FeaturesItem(
            time=self.time(window.end_s),
            features=window.features,
            usable_fraction=window.usable_fraction,
            af_fraction=window.af_fraction,
        )
        self._add(FEATURES, item.time, item)

    def score(self, score: RiskScore) -> None:
        item = RiskItem(
            time=self.time(score.end_s),
            risk=score.risk,
            model=score.model,
            contributions=score.contributions,
            note=score.note,
        )
        self._add(RISK, item.time, item)

    def organisation(self, row: Organisation) -> None:
        time = self.time(row.end_s)
        item = OrganisationItem(time=time, measures=row.measures, reasons=row.reasons)
        self._add(ORGANISATION, time, item)

    def episode(self, episode: Episode) -> None:
        # The start's stamp identifies the episode, so it is never worked out a second time.
        start = self.open_since.pop(episode.kind, None) or self.time(episode.start_s)
        if episode.end_s is None:
            self.open_since[episode.kind] = start
        item = EpisodeItem(
            kind=episode.kind,
            start=start,
            end=None if episode.end_s is None else max(start, self.time(episode.end_s)),
            duration_s=None if episode.end_s is None else round(episode.end_s - episode.start_s, 3),
            heart_rate_bpm=episode.heart_rate_bpm,
            af_burden=episode.af_burden,
            evidence=episode.evidence,
        )
        self._add(EPISODES, self.time(episode.emitted_s), item)

    def close_episode(self, item: EpisodeItem, end: datetime) -> None:
        """End one that an earlier run left open."""
        ended = {"end": end, "duration_s": (end - item.start).total_seconds()}
        self._add(EPISODES, end + timedelta(milliseconds=1), item.model_copy(update=ended))

    def frame(self, frame: Trace, end_s: float, n_kept: int) -> None:
        entry_id = self._entry_id(FRAMES, round(self._utc_s(end_s) * 1000))
        self._outbox.add_frame(self._patient, entry_id, frame, n_kept)

    def raised(self, raised: AlertRaised, strip: Trace | None = None) -> None:
        time = self.time(raised.emitted_s)
        identity = repr((self._patient, raised.kind.value, to_ms(time)))
        rhythm = raised.evidence.get("rhythm")
        alert = Alert(
            id=hashlib.sha256(identity.encode()).hexdigest()[:20],
            patient=self._patient,
            bed=self.bed,
            kind=raised.kind,
            priority=raised.priority,
            time=time,
            onset=self.time(raised.onset_s),
            message=raised.message,
            evidence=raised.evidence,
            rhythm=EpisodeKind(rhythm) if isinstance(rhythm, str) else None,
            active=raised.active,
            ended=None if raised.active else time,
            has_strip=strip is not None,
        )
        if alert.active:
            self.active[alert.kind] = alert
        self._outbox.raise_alert(alert, strip)

    def changed(self, change: AlertChanged, message: str | None = None) -> None:
        if (alert := self.active.pop(change.kind, None)) is None:
            return
        time = max(alert.time, self.time(change.emitted_s))
        rhythm = change.evidence.get("rhythm")
        alert = alert.model_copy(
            update={
                "bed": self.bed,
                "message": message or alert.message,
                "evidence": alert.evidence | change.evidence,
                "rhythm": EpisodeKind(rhythm) if isinstance(rhythm, str) else alert.rhythm,
                "active": change.active,
                "ended": None if change.active else time,
            }
        )
        if alert.active:
            self.active[alert.kind] = alert
        # Two changes can come at one instant, as when flutter turns into AF.
        self._revision = max(to_ms(time), self._revision + 1)
        self._outbox.change_alert(alert, self._revision)

    def _add(self, series: Series[Item], time: datetime, item: Item) -> None:
        self._outbox.add(self._patient, series, self._entry_id(series.name, to_ms(time)), item)

    def _entry_id(self, stream: str, time_ms: int) -> str:
        last_ms, sequence = self._last_ids.get(stream, (0, 0))
        self._last_ids[stream] = entry = (
            (time_ms, 0) if time_ms > last_ms else (last_ms, sequence + 1)
        )
        return f"{entry[0]}-{entry[1]}"
