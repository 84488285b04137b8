"""What the store already holds for a patient, and how a new run joins on to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import BaseModel

from service.alerts.events import AlertChanged, AlertKind
from service.episodes import Episode
from service.ingest.filing import Filing
from service.messages import Alert, EpisodeItem, to_time
from service.pipeline import Pipeline
from service.store import Store
from service.store.paging import PageQuery
from service.watchdog import SILENT_CAUSE
from streaming.events import ATRIAL_ARRHYTHMIAS, EpisodeKind, Side, Snapshot

NOT_ANALYSED = "not_analysed"
"""The cause of an unusable episode during which no process was watching."""

_LONGEST_BRIDGED_GAP_S = 3600.0
"""After longer, AF is news again, and the old baseline says little."""


def pipeline_alerts(ward_alerts: Sequence[Alert], patient: str) -> list[Alert]:
    """Those of the patient's that are ingest's to end. The watchdog ends its own."""
    return [
        alert
        for alert in ward_alerts
        if alert.patient == patient and alert.evidence.get("cause") != SILENT_CAUSE
    ]


class Checkpoint(BaseModel):
    now_s: float
    utc_s: float
    """The stamp of `now_s`."""
    saved_utc_s: float
    """By the wall clock, which a fast replay's stamps run ahead of."""
    sides: tuple[Side, ...]
    playback: str | None
    """Identifies a replay or a simulation. None for a device."""
    pipeline: Snapshot | None


@dataclass(frozen=True, slots=True)
class Past:
    last_utc_s: float
    checkpoint: Checkpoint | None
    active: Sequence[Alert]
    left_open: Sequence[EpisodeItem]

    @classmethod
    async def load(cls, store: Store, patient: str, ward_alerts: Sequence[Alert]) -> "Past":
        stored = await store.history.checkpoint(patient)
        checkpoint = None if stored is None else Checkpoint.model_validate(stored)
        active = pipeline_alerts(ward_alerts, patient)
        last_utc_s = max(
            await store.history.last_time_s(patient), checkpoint.utc_s if checkpoint else 0.0
        )
        latest = await store.history.episodes(patient, PageQuery(since=to_time(last_utc_s)))
        return cls(last_utc_s, checkpoint, active, [e for e in latest.items if e.end is None])

    def close_episodes(self, filing: Filing) -> None:
        for item in self.left_open:
            filing.close_episode(item, to_time(self.last_utc_s))

    def join(
        self, pipeline: Pipeline, filing: Filing, origin_utc_s: float, is_device: bool
    ) -> None:
        """Carry on what can be carried on, end the rest, and mark the time that nobody watched."""
        stopped_s = self.last_utc_s - origin_utc_s
        checkpoint = self.checkpoint
        snapshot = None
        if is_device and checkpoint and checkpoint.sides == pipeline.spec.sides:
            snapshot = checkpoint.pipeline if -stopped_s <= _LONGEST_BRIDGED_GAP_S else None

        carried_af = None
        for item in self.left_open:
            if snapshot and item.kind in ATRIAL_ARRHYTHMIAS and carried_af is None:
                filing.open_since[item.kind] = item.start
                start_s = item.start.timestamp() - origin_utc_s
                carried_af = Episode(item.kind, start_s, stopped_s, 0.0, 0.0, item.evidence)
            else:
                filing.close_episode(item, to_time(self.last_utc_s))
        if is_device and self.last_utc_s:
            cause = {"cause": NOT_ANALYSED}
            filing.episode(Episode(EpisodeKind.UNUSABLE, stopped_s, 0.0, 0.0, 0.0, {**cause}))

        kinds = [alert.kind for alert in self.active if alert.kind is not AlertKind.SOURCE_LOST]
        if snapshot and checkpoint:
            shift_s = checkpoint.utc_s - origin_utc_s - checkpoint.now_s
            pipeline.restore(snapshot, shift_s, kinds, carried_af)
        else:
            for kind in kinds:
                filing.changed(AlertChanged(kind, 0.0, False, {"ended_by": "new_run"}))
