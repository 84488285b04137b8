"""Turns a device's bytes, and their times of arrival, into a source's items. No I/O or clock."""

from collections.abc import Iterator

from service.sources.devices import diagnosis
from service.sources.devices.glitches import GlitchFilter
from service.sources.devices.lines import LineCodec
from service.sources.devices.pace import PaceCheck
from service.sources.devices.settings import SerialSettings, TcpSettings
from service.sources.devices.timekeeper import Timekeeper
from service.sources.live import SourceItem, SourceLost, SourceRestored
from streaming.samples import Samples

SILENCE_S = 3.0
"""Longer than any burst or TCP retransmission, and soon enough to alert within 5 s."""
BOOT_S = 4.25
"""Opening the port reboots an Arduino, and the ADS1292R sketch then pauses for 2 s."""

_EVIDENCE_BYTES = 2048
_BOOT_TEXT_BYTES = 256
"""Up to this much unreadable data is a banner, not a wrong protocol."""
_BITS_PER_BYTE = 10
_SATURATION_WINDOW_S = 4.0
_SATURATED_WINDOWS = 3
_SATURATION_TOLERANCE = 0.02


class Receiver:
    def __init__(self, settings: SerialSettings | TcpSettings, now_s: float) -> None:
        self._settings = settings
        self._board = board = settings.board()
        self._decoder = board.codec.decoder()
        self._glitches = self._glitch_filter()
        self._pace = PaceCheck(board.rate_hz)
        self._timekeeper = Timekeeper(
            board.rate_hz, len(board.columns), board.codec.counter_modulus, settings.check_clock
        )
        self._deadline_s = now_s + BOOT_S
        self._unreadable = b""
        self._unchecked: list[tuple[Samples, float]] = []
        self._reason: str | None = None
        self._full_windows = 0
        self._window_start_s, self._window_bytes = now_s, 0
        self.last_frame_s = now_s
        self.is_starved = False
        """The device has been given up for lost, and has sent no frame since."""

    def step(
        self, now_s: float, data: bytes, arrived_s: float, fault: str | None = None
    ) -> Iterator[SourceItem]:
        """Take the bytes since the last step. `fault` is why the port is not open, if it isn't."""
        if data:
            yield from self._decode(data, arrived_s)
        if fault:
            self._restart(now_s + BOOT_S)
            yield from self._lose(fault)
        elif now_s >= self._deadline_s:
            reason = self._explain_no_frames()
            self._restart(now_s + BOOT_S)
            yield from self._lose(reason)
        if self._reason:
            yield from self._timekeeper.fill(now_s)

    def _decode(self, data: bytes, arrived_s: float) -> Iterator[SourceItem]:
        counts = self._decoder.feed(data)
        self._window_bytes += len(data)
        if not len(counts):
            self._unreadable = (self._unreadable + data)[-_EVIDENCE_BYTES:]
            return
        self._unreadable, self.is_starved = b"", False
        self.last_frame_s, self._deadline_s = arrived_s, arrived_s + SILENCE_S
        if self._settings.check_clock and (reason := self._check_clock(len(counts), arrived_s)):
            self._unchecked.clear()
            yield from self._lose(reason)
            return
        samples = self._board.microvolts(counts)
        if len(samples := self._glitches.push(samples) if self._glitches else samples):
            self._unchecked.append((samples, arrived_s))
        if self._pace.racing:
            return
        if self._reason:
            self._reason = None
            yield SourceRestored()
        for samples, samples_arrived_s in self._unchecked:
            yield from self._timekeeper.accept(samples, samples_arrived_s)
        self._unchecked.clear()

    def _glitch_filter(self) -> GlitchFilter | None:
        """An unknown device may truly send lone spikes, from a pacemaker. A BITalino has a CRC."""
        unchecked = self._settings.development_board and self._settings.protocol != "bitalino"
        return GlitchFilter() if unchecked else None

    def _check_clock(self, n_samples: int, arrived_s: float) -> str | None:
        self._pace.observe(n_samples, arrived_s)
        if (elapsed_s := arrived_s - self._window_start_s) >= _SATURATION_WINDOW_S:
            full = self._fills_the_line(self._window_bytes / elapsed_s)
            self._full_windows = self._full_windows + 1 if full else 0
            self._window_start_s, self._window_bytes = arrived_s, 0
        if self._full_windows >= _SATURATED_WINDOWS:
            return diagnosis.explain_unclocked(self._settings)
        if (measured_hz := self._pace.wrong_rate_hz) is not None:
            return diagnosis.explain_wrong_rate(self._settings, self._board.rate_hz, measured_hz)
        return None

    def _fills_the_line(self, bytes_per_s: float) -> bool:
        """A sketch with no timer is paced by the serial line: small numbers then come faster."""
        settings = self._settings
        if not (isinstance(self._board.codec, LineCodec) and isinstance(settings, SerialSettings)):
            return False
        baud = settings.baud or self._board.baud
        return abs(bytes_per_s * _BITS_PER_BYTE / baud - 1) < _SATURATION_TOLERANCE

    def _explain_no_frames(self) -> str:
        if len(self._unreadable) > _BOOT_TEXT_BYTES:
            return diagnosis.explain_unreadable(self._settings, self._unreadable)
        return diagnosis.explain_silence(self._settings)

    def _restart(self, deadline_s: float) -> None:
        self._decoder = self._board.codec.decoder()
        self._glitches = self._glitch_filter()
        self._pace.restart()
        self._unchecked.clear()
        self._unreadable = b""
        self._deadline_s = deadline_s
        self.is_starved = True

    def _lose(self, reason: str) -> Iterator[SourceItem]:
        if reason != self._reason:
            yield from self._timekeeper.flush()
            self._reason = reason
            yield SourceLost(reason)
