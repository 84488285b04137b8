"""A patient's history: a stream for each kind of item.

An entry's id is the patient's own time, which ingest never lets run backwards, whatever the wall
clock does. So a repeated write is refused, and a span of time is a span of ids.
"""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic

from service.messages import (
    BeatsItem,
    EpisodeItem,
    FeaturesItem,
    Item,
    Note,
    OrganisationItem,
    Page,
    RiskItem,
    to_ms,
)
from service.store import keys
from service.store.connection import Connection
from service.store.paging import PageQuery
from streaming.events import Snapshot


@dataclass(frozen=True)
class Series(Generic[Item]):
    name: str
    item_type: type[Item]


BEATS = Series("beats", BeatsItem)
FEATURES = Series("features", FeaturesItem)
RISK = Series("risk", RiskItem)
ORGANISATION = Series("organisation", OrganisationItem)
EPISODES = Series("episodes", EpisodeItem)
"""An episode is entered when it starts and again when it ends. Read it with `episodes`."""
ALL_SERIES: tuple[Series[Any], ...] = (BEATS, FEATURES, RISK, ORGANISATION, EPISODES)

FRAMES = "frames"
NOTES = "notes"
STRIPS = "strips"
CHECKPOINT = "checkpoint"

_READ_COUNT = 2000

# KEYS: a series. ARGV: first, last and step, in ms. Returns the items, newest first.
_THIN = """
local items, last = {}, tonumber(ARGV[2])
while last >= tonumber(ARGV[1]) do
  local entry = redis.call('XREVRANGE', KEYS[1], string.format('%d', last), ARGV[1], 'COUNT', 1)[1]
  if not entry then break end
  items[#items + 1] = entry[2][2]
  local at = tonumber(string.match(entry[1], '%d+'))
  last = at - at % ARGV[3] - 1
end
return items
"""


def _episode_order(episode: EpisodeItem) -> str:
    return f"{to_ms(episode.start):015d}-{episode.kind}"


def _overlaps(episode: EpisodeItem, since: datetime | None, until: datetime | None) -> bool:
    ended_before = since is not None and episode.end is not None and episode.end < since
    return not ended_before and (until is None or episode.start <= until)


class HistoryStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def page(self, patient: str, series: Series[Item], query: PageQuery) -> Page[Item]:
        first_ms = max(0, to_ms(query.since)) if query.since else 0
        cursor = query.checked_cursor(r"\d{1,15}-\d{1,9}")
        resumes = cursor is not None and int(cursor.partition("-")[0]) >= first_ms
        entries = await self._connection.call(
            "XRANGE",
            keys.of_patient(patient, series.name),
            f"({cursor}" if resumes else first_ms,
            max(0, to_ms(query.until)) if query.until else "+",
            "COUNT",
            query.limit + 1,
        )
        kept = entries[: query.limit]
        return Page(
            items=[series.item_type.model_validate_json(fields[b"item"]) for _, fields in kept],
            next=kept[-1][0].decode() if len(entries) > query.limit else None,
        )

    async def latest(self, patient: str, series: Series[Item], count: int = 1) -> list[Item]:
        """The last `count` entries, oldest first."""
        key = keys.of_patient(patient, series.name)
        entries = await self._connection.call("XREVRANGE", key, "+", "-", "COUNT", count)
        return [
            series.item_type.model_validate_json(fields[b"item"]) for _, fields in entries[::-1]
        ]

    async def thinned(
        self, patient: str, series: Series[Item], since: datetime, until: datetime, step_s: float
    ) -> list[Item]:
        """The last entry of each step, oldest first. Steps lie on a fixed grid, so that a chart
        that is read again keeps its points."""
        key = keys.of_patient(patient, series.name)
        values = (max(0, to_ms(since)), to_ms(until), max(1, round(step_s * 1000)))
        items = await self._connection.call("EVAL", _THIN, 1, key, *values)
        return [series.item_type.model_validate_json(item) for item in items[::-1]]

    async def episodes(self, patient: str, query: PageQuery) -> Page[EpisodeItem]:
        """The episodes that overlap the query's span, each as it stands now, by their starts."""
        after = query.checked_cursor(r"\d{15}-[a-z_]{1,20}") or ""
        standing: dict[str, EpisodeItem] = {}
        reading = PageQuery(limit=_READ_COUNT)
        while True:
            entered = await self.page(patient, EPISODES, reading)
            standing |= {_episode_order(episode): episode for episode in entered.items}
            if entered.next is None:
                break
            reading = PageQuery(limit=_READ_COUNT, cursor=entered.next)
        wanted = sorted(
            order
            for order, episode in standing.items()
            if order > after and _overlaps(episode, query.since, query.until)
        )
        return Page(
            items=[standing[order] for order in wanted[: query.limit]],
            next=wanted[query.limit - 1] if len(wanted) > query.limit else None,
        )

    async def add_note(self, patient: str, note: Note) -> None:
        # A sorted set, since a note may be about any earlier moment.
        key = keys.of_patient(patient, NOTES)
        await self._connection.call("ZADD", key, to_ms(note.time), note.model_dump_json())

    async def notes(self, patient: str) -> list[Note]:
        stored = await self._connection.call("ZRANGE", keys.of_patient(patient, NOTES), 0, -1)
        return [Note.model_validate_json(note) for note in stored]

    async def last_time_s(self, patient: str) -> float:
        """The latest UTC time under which anything of the patient's is filed, or 0."""
        names = [FRAMES, *(series.name for series in ALL_SERIES)]
        tops = await self._connection.call_each(
            [("XREVRANGE", keys.of_patient(patient, name), "+", "-", "COUNT", 1) for name in names]
        )
        return max((int(top[0][0].partition(b"-")[0]) for top in tops if top), default=0) / 1000

    async def checkpoint(self, patient: str) -> Snapshot | None:
        stored = await self._connection.call("GET", keys.of_patient(patient, CHECKPOINT))
        return None if stored is None else dict(json.loads(stored))
