"""The trailing seconds of each patient's signal, and the strips kept with alerts."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from service.messages import Alert, Marker, Waveform, to_time
from service.store import keys
from service.store.connection import Command, Connection
from service.store.history import FRAMES, STRIPS
from streaming.samples import Samples

Mark: TypeAlias = tuple[float, str, int | None]
"""A marker's time, label and channel."""

_BACKLOG_FRAMES = 24
"""About 12 s: enough to fill a trace when a page opens."""
_LIMIT_UV = 1e9


@dataclass(slots=True)
class Trace:
    """A `Waveform` as ingest holds it."""

    start_utc_s: float
    rate_hz: float
    channels: Sequence[str]
    samples: Samples
    marks: Sequence[Mark]

    def pack(self) -> bytes:
        """A line of JSON, then little-endian float32 microvolts, sample by sample."""
        head = json.dumps([self.start_utc_s, self.rate_hz, self.channels, self.marks])
        return b"\n".join((head.encode(), self.samples.astype("<f4", copy=False).tobytes()))


def _unpack(packed: bytes) -> Waveform:
    head, _, data = packed.partition(b"\n")
    start_utc_s, rate_hz, channels, marks = json.loads(head)
    samples = np.frombuffer(data, dtype="<f4").reshape(-1, len(channels)).T
    present = np.abs(samples) < _LIMIT_UV
    samples_uv = np.where(present, np.rint(samples), 0).astype(np.int64).astype(object)
    samples_uv[~present] = None
    return Waveform.model_construct(
        time=to_time(start_utc_s),
        rate_hz=rate_hz,
        channels=tuple(channels),
        samples_uv=samples_uv.tolist(),
        markers=[Marker(time_s=time_s, label=label, channel=on) for time_s, label, on in marks],
    )


class WaveformStore:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def frames(
        self, after: Mapping[str, str | None]
    ) -> dict[str, list[tuple[str, Waveform]]]:
        """For each patient, the frames after a position, each with its own position.

        None asks for the last few seconds. It never blocks, so one poll serves many patients,
        wherever a cluster keeps them.
        """
        commands: list[Command] = [
            (
                "XREVRANGE",
                keys.of_patient(patient, FRAMES),
                "+",
                f"({position}" if position else "-",
                "COUNT",
                _BACKLOG_FRAMES,
            )
            for patient, position in after.items()
        ]
        replies = await self._connection.call_each(commands)
        return {
            patient: [(at.decode(), _unpack(fields[b"trace"])) for at, fields in entries[::-1]]
            for patient, entries in zip(after, replies, strict=True)
        }

    async def strip(self, alert: Alert) -> Waveform | None:
        key = keys.of_patient(alert.patient, STRIPS)
        packed = await self._connection.call("HGET", key, alert.id)
        return None if packed is None else _unpack(packed)
