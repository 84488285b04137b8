"""A bed's `source` table, for a device on a serial port or on TCP."""

import re
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from service.sources.devices import bitalino
from service.sources.devices.boards import BOARDS, Board, Command, bipolar_cyton, bitalino_board
from service.sources.devices.codec import Codec
from service.sources.devices.lines import LineCodec, LineLayout
from service.sources.devices.sync_frames import FrameLayout, SyncFrameCodec

PROTOCOLS = (*BOARDS, "frames", "lines")
MIN_RATE_HZ = 100.0
MAX_RATE_HZ = 8000.0

_ALIASES = {"healthypi5": "healthypi", "openbci": "cyton", "openbcicyton": "cyton"}
_BITALINO_ECG_CHANNEL = 2
"""Where the all-in-one board has its ECG sensor."""
_USUAL_BAUD = 115_200


def protocol_named(text: str) -> str:
    name = re.sub(r"[-_\s]", "", text.lower())
    name = _ALIASES.get(name, name)
    if name not in PROTOCOLS:
        raise ValueError(f"unknown protocol {text!r}: choose from {', '.join(PROTOCOLS)}")
    return name


def _hex_bytes(text: str) -> str:
    try:
        return bytes.fromhex(text).hex()
    except ValueError:
        raise ValueError('write the command in hexadecimal, such as "AA 55 10"') from None


_Name = Annotated[str, Field(min_length=1, max_length=255, pattern=r"^[^\x00-\x1f]+$")]
_HexBytes = Annotated[str, Field(max_length=1024), AfterValidator(_hex_bytes)]


class DeviceSettings(BaseModel):
    """What a device sends, however it is connected. Unset values are the board's own."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    protocol: Annotated[str, AfterValidator(protocol_named)]
    channels: tuple[int, ...] = ()
    rate_hz: float | None = Field(default=None, ge=MIN_RATE_HZ, le=MAX_RATE_HZ)
    uv_per_count: float | None = None
    zero_count: float | None = None
    check_clock: bool = True
    bipolar: bool = False
    frame: FrameLayout | None = None
    line: LineLayout | None = None
    start_command: _HexBytes = ""
    stop_command: _HexBytes = ""

    @property
    def development_board(self) -> bool:
        """It has no patient isolation, and must never be connected to wires on the heart."""
        return self.protocol in BOARDS

    @property
    def chosen_channels(self) -> tuple[int, ...]:
        return self.channels or (_BITALINO_ECG_CHANNEL if self.protocol == "bitalino" else 1,)

    def board(self) -> Board:
        channels = self.chosen_channels
        if self.protocol == "bitalino":
            board = bitalino_board(channels, self.rate_hz or BOARDS["bitalino"].rate_hz)
        else:
            board = bipolar_cyton(channels) if self.bipolar else self._plain_board()
            board = replace(board, columns=tuple(channel - 1 for channel in channels))
        start = bytes.fromhex(self.start_command)
        return replace(
            board,
            rate_hz=self.rate_hz or board.rate_hz,
            uv_per_count=self.uv_per_count or board.uv_per_count,
            zero_count=board.zero_count if self.zero_count is None else self.zero_count,
            start=(Command(start),) if start else board.start,
            stop=bytes.fromhex(self.stop_command) or board.stop,
        )

    def _plain_board(self) -> Board:
        if self.protocol in BOARDS:
            return BOARDS[self.protocol]
        codec: Codec = (
            SyncFrameCodec(self.frame) if self.frame else LineCodec(self.line or LineLayout())
        )
        return Board("device", codec, _USUAL_BAUD, self.rate_hz or 0, self.uv_per_count or 0)

    @field_validator("channels", mode="before")
    @classmethod
    def _allow_one_bare_channel(cls, value: object) -> object:
        return [value] if isinstance(value, int) else value

    @model_validator(mode="after")
    def _check_keys_suit_protocol(self) -> Self:
        for key, protocol in (("frame", "frames"), ("line", "lines"), ("bipolar", "cyton")):
            if getattr(self, key) and self.protocol != protocol:
                raise ValueError(f'{key} goes only with protocol = "{protocol}"')
        if self.protocol == "frames" and not self.frame:
            raise ValueError('protocol = "frames" needs a frame table: see docs/devices.md')
        if self.protocol in ("ad8232", "frames", "lines") and not self.rate_hz:
            raise ValueError(f"{self.protocol} needs rate_hz, the rate of the device's timer")
        if self.uv_per_count == 0 or not (self.uv_per_count or self.development_board):
            raise ValueError("uv_per_count must give the microvolts in one step of a reading")
        if self.protocol == "bitalino" and self.rate_hz not in (None, *bitalino.RATE_COMMANDS):
            raise ValueError("a BITalino's rate_hz is 100 or 1000")
        return self

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        is_bitalino = self.protocol == "bitalino"
        available = bitalino.N_INPUTS if is_bitalino else self._plain_board().codec.n_channels
        if not all(1 <= channel <= available for channel in self.channels):
            raise ValueError(f"channels count from 1, and this device has {available}")
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("channels names a channel twice")
        if is_bitalino and len(self.channels) > bitalino.MAX_CHANNELS:
            raise ValueError("a BITalino has full resolution on four channels at most")
        return self


class SerialSettings(DeviceSettings):
    kind: Literal["serial"] = "serial"
    port: _Name | None = None
    usb_serial: _Name | None = None
    """Finds the device under whatever name it is plugged in. It takes precedence over `port`."""
    baud: int | None = Field(default=None, ge=300, le=12_000_000)

    @property
    def address(self) -> str:
        return f"USB device {self.usb_serial}" if self.usb_serial else str(self.port)

    @model_validator(mode="after")
    def _check_port(self) -> Self:
        if not (self.port or self.usb_serial):
            raise ValueError("give port or usb_serial: `afwatch ports` lists both")
        if self.port and "://" in self.port:
            raise ValueError('port is a device name: for a network address use kind = "tcp"')
        return self


class TcpSettings(DeviceSettings):
    kind: Literal["tcp"] = "tcp"
    host: _Name
    port: int = Field(ge=1, le=65535)

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
