"""Ingest's writes. They queue here, so that detection never waits for the store."""

# ruff: noqa: ASYNC110 - waiting is rare, so polling costs less than a signal on every write

import asyncio
import json
import logging
from collections import Counter, deque
from collections.abc import Sequence
from itertools import islice

from service.messages import Alert, BedStatus, Item
from service.store import keys
from service.store.alerts import change_command, raise_command
from service.store.connection import Command, Connection, StoreUnavailableError, explain
from service.store.history import BEATS, CHECKPOINT, EPISODES, FRAMES, STRIPS, Series
from service.store.waveforms import Trace
from streaming.events import Snapshot

log = logging.getLogger(__name__)

_BATCH_COMMANDS = 200
"""Few enough that building one batch never holds the event loop for more than a few ms."""
_GATHER_S = 0.05
_RETRY_S = 0.25
_COMMAND_OVERHEAD_BYTES = 400
_ALREADY_WRITTEN = "equal or smaller"


class _Queue:
    def __init__(self, name: str) -> None:
        self.name = name
        self.commands: deque[Command] = deque()
        self.n_bytes = 0
        self.n_queued = 0
        self.n_done = 0

    def append(self, command: Command) -> None:
        self.commands.append(command)
        self.n_queued += 1
        self.n_bytes += _size(command)

    def take(self, count: int) -> list[Command]:
        taken = [self.commands.popleft() for _ in range(min(count, len(self.commands)))]
        self.n_bytes -= sum(map(_size, taken))
        return taken

    def put_back(self, commands: Sequence[Command]) -> None:
        self.commands.extendleft(reversed(commands))
        self.n_bytes += sum(map(_size, commands))


def _size(command: Command) -> int:
    payload = command[-1]
    return _COMMAND_OVERHEAD_BYTES + (len(payload) if isinstance(payload, str | bytes) else 0)


