"""How each board answers commands, and turns microvolts into bytes. No I/O."""

import re
from dataclasses import replace

import numpy as np

from service.sources.devices import bitalino
from service.sources.devices.boards import BOARDS, Board, bitalino_board
from service.sources.devices.lines import LineCodec
from streaming.samples import Samples


class Firmware:
    """A board that takes no commands, and streams from boot."""

    streams_from_boot = True

    def __init__(self, board: Board) -> None:
        self.board = board
        self.boot()

    def boot(self) -> None:
        self.streaming = self.streams_from_boot
        self._counter = 0
        self._heard = b""

    def receive(self, data: bytes) -> bytes:
        """Obey commands, and return the answers."""
        return b""

    def encode(self, samples: Samples) -> bytes:
        """The recording's channels fill the board's in order. The rest read zero."""
        board = self.board
        microvolts = np.zeros((len(samples), board.codec.n_channels))
        n_channels = min(samples.shape[1], board.codec.n_channels)
        microvolts[:, :n_channels] = samples[:, :n_channels]
        if not isinstance(board.codec, LineCodec):
            microvolts = np.nan_to_num(microvolts)  # only the text format can say "lead off"
        data = board.codec.encode(microvolts / board.uv_per_count + board.zero_count, self._counter)
        self._counter += len(samples)
        return data


class _Cyton(Firmware):
    streams_from_boot = False
    _BANNER = b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\nFirmware: v3.1.2\n$$$"
    _COMMAND = re.compile(rb"x.{7}X|z.{3}Z|[~/`].|[^xz~/`]|x(?=.{8})|z(?=.{4})", re.DOTALL)

    def receive(self, data: bytes) -> bytes:
        self._heard += data
        answers = b""
        while match := self._COMMAND.match(self._heard):
            self._heard = self._heard[match.end() :]
            answers += self._obey(match[0])
        return answers

    def _obey(self, command: bytes) -> bytes:
        if command == b"b" and not self.streaming:
            self.streaming, self._counter = True, 0
        elif command in (b"s", b"v"):
            self.streaming = False
        if command == b"v":
            return self._BANNER
        answered = command[:1] in b"dxz~/`" and not self.streaming
        return b"Success$$$" if answered else b""


class _HealthyPi(Firmware):
    def receive(self, data: bytes) -> bytes:
        start, stop = self.board.start[0].data, self.board.stop
        heard = self._heard + data
        if start in heard or stop in heard:
            self.streaming = heard.rfind(start) > heard.rfind(stop)
        self._heard = heard[1 - len(start) :]
        return b""


class _Bitalino(Firmware):
    streams_from_boot = False

    def receive(self, data: bytes) -> bytes:
        return b"".join(self._obey(bytes([command])) for command in data)

    def _obey(self, command: bytes) -> bytes:
        rates_hz = {code: rate_hz for rate_hz, code in bitalino.RATE_COMMANDS.items()}
        channels = tuple(c for c in range(1, bitalino.N_INPUTS + 1) if command[0] & 2 << c)
        if self.streaming:
            self.streaming = command not in (bitalino.STOP_COMMAND, b"\x00")
        elif command == bitalino.VERSION_COMMAND:
            return b"BITalino_v5.2\n"
        elif command in rates_hz:
            self.board = replace(self.board, rate_hz=rates_hz[command])
        elif channels and command == bitalino.start_command(channels):
            rate_hz = self.board.rate_hz
            self.board = replace(bitalino_board(channels, 1000.0), rate_hz=rate_hz)
            self.streaming, self._counter = True, 0
        return b""


def firmware_for(protocol: str, rate_hz: float | None = None) -> Firmware:
    board = BOARDS[protocol]
    kind = {"cyton": _Cyton, "healthypi": _HealthyPi, "bitalino": _Bitalino}.get(protocol, Firmware)
    return kind(replace(board, rate_hz=rate_hz or board.rate_hz))
