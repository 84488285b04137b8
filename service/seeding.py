"""Entering the beds of a `ward.toml` in the store, where the stored admission wins."""

import logging
from collections.abc import Mapping

from service.config import WardConfig
from service.messages import Bed, SourceKind
from service.store import Store
from service.store.leases import lease_holders
from streaming.errors import InputError

log = logging.getLogger(__name__)


async def seed_ward(
    store: Store,
    config: WardConfig,
    patients: Mapping[str, str | None] | None = None,
    *,
    readmit: bool = False,
) -> None:
    """`patients` overrides the file's. `readmit` is for replay, whose beds are not real ones."""
    if config.retention is not None:
        await store.upkeep.set_retention(config.retention)
    watched = await lease_holders(store.connection)
    statuses = (await store.ward.statuses()).values()
    real_beds = {status.bed for status in statuses if status.source is SourceKind.DEVICE}
    wanted = {bed.name: bed.patient for bed in config.beds} | dict(patients or {})

    def change(beds: dict[str, Bed]) -> list[Bed]:
        places = {bed.patient: bed.name for bed in beds.values() if bed.patient}
        changed = []
        for name, patient in wanted.items():
            if name in beds and not (readmit and beds[name].patient != patient):
                continue
            elsewhere = places.get(patient) if patient else None
            if readmit and (elsewhere in watched or elsewhere in real_beds):
                raise InputError(
                    f"The patient {patient!r} is in the bed {elsewhere}, and a replay would be "
                    "filed in their history. Give another --patient or --data-dir."
                )
            if elsewhere in watched or elsewhere in wanted:
                log.warning(
                    "Left empty, as its patient is already in %s.", elsewhere, extra={"bed": name}
                )
                patient = None
            elif elsewhere is not None:
                # Nobody watches that bed: it was renamed, or held a replay.
                changed.append(Bed(name=elsewhere))
            changed.append(Bed(name=name, patient=patient))
        return changed

    known = await store.ward.patients()  # first, since entering a bed makes its patient known
    beds = await store.ward.change_beds(change, logged=False)
    for bed in config.beds:
        if bed.patient is None:
            continue
        if beds[bed.name].patient != bed.patient:
            log.warning(
                "The stored admission is used, not the patient in ward.toml. Admit and discharge "
                "on the dashboard.",
                extra={"bed": bed.name},
            )
        elif bed.facts is not None and bed.patient not in known:
            await store.ward.set_facts(bed.patient, bed.facts)
