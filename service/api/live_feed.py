"""Waveforms and current values: one poll of the store, shared by everyone who is watching.

Nothing here is resumed, so a slow viewer just loses its oldest frames.
"""

import asyncio
import time
from collections import deque
from collections.abc import AsyncGenerator, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from service.api.health import StoreHealth
from service.api.schemas import StatusMessage, WardMessage, WaveformMessage
from service.api.sockets import Waker
from service.api.ward_view import by_patient, live_beds
from service.messages import to_time
from service.store import Store
from service.store.connection import StoreUnavailableError

_FRAME_POLL_S = 0.2
_VALUES_POLL_S = 0.5
_BACKLOG_S = 12.0
"""What a new viewer is sent at once, so that its trace starts full."""
_QUEUE_FRAMES = 2048


@dataclass(eq=False, slots=True)
class Viewer:
    patient: str | None = None
    """Whose current values it gets. None is the whole ward's."""
    watching: set[str] = field(default_factory=set)
    values: str | None = None
    frames: deque[str] = field(default_factory=lambda: deque(maxlen=_QUEUE_FRAMES))
    waker: Waker = field(default_factory=Waker)


@dataclass(slots=True)
class _Watched:
    position: str | None = None
    backlog: deque[tuple[float, str]] = field(default_factory=deque)
    """Each frame's end in UTC seconds, and its message."""
    viewers: set[Viewer] = field(default_factory=set)

    def add(self, position: str, message: WaveformMessage) -> None:
        waveform, text = message.waveform, message.model_dump_json()
        n_samples = max(map(len, waveform.samples_uv), default=0)
        end_s = waveform.time.timestamp() + n_samples / waveform.rate_hz
        self.position = position
        self.backlog.append((end_s, text))
        while self.backlog[0][0] < end_s - _BACKLOG_S:
            self.backlog.popleft()
        for viewer in self.viewers:
            viewer.frames.append(text)
            viewer.waker.wake()


class LiveFeed:
    def __init__(self, store: Store, health: StoreHealth) -> None:
        self._store = store
        self._health = health
        self._viewers: set[Viewer] = set()
        self._watched: dict[str, _Watched] = {}

    @property
    def n_clients(self) -> int:
        return len(self._viewers)

    async def run(self) -> None:
        values_due = 0.0
        while True:
            with suppress(StoreUnavailableError):
                if self._viewers and time.monotonic() >= values_due:
                    values_due = time.monotonic() + _VALUES_POLL_S
                    await self._poll_values()
                await self._poll_frames()
            await asyncio.sleep(_FRAME_POLL_S)

    def watch(self, viewer: Viewer, patients: Iterable[str]) -> None:
        wanted = set(patients)
        for patient in viewer.watching - wanted:
            self._watched[patient].viewers.discard(viewer)
            if not self._watched[patient].viewers:
                del self._watched[patient]
        for patient in wanted - viewer.watching:
            watched = self._watched.setdefault(patient, _Watched())
            watched.viewers.add(viewer)
            viewer.frames += (text for _, text in watched.backlog)
        viewer.watching = wanted
        viewer.waker.wake()

    async def messages(self, viewer: Viewer) -> AsyncGenerator[str, None]:
        self._viewers.add(viewer)
        if viewer.patient is not None:
            self.watch(viewer, [viewer.patient])
        viewer.waker.take_heartbeat()  # so that the first message is data
        try:
            while True:
                while viewer.values or viewer.frames:
                    text, viewer.values = viewer.values or viewer.frames.popleft(), None
                    yield text
                if viewer.waker.take_heartbeat():
                    yield self._health.heartbeat(None)
                await viewer.waker.wait()
        finally:
            self._viewers.discard(viewer)
            self.watch(viewer, [])

    async def _poll_frames(self) -> None:
        asked = dict(self._watched)
        found = await self._store.waveforms.frames({p: w.position for p, w in asked.items()})
        for patient, frames in found.items():
            for position, waveform in frames:
                asked[patient].add(position, WaveformMessage(patient=patient, waveform=waveform))

    async def _poll_values(self) -> None:
        await self._health.require_current()
        beds = await live_beds(self._store)
        occupied = by_patient(beds)
        texts: dict[str | None, str] = {}
        for patient in {viewer.patient for viewer in self._viewers}:
            if patient is None:
                texts[None] = WardMessage(time=to_time(time.time()), beds=beds).model_dump_json()
            else:
                bed = occupied.get(patient)
                name, status = (bed.name, bed.status) if bed else (None, None)
                message = StatusMessage(patient=patient, bed=name, status=status)
                texts[patient] = message.model_dump_json()
        for viewer in self._viewers:
            viewer.values = texts[viewer.patient]
            viewer.waker.wake()
