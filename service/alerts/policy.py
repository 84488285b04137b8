"""Events in, alerts out, in signal time."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from models.model_file import RiskModel
from models.risk_alarm import RiskAlarm
from models.scorer import RiskScore
from service.alerts.af import AfAlerts
from service.alerts.events import AlertChanged, AlertKind, AlertRaised, Priority
from service.alerts.settings import AlertSettings
from service.alerts.unusable import UnusableAlert
from streaming.events import (
    ATRIAL_ARRHYTHMIAS,
    Beat,
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    Event,
    RhythmSettled,
    Snapshot,
    Window,
)


class AlertPolicy:
    def __init__(self, settings: AlertSettings, model: RiskModel) -> None:
        self._active: set[AlertKind] = set()
        self.af = AfAlerts(settings, self._active)
        self.unusable = UnusableAlert(settings.unusable_after_s, self._active)
        self._risk = RiskAlarm(model, settings.risk_threshold)

    def push(
        self, events: Sequence[Event], scored: Sequence[tuple[Window, RiskScore]], now_s: float
    ) -> list[AlertRaised | AlertChanged]:
        alerts: list[AlertRaised | AlertChanged] = []
        if scored:
            events = sorted([*events, *(pair[0] for pair in scored)], key=attrgetter("emitted_s"))
        scores = (pair[1] for pair in scored)
        for event in events:
            # An event goes before a timer of the same instant, however the signal was cut.
            if self.unusable.due_s < event.emitted_s:
                alerts += self.unusable.fire()
            if isinstance(event, Beat):
                self.af.heart_rate.add(event)
            elif isinstance(event, RhythmSettled):
                alerts += self.af.settled(event.through_s, event.emitted_s)
            elif isinstance(event, EpisodeStart | EpisodeEnd):
                alerts += self._on_episode(event)
            elif isinstance(event, Window):
                alerts += self._on_score(event, next(scores))
            if AlertKind.AF_RISK in self._active and self._is_past_warning:
                alerts.append(self._end_risk(event.emitted_s))
        if self.unusable.due_s <= now_s:
            alerts += self.unusable.fire()
        return alerts

    def snapshot(self) -> Snapshot:
        return {"af": self.af.snapshot(), "risk": self._risk.snapshot()}

    def restore(self, snapshot: Snapshot, shift_s: float, active: Iterable[AlertKind]) -> None:
        """`active` comes from the store, which may know of an alert newer than the snapshot."""
        self._active.update(active)
        self.af.restore(snapshot["af"])
        self.unusable.restore()
        self._risk.restore(snapshot["risk"], shift_s)

    @property
    def _is_past_warning(self) -> bool:
        return self.af.known_af or AlertKind.AF_ONSET in self._active

    def _on_episode(self, event: EpisodeStart | EpisodeEnd) -> Iterator[AlertRaised | AlertChanged]:
        if isinstance(event, EpisodeStart):
            if event.kind in ATRIAL_ARRHYTHMIAS:
                yield from self.af.started(event)
            elif event.kind is EpisodeKind.UNUSABLE:
                self.af.blind.begin(event.start_s)
                self.unusable.started(event)
        elif event.kind in ATRIAL_ARRHYTHMIAS:
            yield from self.af.ended(event)
        elif event.kind is EpisodeKind.UNUSABLE:
            self.af.blind.end(event.end_s)
            self.unusable.ended(event)

    def _on_score(self, window: Window, score: RiskScore) -> Iterator[AlertRaised | AlertChanged]:
        warning = self._risk.push(window, score)
        now_s = window.emitted_s
        if AlertKind.AF_RISK in self._active:
            if not self._risk.active:
                yield self._end_risk(now_s)
        elif warning is not None and not self._is_past_warning:
            self._active.add(AlertKind.AF_RISK)
            yield AlertRaised(
                AlertKind.AF_RISK, now_s, Priority.LOW, warning.message, warning.evidence, now_s
            )

    def _end_risk(self, now_s: float) -> AlertChanged:
        self._active.remove(AlertKind.AF_RISK)
        return AlertChanged(AlertKind.AF_RISK, now_s, False, {})
