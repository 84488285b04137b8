"""Listens to a serial port, and suggests the `ward.toml` lines for what is on it."""

import asyncio
import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import serialx

from service.sources.devices.boards import BOARDS
from service.sources.devices.codec import Codec
from service.sources.devices.diagnosis import likely_rate_hz, recognise
from service.sources.devices.link import Link, LinkError, open_serial
from service.sources.devices.pace import RATE_TOLERANCE
from service.sources.devices.receiver import BOOT_S
from service.sources.devices.settings import DeviceSettings
from streaming.errors import InputError

BAUD_RATES = (115_200, 57_600, 9600, 230_400, 38_400, 19_200, 460_800, 921_600)

_NEEDS_STARTING = ("bitalino", "cyton", "healthypi")
"""A BITalino takes almost any byte for a command, so it is asked before the others."""
_LISTEN_S = 0.8
_POLL_S = 0.1
_MEASURE_S = 4.0
_EVIDENCE_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Finding:
    protocol: str
    n_channels: int
    baud: int
    rate_hz: float


async def probe(port: str, tell: Callable[[str], None]) -> Finding:
    try:
        link = await open_serial(port, BAUD_RATES[0])
    except FileNotFoundError:
        raise InputError(f"There is no port {port}: `afwatch ports` lists them.") from None
    except LinkError as error:
        raise InputError(str(error)) from None
    try:
        finding = await _try_baud_rates(link, tell) or await _try_starting(link, tell)
    finally:
        await link.close()
    if not finding:
        raise InputError(
            f"No known device answers on {port}. Check its power; if it has a format of its "
            'own, describe that with protocol = "frames" (see docs/devices.md).'
        )
    return finding


def suggest_bed(port: str, finding: Finding) -> str:
    source: dict[str, object] = {"kind": "serial", "port": port}
    if usb_serial := _usb_serial(port):
        source["usb_serial"] = usb_serial
    source["protocol"] = finding.protocol
    board = BOARDS.get(finding.protocol)
    source["channels"] = [2] if finding.protocol == "bitalino" else [1]
    if not board or finding.baud != board.baud:
        source["baud"] = finding.baud
    unusual = not board or abs(finding.rate_hz / board.rate_hz - 1) > RATE_TOLERANCE
    if unusual or finding.protocol == "ad8232":
        source["rate_hz"] = likely_rate_hz(finding.rate_hz)
    lines = ["[[beds]]", 'name = "bed-1"', 'patient = "p1"', 'signal = "ecg"', "", "[beds.source]"]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in source.items()]
    if not board:
        lines.append(f"line = {{ columns = {finding.n_channels} }}")
        lines.append("uv_per_count = 1.0  # correct this: the microvolts in one step of a reading")
    return "\n".join(lines)


def _usb_serial(port: str) -> str | None:
    ports = serialx.list_serial_ports()
    numbers = [info.serial_number for info in ports]
    for info in ports:
        if port in (info.device, info.resolved_device) and numbers.count(info.serial_number) == 1:
            return info.serial_number
    return None


async def _try_baud_rates(link: Link, tell: Callable[[str], None]) -> Finding | None:
    for baud in BAUD_RATES:
        tell(f"Listening at {baud} baud")
        try:
            await link.set_baud(baud)
        except (OSError, serialx.SerialException):
            continue  # not every adapter has every rate
        if finding := await _listen(link, baud, BOOT_S if baud == BAUD_RATES[0] else _LISTEN_S):
            return finding
    return None


async def _try_starting(link: Link, tell: Callable[[str], None]) -> Finding | None:
    for protocol in _NEEDS_STARTING:
        board = DeviceSettings(protocol=protocol).board()
        tell(f"Sending the start command of the {board.title}")
        await link.set_baud(board.baud)
        await link.send(board.start)
        finding = await _listen(link, board.baud, _LISTEN_S)
        link.write(board.stop)
        if finding:
            return finding
    return None


async def _listen(link: Link, baud: int, duration_s: float) -> Finding | None:
    link.take()
    heard = b""
    for _ in range(round(duration_s / _POLL_S)):
        await asyncio.sleep(_POLL_S)
        heard = (heard + link.take())[-_EVIDENCE_BYTES:]
        if recognised := recognise(heard):
            protocol, codec = recognised
            rate_hz = await _measure_rate_hz(link, codec)
            return Finding(protocol, codec.n_channels, baud, rate_hz) if rate_hz else None
    return None


async def _measure_rate_hz(link: Link, codec: Codec) -> float | None:
    decoder = codec.decoder()
    times_s, counts = [], []
    for _ in range(round(_MEASURE_S / _POLL_S)):
        await asyncio.sleep(_POLL_S)
        if n_frames := len(decoder.feed(link.take())):
            times_s.append(link.arrived_s)
            counts.append(n_frames)
    if len(counts) < 3:
        return None
    return float(np.polyfit(np.array(times_s) - times_s[0], np.cumsum(counts), 1)[0])
