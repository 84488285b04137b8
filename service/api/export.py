"""A patient's history as CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from enum import StrEnum
from functools import partial
from typing import TypeAlias

from service.messages import Item, Page
from service.store import Store
from service.store.history import FEATURES, ORGANISATION, RISK
from service.store.paging import PageQuery
from streaming.features import FEATURE_NAMES
from streaming.organisation.measures import MEASURE_NAMES

Rows: TypeAlias = AsyncIterator[list[dict[str, object]]]

_ROWS_AT_ONCE = 100
"""Alerts wait while a batch is written out, so a batch takes only milliseconds."""
_EPISODES_AT_ONCE = 5000
"""Each page of episodes reads them all, so those come in few."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_BYTE_ORDER_MARK = "\ufeff"
"""Without it, Excel reads UTF-8 as the local code page."""


class Table(StrEnum):
    WINDOWS = "windows"
    EPISODES = "episodes"
    ORGANISATION = "organisation"
    ALERTS = "alerts"
    NOTES = "notes"


async def _pages(
    read: Callable[[PageQuery], Awaitable[Page[Item]]], limit: int = _ROWS_AT_ONCE
) -> AsyncIterator[list[Item]]:
    query = PageQuery(limit=limit)
    while True:
        page = await read(query)
        if page.items:
            yield page.items
        if page.next is None:
            return
        query = replace(query, cursor=page.next)


async def _windows(store: Store, patient: str) -> Rows:
    async for windows in _pages(partial(store.history.page, patient, FEATURES)):
        span = PageQuery(windows[0].time, windows[-1].time, 2 * len(windows))
        scores = {s.time: dict(s) for s in (await store.history.page(patient, RISK, span)).items}
        yield [dict(window) | window.features | scores.get(window.time, {}) for window in windows]


async def _episodes(store: Store, patient: str) -> Rows:
    async for episodes in _pages(partial(store.history.episodes, patient), _EPISODES_AT_ONCE):
        yield [dict(episode) for episode in episodes]


async def _organisation(store: Store, patient: str) -> Rows:
    async for items in _pages(partial(store.history.page, patient, ORGANISATION)):
        yield [{"time": item.time, **item.measures} for item in items]


async def _alerts(store: Store, patient: str) -> Rows:
    async for alerts in _pages(partial(store.alerts.page, patient=patient)):
        yield [
            dict(alert)
            | {f"acknowledged_{name}": value for name, value in alert.acknowledged or ()}
            | {f"review_{name}": value for name, value in alert.review or ()}
            for alert in alerts
        ]


async def _notes(store: Store, patient: str) -> Rows:
    yield [
        dict(note) | {f"written_{name}": value for name, value in note.written}
        for note in await store.history.notes(patient)
    ]


_ALERT_COLUMNS = (
    *("id", "bed", "kind", "priority", "time", "onset", "ended", "rhythm", "message"),
    *("acknowledged_by", "acknowledged_time"),
    *("review_verdict", "review_note", "review_by", "review_time"),
)
_TABLES: dict[Table, tuple[Callable[[Store, str], Rows], tuple[str, ...]]] = {
    Table.WINDOWS: (
        _windows,
        ("time", "risk", "model", "usable_fraction", "af_fraction", *FEATURE_NAMES),
    ),
    Table.EPISODES: (_episodes, ("kind", "start", "end", "duration_s", "heart_rate_bpm")),
    Table.ORGANISATION: (_organisation, ("time", *MEASURE_NAMES)),
    Table.ALERTS: (_alerts, _ALERT_COLUMNS),
    Table.NOTES: (_notes, ("time", "text", "written_by", "written_time")),
}


def _to_cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _to_lines(rows: Iterable[Mapping[str, object]], columns: tuple[str, ...]) -> str:
    lines = io.StringIO()
    # Text is always quoted, since in some locales a spreadsheet also splits at a semicolon.
    writer = csv.writer(lines, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_to_cell(row.get(name)) for name in columns] for row in rows)
    return lines.getvalue()


async def csv_chunks(store: Store, patient: str, table: Table) -> AsyncIterator[str]:
    read, columns = _TABLES[table]
    columns = ("patient", *columns)
    yield f"{_BYTE_ORDER_MARK}{','.join(columns)}\r\n"
    async for rows in read(store, patient):
        yield _to_lines((row | {"patient": patient} for row in rows), columns)
