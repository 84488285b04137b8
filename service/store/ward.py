"""Beds, who is in them, and what is known of each patient."""

import time
from collections.abc import Callable

from service.messages import Bed, BedStatus, PatientFacts, Pause, Signature
from service.store import keys
from service.store.alerts import AlertStore
from service.store.connection import Connection
from streaming.errors import InputError

# Change beds only if the ward is as the caller read it, so that no patient ends up in two.
# KEYS: meta, beds, patients, log. ARGV: revision, wall time or '' for no log entry, default
# facts, then for each bed its name, its JSON and its patient.
_CHANGE_BEDS = """
if (redis.call('HGET', KEYS[1], 'ward_revision') or '0') ~= ARGV[1] then return 0 end
for i = 4, #ARGV, 3 do
  redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1])
  if ARGV[i + 2] ~= '' then redis.call('HSETNX', KEYS[3], ARGV[i + 2], ARGV[3]) end
  if ARGV[2] ~= '' then
    local position = redis.call('HINCRBY', KEYS[1], 'log_last', 1)
    redis.call('XADD', KEYS[4], position .. '-0', 'type', 'bed', 'stored_s', ARGV[2],
               'body', ARGV[i + 1])
  end
end
redis.call('HINCRBY', KEYS[1], 'ward_revision', 1)
return 1
"""


class WardConflictError(InputError):
    """The ward is not in a state that allows the change."""


class UnknownBedError(InputError):
    def __init__(self) -> None:
        super().__init__("There is no such bed. Beds come from the ward.toml of an ingest process.")


def _find(beds: dict[str, Bed], name: str) -> Bed:
    if name not in beds:
        raise UnknownBedError
    return beds[name]


class WardStore:
    def __init__(self, connection: Connection, alerts: AlertStore) -> None:
        self._connection = connection
        self._alerts = alerts

    async def revision(self) -> int:
        """It changes whenever a bed or a patient's facts do."""
        return int(await self._connection.call("HGET", keys.META, "ward_revision") or 0)

    async def beds(self) -> dict[str, Bed]:
        stored = await self._connection.call("HVALS", keys.BEDS)
        return {bed.name: bed for bed in map(Bed.model_validate_json, stored)}

    async def statuses(self) -> dict[str, BedStatus]:
        """By bed. For a second after an admission, a status may still name the earlier patient."""
        stored = await self._connection.call("HVALS", keys.STATUS)
        return {status.bed: status for status in map(BedStatus.model_validate_json, stored)}

    async def set_status(self, status: BedStatus) -> None:
        await self._connection.call("HSET", keys.STATUS, status.bed, status.model_dump_json())

    async def patients(self) -> dict[str, PatientFacts]:
        """Everyone who has been admitted and is still kept, in a bed or not."""
        stored = await self._connection.call("HGETALL", keys.PATIENTS)
        return {
            patient.decode(): PatientFacts.model_validate_json(facts)
            for patient, facts in stored.items()
        }

    async def facts(self, patient: str) -> PatientFacts | None:
        """None for an unknown patient."""
        stored = await self._connection.call("HGET", keys.PATIENTS, patient)
        return None if stored is None else PatientFacts.model_validate_json(stored)

    async def set_facts(self, patient: str, facts: PatientFacts) -> None:
        await self._connection.call_each(
            [
                ("HSET", keys.PATIENTS, patient, facts.model_dump_json()),
                ("HINCRBY", keys.META, "ward_revision", 1),
            ]
        )

    async def admit(self, bed_name: str, patient: str, signature: Signature) -> Bed:
        """Put a patient in an empty bed, moving them if they are in another."""

        def change(beds: dict[str, Bed]) -> list[Bed]:
            if _find(beds, bed_name).patient == patient:
                return []
            if beds[bed_name].patient is not None:
                raise WardConflictError("That bed is taken. Move or discharge its patient first.")
            left = [bed.name for bed in beds.values() if bed.patient == patient]
            return [
                *(Bed(name=name, changed=signature) for name in left),
                Bed(name=bed_name, patient=patient, changed=signature),
            ]

        return (await self.change_beds(change))[bed_name]

    async def discharge(self, bed_name: str, signature: Signature, only: str | None = None) -> Bed:
        """Empty a bed, and end its patient's alerts. `only` names the patient who is meant."""
        patient = None

        def change(beds: dict[str, Bed]) -> list[Bed]:
            nonlocal patient
            patient = _find(beds, bed_name).patient
            if only is not None and patient not in (None, only):
                raise WardConflictError("Another patient is in that bed now. Nothing was changed.")
            return [] if patient is None else [Bed(name=bed_name, changed=signature)]

        beds = await self.change_beds(change)
        for alert in (await self._alerts.active())[0]:
            if alert.patient == patient:
                await self._alerts.end(alert, "discharge")
        return beds[bed_name]

    async def pause(self, bed_name: str, pause: Pause) -> Bed:
        """To end a pause early, set one that lasts until now."""

        def change(beds: dict[str, Bed]) -> list[Bed]:
            return [_find(beds, bed_name).model_copy(update={"pause": pause})]

        return (await self.change_beds(change))[bed_name]

    async def change_beds(
        self, change: Callable[[dict[str, Bed]], list[Bed]], *, logged: bool = True
    ) -> dict[str, Bed]:
        """Store the beds that `change` returns, calling it again if the ward changed meanwhile."""
        while True:
            revision = await self.revision()
            beds = await self.beds()
            changed = change(beds)
            values = [v for b in changed for v in (b.name, b.model_dump_json(), b.patient or "")]
            if not changed or await self._connection.call(
                *("EVAL", _CHANGE_BEDS, 4, keys.META, keys.BEDS, keys.PATIENTS, keys.LOG),
                *(revision, int(time.time()) if logged else "", PatientFacts().model_dump_json()),
                *values,
            ):
                return beds | {bed.name: bed for bed in changed}
