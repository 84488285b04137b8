"""A bed's recent waveform, cut into live frames and into the strips kept with alerts."""

from collections import deque
from collections.abc import Callable, Sequence

from service.alerts.events import AlertKind, AlertRaised
from service.store.waveforms import Mark, Trace
from streaming.events import Activation, Beat
from streaming.samples import MAX_BLOCK_S, SampleRing, Samples

_STRIP_S = 30.0
_BEFORE_ONSET_S = 10.0
_HELD_S = 80.0
"""Enough for an onset that is alerted a minute after it, with its lead-in, in a 10 s block."""


class Traces:
    def __init__(
        self, rate_hz: float, channels: Sequence[str], utc_s: Callable[[float], float]
    ) -> None:
        self._rate_hz = rate_hz
        self._channels = channels
        self._utc_s = utc_s
        self._ring = SampleRing(round(_HELD_S * rate_hz), len(channels))
        self._marks: deque[Mark] = deque()
        self._unframed_marks: list[Mark] = []
        self._n_framed = 0
        self._af_end_strip: Trace | None = None

    def push(self, samples: Samples) -> None:
        self._ring.push(samples)

    def mark(self, event: Beat | Activation) -> None:
        channel = event.channel if isinstance(event, Activation) else None
        mark = (event.time_s, event.kind.value, channel)
        self._unframed_marks.append(mark)
        self._marks.append(mark)
        while self._marks[0][0] < event.time_s - _HELD_S:
            self._marks.popleft()

    def frame(self) -> Trace:
        """What is new since the last frame; of a fast replay, only the latest of it."""
        stop = self._ring.count
        start = max(self._n_framed, stop - round(2 * MAX_BLOCK_S * self._rate_hz))
        earliest_s = start / self._rate_hz - MAX_BLOCK_S
        marks = [mark for mark in self._unframed_marks if mark[0] >= earliest_s]
        self._n_framed, self._unframed_marks = stop, []
        return self._trace(start, stop, marks)

    def note_af_end(self, end_s: float, now_s: float) -> None:
        """`af_end` comes minutes later, when this moment has left the ring."""
        self._af_end_strip = self._around(end_s, now_s)

    def strip(self, alert: AlertRaised) -> Trace | None:
        if alert.kind is AlertKind.AF_END:
            strip, self._af_end_strip = self._af_end_strip, None
            return strip
        return self._around(alert.onset_s, alert.emitted_s)

    def _around(self, moment_s: float, now_s: float) -> Trace:
        oldest = max(0, self._ring.count - len(self._ring.data))
        start_s = min(moment_s - _BEFORE_ONSET_S, now_s - _STRIP_S)
        start = max(oldest, round(start_s * self._rate_hz))
        stop = min(self._ring.count, start + round(_STRIP_S * self._rate_hz))
        marks = [mark for mark in self._marks if start <= mark[0] * self._rate_hz < stop]
        return self._trace(start, stop, marks)

    def _trace(self, start: int, stop: int, marks: list[Mark]) -> Trace:
        start_s = start / self._rate_hz
        return Trace(
            self._utc_s(start_s),
            self._rate_hz,
            self._channels,
            self._ring.read(start, stop),
            [(round(time_s - start_s, 3), label, channel) for time_s, label, channel in marks],
        )
