"""Raises `source_lost` for the beds of an ingest process that has stopped, or never started."""

import asyncio
import hashlib
import time
from contextlib import suppress
from datetime import datetime

from service.alerts.events import AlertKind, Priority
from service.messages import Alert, Bed, BedState, BedStatus, SourceKind, to_ms, to_time
from service.store import Store
from service.store.connection import StoreUnavailableError

SILENT_CAUSE = "ingest_silent"

_POLL_S = 1.0
_SILENT_POLLS = 4
"""Counting polls, not time, is proof against a stepped clock and against our own stalls."""
_STARTING_POLLS = 180
"""For an ingest process that this one has never heard from. A first start has to compile."""
_DETAIL = "Not monitored: the ingest process is not reporting. Check that it is running."


def _is_unwatched(bed: Bed, status: BedStatus | None) -> bool:
    if status is None or status.state in (BedState.SILENT, BedState.STOPPED):
        return True
    return status.state is BedState.ENDED and status.patient != bed.patient


def _awaits_ingest(bed: Bed, status: BedStatus | None) -> bool:
    """Only the patient of an old replay or simulation is owed nothing."""
    return status is None or status.source is SourceKind.DEVICE or status.patient != bed.patient


class Watchdog:
    """Each API process runs one. They derive the same alert id, so the alert is raised once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unchanged: dict[str, tuple[datetime | None, int]] = {}
        self._seen_running: set[str] = set()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            with suppress(StoreUnavailableError):
                await self.poll()

    async def poll(self) -> None:
        try:
            # While the store is down or full, ingest can't report: that is not its silence.
            await self._store.check()
            statuses = await self._store.ward.statuses()
            beds = await self._store.ward.beds()
        except StoreUnavailableError:
            self._unchanged.clear()
            raise
        alerted = set()
        for alert in (await self._store.alerts.active())[0]:
            if alert.evidence.get("cause") == SILENT_CAUSE:
                status, bed = statuses.get(alert.bed), beds.get(alert.bed)
                if bed and bed.patient == alert.patient and _is_unwatched(bed, status):
                    alerted.add(alert.bed)
                else:
                    await self._store.alerts.end(alert, "analysis_resumed")
        for name, bed in beds.items():
            status = statuses.get(name)
            n_polls = self._count_unchanged(name, status)
            if name in alerted:
                continue
            if status is not None and self._should_be_reporting(status):
                if n_polls >= _SILENT_POLLS:
                    await self._mark_silent(status)
                    await self._raise(bed, status)
            elif n_polls >= _STARTING_POLLS and _awaits_ingest(bed, status):
                await self._raise(bed, status)

    def _count_unchanged(self, name: str, status: BedStatus | None) -> int:
        updated = status.updated if status else None
        last_updated, n_polls = self._unchanged.get(name, (None, 0))
        n_polls = n_polls + 1 if updated == last_updated else 0
        self._unchanged[name] = (updated, n_polls)
        if status is not None and status.state is not BedState.STOPPED:
            self._seen_running.add(name)
        return n_polls

    def _should_be_reporting(self, status: BedStatus) -> bool:
        if status.state is BedState.STOPPED:
            # Stopping ingest under a running API blinds a real bed.
            return status.source is SourceKind.DEVICE and status.bed in self._seen_running
        return status.state is not BedState.ENDED

    async def _mark_silent(self, status: BedStatus) -> None:
        if status.state is not BedState.SILENT:
            kept = status.model_dump(include=BedStatus.IDENTITY)
            silent = BedStatus(**kept, state=BedState.SILENT, detail=_DETAIL)
            await self._store.ward.set_status(silent)

    async def _raise(self, bed: Bed, status: BedStatus | None) -> None:
        if bed.patient is None:
            return
        # With the admission, or a patient's second stay would repeat the id of an ended alert.
        stamps = (bed.changed.time if bed.changed else None, status.updated if status else None)
        identity = repr((bed.name, bed.patient, *(stamp and to_ms(stamp) for stamp in stamps)))
        onset = now = to_time(time.time())
        if status is not None and status.patient == bed.patient:
            onset = status.time or status.updated
        await self._store.alerts.raise_alert(
            Alert(
                id=hashlib.sha256(identity.encode()).hexdigest()[:20],
                patient=bed.patient,
                bed=bed.name,
                kind=AlertKind.SOURCE_LOST,
                priority=Priority.MEDIUM,
                time=max(now, onset),
                onset=onset,
                message=_DETAIL,
                evidence={"cause": SILENT_CAUSE},
                active=True,
            )
        )
