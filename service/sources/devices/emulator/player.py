"""Paces a recording out through an emulated board, with faults on request."""

import time
from collections.abc import Callable
from itertools import cycle
from random import Random

from service.sources.devices.emulator.faults import BURST_S, DROP_S, OUTAGE_S, Fault
from service.sources.devices.emulator.firmware import Firmware
from service.sources.devices.emulator.outlets import Outlet
from service.sources.devices.emulator.playback import Playback

_TICK_S = 0.02
_SETTLE_S = 0.5
"""A reader clears the port's buffer as it opens it, which would lose the recording's start."""
_LONGEST_PIECE_S = 1.0
_CORRUPT_BYTES = 40


class Player:
    """The recording waits while there is no reader, or the board has been told to stop."""

    def __init__(
        self,
        playback: Playback,
        firmware: Firmware,
        outlet: Outlet,
        speed: float = 1.0,
        faults: tuple[Fault, ...] = (),
        fault_every_s: float = 30.0,
    ) -> None:
        """A `speed` of 0 is as fast as the reader takes it. Faults take turns, in signal time."""
        self._playback, self._firmware, self._outlet = playback, firmware, outlet
        self._speed = speed
        self._tick_s = BURST_S if Fault.BURST in faults else _TICK_S
        self._faults = cycle([fault for fault in faults if fault is not Fault.BURST])
        self._fault_every_s = self._next_fault_s = fault_every_s
        self._random = Random(0)
        self._unsent = b""
        self._reader_since_s: float | None = None
        self._origin_s: float | None = None
        """While playing: when the recording would have begun, had it never paused."""
        self._ended = False

    def run(self, on_plug: Callable[[str], None], on_progress: Callable[[float], None]) -> None:
        """Play to the end. The callbacks get the port's address and the seconds played."""
        self._on_plug = on_plug
        try:
            self._outlet.plug()
            on_plug(self._outlet.address)
            while not self._ended or self._unsent:
                self._step()
                on_progress(self._playback.position_s)
            self._outlet.drain()
        finally:
            self._outlet.unplug()

    def _step(self) -> None:
        playing = self._listen()
        if self._unsent:
            self._unsent = self._unsent[self._outlet.write(self._unsent, _TICK_S) :]
        elif not playing:
            self._origin_s = None
            time.sleep(_TICK_S)
        elif (due_s := self._due_s()) > 0:
            self._unsent = self._encode(min(due_s, _LONGEST_PIECE_S))
            if self._playback.position_s >= self._next_fault_s and self._unsent:
                self._next_fault_s += self._fault_every_s
                self._inject(next(self._faults, None))
        else:
            time.sleep(self._tick_s)

    def _listen(self) -> bool:
        """Obey the reader's commands, and say whether it is to be sent signal."""
        commands, now_s = self._outlet.read(), time.monotonic()
        if commands is None:
            if self._reader_since_s is not None:
                self._firmware.boot()
            self._reader_since_s, self._unsent = None, b""
            return False
        if self._reader_since_s is None:
            self._reader_since_s = now_s
        self._unsent += self._firmware.receive(commands)
        settled = now_s - self._reader_since_s >= _SETTLE_S or not self._firmware.streams_from_boot
        return settled and self._firmware.streaming

    def _due_s(self) -> float:
        """Seconds of signal that are owed, or 0 if too little to be worth sending."""
        if not self._speed:
            return _LONGEST_PIECE_S
        now_s, position_s = time.monotonic(), self._playback.position_s
        if self._origin_s is None:
            self._origin_s = now_s - position_s / self._speed
        due_s = (now_s - self._origin_s) * self._speed - position_s
        worthwhile_s = max(1 / self._firmware.board.rate_hz, _TICK_S * self._speed / 2)
        return due_s if due_s >= worthwhile_s else 0.0

    def _encode(self, duration_s: float) -> bytes:
        rate_hz = self._firmware.board.rate_hz
        n_samples = max(1, int(duration_s * rate_hz))
        samples = self._playback.read(n_samples, rate_hz)
        self._ended = len(samples) < n_samples
        return self._firmware.encode(samples) if len(samples) else b""

    def _inject(self, fault: Fault | None) -> None:
        if fault is Fault.DROP:
            self._encode(DROP_S)
        elif fault is Fault.CORRUPT:
            noise = self._random.randbytes(_CORRUPT_BYTES + self._random.randint(-5, 5))
            self._unsent = self._unsent[:-_CORRUPT_BYTES] + noise
        elif fault is Fault.SILENCE:
            self._sit_out()
        elif fault is Fault.UNPLUG:
            self._outlet.write(self._unsent[:-2], _TICK_S)
            self._outlet.unplug()
            self._sit_out()
            self._firmware.boot()
            self._reader_since_s = None
            self._outlet.plug()
            self._on_plug(self._outlet.address)

    def _sit_out(self) -> None:
        time.sleep(OUTAGE_S)
        self._encode(OUTAGE_S)
        self._unsent, self._origin_s = b"", None
        self._next_fault_s += OUTAGE_S
