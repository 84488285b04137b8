"""One open connection to a device, by serial port or TCP."""

import asyncio
import errno
import socket
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import cast

import serialx

from service.sources.devices.boards import Command
from service.sources.devices.settings import SerialSettings, TcpSettings

MAX_UNREAD_BYTES = 256 * 1024
"""Past this, reading pauses: the sender waits, or the loss shows as a gap."""

_TCP_TIMEOUT_S = 3.0
_COMMAND_SPACING_S = 0.1
"""BITalino's own API leaves this long between commands."""
_REPLY_TIMEOUT_S = 2.0
_CLOSE_TIMEOUT_S = 0.5


class LinkError(Exception):
    """The device could not be opened. The message names the cause and the mend."""


class Link(asyncio.Protocol):
    """Gathers bytes until they are taken, so that decoding is done in blocks."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._unread = bytearray()
        self._heard: bytes | None = None
        self.arrived_s = self._loop.time()
        """When the latest bytes came, on the event loop's clock."""
        self.closed = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._unread += data
        self.arrived_s = self._loop.time()
        if self._heard is not None and len(self._heard) < MAX_UNREAD_BYTES:
            self._heard += data
        if len(self._unread) >= MAX_UNREAD_BYTES and self._transport:
            self._transport.pause_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self.closed.set()

    def take(self) -> bytes:
        data = bytes(self._unread)
        self._unread.clear()
        if len(data) >= MAX_UNREAD_BYTES and self._transport:
            self._transport.resume_reading()
        return data

    async def set_baud(self, baud: int) -> None:
        """Without reopening the port, which would reboot an Arduino."""
        if isinstance(self._transport, serialx.BaseSerialTransport):
            await self._transport.reconfigure_port(baudrate=baud)

    async def send(self, commands: Iterable[Command]) -> None:
        """Answers are waited for, but not required: a board behind a server may send none."""
        for command in commands:
            self._heard = b""
            self.write(command.data)
            give_up_s = self._loop.time() + _REPLY_TIMEOUT_S
            while True:
                await asyncio.sleep(_COMMAND_SPACING_S)
                if command.reply_end in self._heard or self._loop.time() > give_up_s:
                    break
        self._heard = None

    async def close(self, last_words: bytes = b"") -> None:
        if not (transport := self._transport):
            return
        self.write(last_words)
        transport.close()
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_TIMEOUT_S):
                    await self.closed.wait()
        finally:
            if not self.closed.is_set():
                transport.abort()

    def write(self, data: bytes) -> None:
        if data and self._transport and not self._transport.is_closing():
            with suppress(OSError):  # the reading side reports a vanished device
                self._transport.write(data)


async def open_link(settings: SerialSettings | TcpSettings) -> Link:
    if isinstance(settings, TcpSettings):
        return await _open_tcp(settings)
    port = await _find_port(settings)
    try:
        return await open_serial(port, settings.baud or settings.board().baud)
    except FileNotFoundError:
        raise LinkError(explain_gone(settings)) from None


def explain_gone(settings: SerialSettings | TcpSettings) -> str:
    if isinstance(settings, TcpSettings):
        return (
            f"No connection to {settings.address}: check the serial server's power, "
            "network and address."
        )
    return (
        f"{settings.address} is not connected: plug the device in, "
        "or check its name with `afwatch ports`."
    )


async def open_serial(port: str, baud: int) -> Link:
    """Raises FileNotFoundError if the port is not there, and LinkError for other faults."""
    link = Link()
    try:
        await serialx.create_serial_connection(asyncio.get_running_loop(), lambda: link, port, baud)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO, errno.EIO):
            raise FileNotFoundError(errno.ENOENT, "No such port", port) from error
        raise LinkError(explain_refusal(port, error)) from error
    except (serialx.SerialException, ValueError) as error:
        raise LinkError(f"Can't open {port} at {baud} baud: {error}.") from error
    return link


def explain_refusal(port: str, error: OSError) -> str:
    if isinstance(error, PermissionError):
        return f"Permission denied on {port}. {_permission_mend(port)}"
    if error.errno == errno.EBUSY:
        return f"{port} is in use: close the other program, or remove the other bed that names it."
    if error.errno in (errno.ENOTTY, errno.EISDIR):
        return f"{port} is not a serial port: `afwatch ports` lists those that are."
    return f"Can't open {port}: {error.strerror or error}. Check the port and its baud rate."


def _permission_mend(port: str) -> str:
    if sys.platform == "win32":
        return "Close the other program that has it open."
    group = "dialout"
    with suppress(OSError, KeyError):
        if (owner := Path(port).group()) not in ("root", "wheel"):
            group = owner
    if sys.platform == "darwin":
        return f"Run `sudo chmod a+rw {port}`."
    return f"Run `sudo usermod -aG {group} $USER`, then log in again."


async def _find_port(settings: SerialSettings) -> str:
    if not settings.usb_serial:
        return str(settings.port)
    try:
        ports = await serialx.async_list_serial_ports()
    except OSError as error:
        raise LinkError(f"Can't list serial ports ({error}): name the port instead.") from error
    wanted = settings.usb_serial.casefold()
    matches = [port for port in ports if (port.serial_number or "").casefold() == wanted]
    if len(matches) > 1:
        # Cheap adapters share a number, and a guess could put one patient's ECG in another's bed.
        raise LinkError(
            f"Several ports have the USB serial number {settings.usb_serial}: remove usb_serial, "
            "and name the port by its socket, under /dev/serial/by-path."
        )
    if not matches:
        raise LinkError(explain_gone(settings))
    return matches[0].device


async def _open_tcp(settings: TcpSettings) -> Link:
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(_TCP_TIMEOUT_S):
            _, link = await loop.create_connection(Link, settings.host, settings.port)
    except (socket.gaierror, UnicodeError) as error:
        raise LinkError(f"The host {settings.host} is unknown: check its spelling.") from error
    except OSError as error:
        raise LinkError(explain_gone(settings)) from error
    return link
