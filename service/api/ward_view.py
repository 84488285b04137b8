"""Beds and patients with their current values."""

import re

from service.api.schemas import LiveBed
from service.store import Store


def _natural_order(name: str) -> list[str | int]:
    """So that ICU-2 comes before ICU-10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if at % 2 else part.casefold() for at, part in enumerate(parts)]


async def live_beds(store: Store) -> list[LiveBed]:
    statuses = await store.ward.statuses()
    beds = await store.ward.beds()
    return [LiveBed.of(beds[name], statuses.get(name)) for name in sorted(beds, key=_natural_order)]


def by_patient(beds: list[LiveBed]) -> dict[str, LiveBed]:
    return {bed.patient: bed for bed in beds if bed.patient is not None}
