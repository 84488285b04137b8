"""Everything stored about one patient, as plain JSON values."""

from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from typing import Any

from pydantic import BaseModel

from service.messages import Item, Page
from service.store import Store, keys
from service.store.history import ALL_SERIES, EPISODES
from service.store.paging import PageQuery


def _line(kind: str, item: BaseModel, **extra: object) -> dict[str, Any]:
    return {"type": kind, **extra, **item.model_dump(mode="json")}


async def _all(read: Callable[[PageQuery], Awaitable[Page[Item]]]) -> AsyncIterator[Item]:
    cursor = None
    while True:
        page = await read(PageQuery(cursor=cursor))
        for item in page.items:
            yield item
        if (cursor := page.next) is None:
            return


async def export_patient(store: Store, patient: str) -> AsyncIterator[dict[str, Any]]:
    """Yields nothing for an unknown patient."""
    if (facts := await store.ward.facts(patient)) is None:
        return
    yield _line("patient", facts, id=patient, format_version=keys.FORMAT_VERSION)
    async for alert in _all(partial(store.alerts.page, patient=patient)):
        yield _line("alert", alert)
        if (strip := await store.waveforms.strip(alert)) is not None:
            yield _line("strip", strip, alert=alert.id)
    async for episode in _all(partial(store.history.episodes, patient)):
        yield _line(EPISODES.name, episode)
    for series in ALL_SERIES:
        if series is not EPISODES:
            async for item in _all(partial(store.history.page, patient, series)):
                yield _line(series.name, item)
    for note in await store.history.notes(patient):
        yield _line("note", note)
