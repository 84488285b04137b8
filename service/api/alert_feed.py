"""The alert stream: one reader of the ward's log, and a bounded queue for each client.

The queues are only a short cut. A client that is new, or whose queue overflowed, reads the log from
its own position until it has caught up, so nothing is lost however slow it is.
"""

import asyncio
import re
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from service.api.health import StoreHealth
from service.api.schemas import Reset
from service.api.sockets import Waker
from service.messages import AlertMessage, BedMessage
from service.store.alerts import AlertStore, index_entry, parse_cursor
from service.store.connection import StoreUnavailableError

_QUEUE_ENTRIES = 1024
_RETRY_S = 0.25


@dataclass(frozen=True, slots=True)
class Cursor:
    """A position in the log and, part-way through the active alerts, the last of those sent."""

    position: int
    last_active: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        if match := re.fullmatch(r"(\d+)-(\d{15}-\w{1,64})", text, re.ASCII):
            return cls(parse_cursor(match[1]), match[2])
        return cls(parse_cursor(text))

    def __str__(self) -> str:
        return f"{self.position}-{self.last_active}" if self.last_active else str(self.position)


class _Entry(NamedTuple):
    position: int
    patient: str | None
    text: str

    @classmethod
    def of(cls, message: AlertMessage | BedMessage) -> Self:
        about = message.alert if isinstance(message, AlertMessage) else message.bed
        return cls(int(message.cursor), about.patient, message.model_dump_json())


@dataclass(eq=False, slots=True)
class _Client:
    cursor: Cursor | None
    patient: str | None
    is_behind: bool = True
    queue: deque[_Entry] = field(default_factory=deque)
    waker: Waker = field(default_factory=Waker)

    def offer(self, entries: list[_Entry]) -> None:
        if len(self.queue) + len(entries) > _QUEUE_ENTRIES:
            self.fall_behind()
        else:
            self.queue += entries
            self.waker.wake()

    def fall_behind(self) -> None:
        self.queue.clear()
        self.is_behind = True
        self.waker.wake()

    def wants(self, patient: str | None) -> bool:
        return self.patient in (None, patient)

    def advance(self, entry: _Entry) -> bool:
        """Move past an entry, and say whether to send it."""
        if self.cursor is not None and entry.position <= self.cursor.position:
            return False
        self.cursor = Cursor(entry.position)
        return self.wants(entry.patient)


class AlertFeed:
    def __init__(self, alerts: AlertStore, health: StoreHealth) -> None:
        self._alerts = alerts
        self._health = health
        self._clients: set[_Client] = set()
        self._position: int | None = None

    @property
    def n_clients(self) -> int:
        return len(self._clients)

    async def run(self) -> None:
        while True:
            try:
                await self._read()
            except StoreUnavailableError:
                self._position = None
                await asyncio.sleep(_RETRY_S)

    async def messages(
        self, after: Cursor | None, patient: str | None
    ) -> AsyncGenerator[str, None]:
        """One client's stream. Its first heartbeat with a cursor says that it has caught up."""
        client = _Client(after, patient)
        self._clients.add(client)
        try:
            while True:
                if client.is_behind:
                    try:
                        async for text in self._catch_up(client):
                            yield text
                    except StoreUnavailableError as error:
                        client.is_behind = True
                        self._health.problem = self._health.problem or str(error)
                while client.queue and not client.is_behind:
                    if client.advance(entry := client.queue.popleft()):
                        yield entry.text
                if client.waker.take_heartbeat():
                    yield self._health.heartbeat(str(client.cursor) if client.cursor else None)
                await client.waker.wait()
        finally:
            self._clients.discard(client)

    async def _read(self) -> None:
        if self._position is None:
            # At the start, and after an outage, each client finds its own place in the store.
            self._position = (await self._alerts.log_span())[1]
            for client in self._clients:
                client.fall_behind()
        elif messages := await self._alerts.read_log(self._position, wait=True):
            entries = [_Entry.of(message) for message in messages]
            self._position = entries[-1].position
            for client in self._clients:
                client.offer(entries)
        elif (await self._alerts.log_span())[1] < self._position:
            self._position = None  # the store was emptied, or restored from a backup

    async def _catch_up(self, client: _Client) -> AsyncIterator[str]:
        client.is_behind = False  # first, so that an overflow from here on is not forgotten
        if reset := await self._reset_for(client.cursor):
            client.cursor = Cursor.parse(reset.cursor)
            yield reset.model_dump_json()
        if client.cursor is None or client.cursor.last_active:
            async for text in self._active_alerts(client):
                yield text
        while client.cursor and (messages := await self._alerts.read_log(client.cursor.position)):
            for entry in map(_Entry.of, messages):
                if client.advance(entry):
                    yield entry.text

    async def _reset_for(self, cursor: Cursor | None) -> Reset | None:
        if cursor is None or cursor == Cursor(0):
            return None
        oldest, newest = await self._alerts.log_span()
        if cursor.position < oldest:
            detail = "That cursor is older than what is kept, so some alerts are missed."
            return Reset(cursor=str(oldest), reason="cursor_expired", detail=detail)
        if cursor.position > newest:
            detail = "That cursor is not from this store, which may have been replaced or restored."
            return Reset(cursor=str(oldest), reason="cursor_unknown", detail=detail)
        return None

    async def _active_alerts(self, client: _Client) -> AsyncIterator[str]:
        """The active alerts that the client has not had, and that the log won't announce to it."""
        alerts, position = await self._alerts.active()
        if client.cursor is not None:
            position, last_sent = client.cursor.position, client.cursor.last_active or ""
            in_log = await self._raised_after(position)
            alerts = [a for a in alerts if index_entry(a) > last_sent and a.id not in in_log]
        alerts = [alert for alert in alerts if client.wants(alert.patient)]
        for alert in alerts:
            client.cursor = Cursor(position, None if alert is alerts[-1] else index_entry(alert))
            message = AlertMessage(type="alert", cursor=str(client.cursor), alert=alert)
            yield message.model_dump_json()
        client.cursor = Cursor(position)

    async def _raised_after(self, position: int) -> set[str]:
        raised: set[str] = set()
        while messages := await self._alerts.read_log(position):
            raised |= {message.alert.id for message in messages if message.type == "alert"}
            position = int(messages[-1].cursor)
        return raised
