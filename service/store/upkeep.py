"""Retention, and erasing a patient."""

from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict, Field

from service.messages import Alert
from service.store import keys
from service.store.alerts import AlertStore, index_entry
from service.store.connection import Command, Connection
from service.store.history import ALL_SERIES, CHECKPOINT, FRAMES, NOTES, STRIPS
from service.store.paging import PageQuery
from service.store.ward import WardConflictError, WardStore

_DAY_S = 86400
_READ_COUNT = 500

# The mark and the trim are one step, so no reader finds entries gone without being told.
_TRIM_LOG = """
if tonumber(redis.call('HGET', KEYS[2], 'log_trimmed') or 0) < tonumber(ARGV[1]) then
  redis.call('HSET', KEYS[2], 'log_trimmed', ARGV[1])
  redis.call('XTRIM', KEYS[1], 'MINID', ARGV[1] .. '-1')
end
"""


class Retention(BaseModel):
    """The `[retention]` table of `ward.toml`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    waveform_s: float = Field(default=30, ge=5, le=3600)
    beats_days: float = Field(default=7, gt=0)
    features_days: float = Field(default=7, gt=0)
    risk_days: float = Field(default=7, gt=0)
    organisation_days: float = Field(default=7, gt=0)
    episodes_days: float = Field(default=7, gt=0)
    alerts_days: float = Field(default=7, gt=0)
    """With their strips and reviews, and clinicians' notes. An active alert is always kept."""


class Upkeep:
    def __init__(self, connection: Connection, alerts: AlertStore, ward: WardStore) -> None:
        self._connection = connection
        self._alerts = alerts
        self._ward = ward

    async def retention(self) -> Retention:
        stored = await self._connection.call("HGET", keys.META, "retention")
        return Retention() if stored is None else Retention.model_validate_json(stored)

    async def set_retention(self, retention: Retention) -> None:
        await self._connection.call("HSET", keys.META, "retention", retention.model_dump_json())

    async def trim(self, now_utc_s: float) -> None:
        """Drop what has outlived its retention. Any number of processes may do so at once."""
        retention = await self.retention()

        def oldest_ms(name: str) -> int:
            return max(0, int((now_utc_s - getattr(retention, f"{name}_days") * _DAY_S) * 1000))

        await self._trim_alerts(oldest_ms("alerts"))
        await self._trim_log(oldest_ms("alerts") / 1000)
        in_beds = {bed.patient for bed in (await self._ward.beds()).values()}
        for patient in await self._ward.patients():
            streams = {keys.of_patient(patient, s.name): oldest_ms(s.name) for s in ALL_SERIES}
            notes = keys.of_patient(patient, NOTES)
            commands: list[Command] = [("XTRIM", key, "MINID", ms) for key, ms in streams.items()]
            commands += [("ZREMRANGEBYSCORE", notes, "-inf", f"({oldest_ms('alerts')}")]
            await self._connection.call_each(commands)
            if patient not in in_beds and await self._is_spent(patient, [*streams], notes):
                await self._forget(patient)

    async def erase(self, patient: str) -> None:
        """Remove everything about a patient who is in no bed."""
        if any(bed.patient == patient for bed in (await self._ward.beds()).values()):
            raise WardConflictError("That patient is in a bed. Discharge them first.")
        while alerts := (await self._alerts.page(PageQuery(), patient)).items:
            await self._delete_alerts(alerts)
        position = 0
        while entries := await self._alerts.read_log(position):
            position = int(entries[-1].cursor)
            theirs = [
                f"{entry.cursor}-0"
                for entry in entries
                if (entry.bed if entry.type == "bed" else entry.alert).patient == patient
            ]
            if theirs:
                await self._connection.call("XDEL", keys.LOG, *theirs)
        for status in (await self._ward.statuses()).values():
            if status.patient == patient:
                await self._connection.call("HDEL", keys.STATUS, status.bed)
        await self._forget(patient)
        await self._connection.rewrite_files()

    async def _is_spent(self, patient: str, streams: Sequence[str], notes: str) -> bool:
        """They were monitored once, and nothing of it is left."""
        was_monitored, *sizes = await self._connection.call_each(
            [
                ("EXISTS", keys.of_patient(patient, CHECKPOINT)),
                ("ZCARD", keys.alerts_of(patient)),
                ("ZCARD", notes),
                *(("XLEN", key) for key in streams),
            ]
        )
        return bool(was_monitored) and not any(sizes)

    async def _forget(self, patient: str) -> None:
        parts = (FRAMES, NOTES, STRIPS, CHECKPOINT, *(series.name for series in ALL_SERIES))
        await self._connection.call("DEL", *(keys.of_patient(patient, part) for part in parts))
        await self._connection.call("HDEL", keys.PATIENTS, patient)

    async def _trim_alerts(self, oldest_ms: int) -> None:
        cursor = None
        while True:
            page = await self._alerts.page(PageQuery(limit=_READ_COUNT, cursor=cursor))
            old = [alert for alert in page.items if alert.time.timestamp() * 1000 < oldest_ms]
            await self._delete_alerts([alert for alert in old if not alert.active])
            if (cursor := page.next) is None or len(old) < len(page.items):
                return

    async def _delete_alerts(self, alerts: Sequence[Alert]) -> None:
        commands: list[Command] = []
        for alert in alerts:
            commands += [
                ("HDEL", keys.of_patient(alert.patient, STRIPS), alert.id),
                ("SREM", keys.ACTIVE_ALERTS, alert.id),
                ("ZREM", keys.ALERTS_BY_TIME, index_entry(alert)),
                ("ZREM", keys.alerts_of(alert.patient), index_entry(alert)),
                ("DEL", keys.alert(alert.id)),
            ]
        await self._connection.call_each(commands)

    async def _trim_log(self, oldest_s: float) -> None:
        while True:
            entries = await self._connection.call(
                "XRANGE", keys.LOG, "-", "+", "COUNT", _READ_COUNT
            )
            n_old = next(
                (
                    n
                    for n, (_, fields) in enumerate(entries)
                    if int(fields[b"stored_s"]) >= oldest_s
                ),
                len(entries),
            )
            if n_old:
                position = entries[n_old - 1][0].partition(b"-")[0]
                await self._connection.call("EVAL", _TRIM_LOG, 2, keys.LOG, keys.META, position)
            if n_old < _READ_COUNT:
                return
