"""Beds and patients with their current values."""

import re
import time

from service.api.schemas import LiveBed
from service.messages import Bed, BedStatus
from service.store import Store

_RETIRED_AFTER_S = 600
"""Longer than a restart, so that empty beds keep their places through one."""


def _natural_order(name: str) -> list[str | int]:
    """So that ICU-2 comes before ICU-10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if at % 2 else part.casefold() for at, part in enumerate(parts)]


async def live_beds(store: Store) -> list[LiveBed]:
    statuses = await store.ward.statuses()
    beds = await store.ward.beds()
    names = (name for name, bed in beds.items() if not _is_retired(bed, statuses.get(name)))
    return [LiveBed.of(beds[n], statuses.get(n)) for n in sorted(names, key=_natural_order)]


def _is_retired(bed: Bed, status: BedStatus | None) -> bool:
    """It stays in the store, or `ward.toml` would seed its first patient again if it came back."""
    if bed.patient is not None:
        return False
    # Erasing its last patient takes the status too.
    last_seen = status.updated if status else bed.changed.time if bed.changed else None
    return last_seen is not None and time.time() - last_seen.timestamp() > _RETIRED_AFTER_S


def by_patient(beds: list[LiveBed]) -> dict[str, LiveBed]:
    return {bed.patient: bed for bed in beds if bed.patient is not None}
