"""Lines of numbers, one line a sample, as Arduino sketches print them."""

import math
import re

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from service.sources.devices.codec import MAX_CHANNELS, Counts

MAX_LINE_BYTES = 1024
_LOCK_LINES = 5
"""Noise at a wrong baud rate makes a line of digits now and then, but not this many in a row."""

_LINE_END = re.compile(rb"[\r\n]+")
_NUMBER = rb"(?:[A-Za-z_]\w*[:=] ?)?([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?)"
"""With an optional label, as for the Arduino plotter: `ecg:512`."""
_SEPARATOR = rb"(?: *[,;\t] *| +)"


class LineLayout(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    columns: int = Field(default=1, ge=1, le=MAX_CHANNELS)
    lead_off: str = Field(default="!", pattern=r"^[!-~]{1,32}$")
    """The line that is sent in place of a sample while a lead is off."""


class LineCodec:
    counter_modulus: int | None = None

    def __init__(self, layout: LineLayout, count_range: tuple[int, int] | None = None) -> None:
        self.n_channels = layout.columns
        self._lead_off = layout.lead_off.encode()
        self._low = count_range[0] if count_range else -math.inf
        self._high = count_range[1] if count_range else math.inf
        self._pattern = re.compile(_SEPARATOR.join([_NUMBER] * layout.columns) + rb" *[,;]?")
        self.missing = [math.nan] * layout.columns

    def decoder(self) -> "LineDecoder":
        return LineDecoder(self)

    def parse(self, line: bytes) -> list[float] | None:
        """The line's readings, or None if it is damaged."""
        if len(line) > MAX_LINE_BYTES:
            return None
        line = line.strip()
        if line == self._lead_off:
            return self.missing
        if not (match := self._pattern.fullmatch(line)):
            return None
        values = list(map(float, match.groups()))
        return values if self._low <= min(values) and max(values) <= self._high else None

    def encode(self, counts: Counts, first_counter: int = 0) -> bytes:
        def line(row: list[float]) -> bytes:
            if math.isnan(sum(row)):
                return self._lead_off
            return b",".join(b"%d" % value for value in row)

        rows = np.clip(np.rint(counts), self._low, self._high).tolist()
        return b"".join(line(row) + b"\r\n" for row in rows)


class LineDecoder:
    def __init__(self, codec: LineCodec) -> None:
        self._codec = codec
        self._pending = b"?"  # the stream may be joined in mid-line, so its first line is spoilt
        self._run: list[list[float]] = []
        self._locked = False
        self._n_lost: int | None = None

    @property
    def pending_bytes(self) -> int:
        return len(self._pending)

    def feed(self, data: bytes) -> Counts:
        *lines, pending = _LINE_END.split(self._pending + data)
        self._pending = pending[: MAX_LINE_BYTES + 1]
        rows: list[list[float]] = []
        for line in filter(None, lines):
            values = self._codec.parse(line)
            if values is None:
                self._lose_lock()
            elif self._locked:
                rows.append(values)
            else:
                rows += self._try_to_lock(values)
        return np.array(rows, dtype=np.float64).reshape(-1, self._codec.n_channels)

    def _lose_lock(self) -> None:
        if self._n_lost is not None:
            self._n_lost += len(self._run) + 1
        self._run = []
        self._locked = False

    def _try_to_lock(self, values: list[float]) -> list[list[float]]:
        self._run.append(values)
        if len(self._run) < _LOCK_LINES:
            return []
        rows = [self._codec.missing] * (self._n_lost or 0) + self._run
        self._run, self._n_lost, self._locked = [], 0, True
        return rows
