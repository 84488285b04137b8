"""Raises `source_lost` for the beds of an ingest process that has stopped reporting."""

import asyncio
import hashlib
import time
from contextlib import suppress
from datetime import datetime

from service.alerts.events import AlertKind, Priority
from service.messages import Alert, Bed, BedState, BedStatus, SourceKind, to_time
from service.store import Store
from service.store.connection import StoreUnavailableError

SILENT_CAUSE = "ingest_silent"

_POLL_S = 1.0
_SILENT_POLLS = 4
"""Counting polls, not time, is proof against a stepped clock and against our own stalls."""


class Watchdog:
    """Each API process runs one. They derive the same alert id, so the alert is raised once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unchanged: dict[str, tuple[datetime, int]] = {}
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
                if bed and bed.patient == alert.patient and status and self._is_silent(status):
                    alerted.add(alert.bed)
                else:
                    await self._store.alerts.end(alert, "analysis_resumed")
        for name, status in statuses.items():
            if self._has_gone_quiet(status) and name in beds and name not in alerted:
                await self._report(beds[name], status)

    @staticmethod
    def _is_silent(status: BedStatus) -> bool:
        return status.state in (BedState.SILENT, BedState.STOPPED)

    def _has_gone_quiet(self, status: BedStatus) -> bool:
        updated, n_polls = self._unchanged.get(status.bed, (None, 0))
        n_polls = n_polls + 1 if updated == status.updated else 0
        self._unchanged[status.bed] = (status.updated, n_polls)
        if status.state is BedState.STOPPED:
            # Stopping ingest under a running API blinds a real bed; an old shutdown is no news.
            if status.source is not SourceKind.DEVICE or status.bed not in self._seen_running:
                return False
        else:
            self._seen_running.add(status.bed)
        return status.state is not BedState.ENDED and n_polls >= _SILENT_POLLS

    async def _report(self, bed: Bed, status: BedStatus) -> None:
        detail = "Not monitored: the ingest process is not reporting. Check that it is running."
        if status.state is not BedState.SILENT:
            kept = status.model_dump(include=BedStatus.IDENTITY)
            silent = BedStatus(**kept, state=BedState.SILENT, detail=detail)
            await self._store.ward.set_status(silent)
        if bed.patient is None:
            return
        identity = repr((bed.name, bed.patient, status.updated.isoformat()))
        now = to_time(time.time())
        await self._store.alerts.raise_alert(
            Alert(
                id=hashlib.sha256(identity.encode()).hexdigest()[:20],
                patient=bed.patient,
                bed=bed.name,
                kind=AlertKind.SOURCE_LOST,
                priority=Priority.MEDIUM,
                time=max(now, status.time or now),
                onset=status.time or status.updated,
                message=detail,
                evidence={"cause": SILENT_CAUSE},
                active=True,
            )
        )