class Outbox:
    """Every write is idempotent, so a batch that may or may not have arrived is sent again.

    Past `max_bytes` it drops the oldest waveform, then beats, then the other history. Alerts, their
    strips and episodes are never dropped, and have a lane of their own, so they never wait.
    """

    def __init__(self, connection: Connection, max_bytes: int) -> None:
        self._connection = connection
        self._max_bytes = max_bytes
        self._urgent = _Queue("alerts")
        self._history, self._beats, self._frames = map(_Queue, ("history", "beats", "waveform"))
        # Only the latest of these matters.
        self._statuses: dict[str, str] = {}
        self._checkpoints: dict[str, str] = {}
        self._n_checkpoint_rounds = 0
        self._has_urgent = asyncio.Event()
        self._n_sending = 0
        self._failure: str | None = None
        self.dropped: Counter[str] = Counter()

    @property
    def n_waiting(self) -> int:
        queues = (self._urgent, self._history, self._beats, self._frames)
        latest = len(self._statuses) + len(self._checkpoints)
        return sum(len(queue.commands) for queue in queues) + latest + self._n_sending

    @property
    def is_filling(self) -> bool:
        return self._history.n_bytes + self._beats.n_bytes > self._max_bytes / 4

    def raise_alert(self, alert: Alert, strip: Trace | None) -> None:
        if strip is not None:
            self._hurry(("HSETNX", keys.of_patient(alert.patient, STRIPS), alert.id, strip.pack()))
        self._hurry(raise_command(alert))

    def change_alert(self, alert: Alert, revision: int) -> None:
        self._hurry(change_command(alert, revision))

    def add(self, patient: str, series: Series[Item], entry_id: str, item: Item) -> None:
        key = keys.of_patient(patient, series.name)
        command = ("XADD", key, entry_id, "item", item.model_dump_json())
        if series.name == EPISODES.name:
            self._hurry(command)
        else:
            self._queue(self._beats if series.name == BEATS.name else self._history, command)

    def add_frame(self, patient: str, entry_id: str, frame: Trace, n_kept: int) -> None:
        key = keys.of_patient(patient, FRAMES)
        self._queue(self._frames, ("XADD", key, "MAXLEN", n_kept, entry_id, "trace", frame.pack()))

    def set_status(self, status: BedStatus) -> None:
        self._statuses[status.bed] = status.model_dump_json()

    def set_checkpoint(self, patient: str, checkpoint: Snapshot) -> None:
        self._checkpoints[patient] = json.dumps(checkpoint, separators=(",", ":"))

    async def run(self) -> None:
        await asyncio.gather(self._send_urgent(), self._send_the_rest())

    async def caught_up(self) -> None:
        """Wait until the alerts, history and checkpoints queued so far are stored."""
        marks = [(queue, queue.n_queued) for queue in (self._urgent, self._history, self._beats)]
        # The round under way may have begun before the call.
        last_round = self._n_checkpoint_rounds + 2
        while self._n_checkpoint_rounds < last_round or any(q.n_done < mark for q, mark in marks):
            await asyncio.sleep(_GATHER_S)

    async def drained(self) -> None:
        while self.n_waiting:
            await asyncio.sleep(_GATHER_S)

    def _hurry(self, command: Command) -> None:
        self._urgent.append(command)
        self._has_urgent.set()

    def _queue(self, queue: _Queue, command: Command) -> None:
        queue.append(command)
        droppable = (self._frames, self._beats, self._history)
        while self._frames.n_bytes + self._beats.n_bytes + self._history.n_bytes > self._max_bytes:
            victim = next(each for each in droppable if each.commands)
            victim.take(1)
            victim.n_done += 1
            self.dropped[victim.name] += 1

    async def _send_urgent(self) -> None:
        while True:
            await self._has_urgent.wait()
            self._has_urgent.clear()
            while self._urgent.commands:
                await self._send_from(self._urgent)

    async def _send_the_rest(self) -> None:
        queues = (self._history, self._beats, self._frames)
        while True:
            # Statuses first: after an outage they tell the API's watchdog that we are still here.
            await self._send_statuses()
            for queue in queues:
                await self._send_from(queue)
            await self._send_checkpoints()
            if all(len(queue.commands) < _BATCH_COMMANDS for queue in queues):
                await asyncio.sleep(_GATHER_S)

    async def _send_from(self, queue: _Queue) -> None:
        batch = queue.take(_BATCH_COMMANDS)
        if await self._send(batch):
            queue.n_done += len(batch)
        else:
            queue.put_back(batch)
            await asyncio.sleep(_RETRY_S)

    async def _send_statuses(self) -> None:
        while self._statuses:
            statuses, self._statuses = self._statuses, {}
            fields = [word for pair in statuses.items() for word in pair]
            if await self._send([("HSET", keys.STATUS, *fields)]):
                return
            self._statuses = statuses | self._statuses
            await asyncio.sleep(_RETRY_S)

    async def _send_checkpoints(self) -> None:
        patients = list(islice(self._checkpoints, _BATCH_COMMANDS))
        taken = {patient: self._checkpoints.pop(patient) for patient in patients}
        batch = [("SET", keys.of_patient(p, CHECKPOINT), text) for p, text in taken.items()]
        if not await self._send(batch):
            self._checkpoints = taken | self._checkpoints
        elif len(batch) < _BATCH_COMMANDS:
            self._n_checkpoint_rounds += 1

    async def _send(self, batch: Sequence[Command]) -> bool:
        if not batch:
            return True
        self._n_sending += len(batch)
        try:
            replies = await self._connection.try_each(batch)
            errors = (reply for reply in replies if isinstance(reply, Exception))
            failure = next((explain(e) for e in errors if _ALREADY_WRITTEN not in str(e)), None)
        except StoreUnavailableError as error:
            failure = str(error)
        finally:
            self._n_sending -= len(batch)
        if failure and not self._failure:
            log.error("Writes are being buffered. %s", failure)
        elif self._failure and not failure:
            log.info("The store is taking writes again.")
        self._failure = failure
        return failure is None
