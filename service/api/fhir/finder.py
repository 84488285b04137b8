"""Finds one patient's resources in the store, a page at a time."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from service.api.fhir import resources
from service.api.fhir.ids import ItemId, find_patient
from service.api.fhir.resources import Json
from service.messages import Alert
from service.store import Store
from service.store.alerts import index_entry
from service.store.history import BEATS, RISK
from service.store.paging import PageQuery
from streaming.errors import InputError
from streaming.events import EpisodeKind

_ALL = 1_000_000
"""A limit that no patient's episodes or alerts reach."""


class Found(NamedTuple):
    resources: list[Json]
    next: str | None = None


Reader: TypeAlias = Callable[[Store, str, PageQuery], Awaitable[Found]]


async def heart_rates(store: Store, patient: str, query: PageQuery) -> Found:
    page = await store.history.page(patient, BEATS, query)
    episodes = await store.history.episodes(patient, PageQuery(query.since, limit=_ALL))
    unusable = [episode for episode in episodes.items if episode.kind is EpisodeKind.UNUSABLE]
    return Found([resources.to_heart_rate(patient, b, unusable) for b in page.items], page.next)


async def rhythms(store: Store, patient: str, query: PageQuery) -> Found:
    page = await store.history.episodes(patient, query)
    return Found([resources.to_rhythm(patient, episode) for episode in page.items], page.next)


async def risk_assessments(store: Store, patient: str, query: PageQuery) -> Found:
    page = await store.history.page(patient, RISK, query)
    return Found([resources.to_risk_assessment(patient, score) for score in page.items], page.next)


async def flags(
    store: Store, patient: str, query: PageQuery, is_wanted: Callable[[Alert], bool]
) -> Found:
    page = await store.alerts.page(replace(query, limit=_ALL), patient)
    alerts = [alert for alert in page.items if is_wanted(alert)]
    following = index_entry(alerts[query.limit - 1]) if len(alerts) > query.limit else None
    return Found([resources.to_flag(alert) for alert in alerts[: query.limit]], following)


async def in_turn(
    store: Store, patient: str, query: PageQuery, readers: Mapping[str, Reader]
) -> Found:
    """All that one reader finds, then the next's. A cursor starts with its reader's name."""
    names, cursor = list(readers), None
    if query.cursor is not None:
        name, _, cursor = query.cursor.partition(".")
        if name not in names:
            raise InputError("That cursor is not from this search. Follow its `next` link.")
        names = names[names.index(name) :]
    found: list[Json] = []
    for name in names:
        room = query.limit - len(found)
        part = replace(query, limit=max(room, 1), cursor=cursor or None)
        page = await readers[name](store, patient, part)
        if page.resources and not room:
            return Found(found, f"{name}.")
        found += page.resources
        if page.next:
            return Found(found, f"{name}.{page.next}")
        cursor = None
    return Found(found)


async def by_id(store: Store, resource_id: str, readers: Mapping[str, Reader]) -> Json | None:
    """`readers` has one for each kind of item that the id may name."""
    item = ItemId.parse(resource_id)
    if item is None or item.kind not in readers:
        return None
    if (patient := await find_patient(store.ward, item.patient_id)) is None:
        return None
    found = await readers[item.kind](store, patient, PageQuery(item.time, item.time))
    return next((each for each in found.resources if each["id"] == resource_id), None)
