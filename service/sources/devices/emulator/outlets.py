"""Where an emulated board's bytes go: a pseudo-terminal, or a TCP port on this computer."""

import os
import select
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from streaming.errors import InputError

_LOOPBACK = "127.0.0.1"
_READ_BYTES = 4096
_DRAIN_S = 5.0


class Outlet(Protocol):
    address: str

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def read(self) -> bytes | None:
        """What the reader has sent, or None while there is no reader."""
        ...

    def write(self, data: bytes, timeout_s: float) -> int:
        """Returns the number of bytes that the reader had room for."""
        ...

    def drain(self) -> None:
        """Give the reader time to take the last bytes."""
        ...


class PtyOutlet:
    def __init__(self, link: Path | None = None) -> None:
        """`link` is a path that leads to the port, whatever it is called after an unplugging."""
        if not hasattr(os, "openpty"):
            raise InputError("This system has no pseudo-terminals: use --tcp.")
        self._link = link
        self._master: int | None = None
        self._device = self.address = ""

    def plug(self) -> None:
        import tty

        self._master, slave = os.openpty()
        tty.setraw(slave)
        self._device = self.address = os.ttyname(slave)
        os.close(slave)  # so that reading the master tells whether anyone else has it open
        os.set_blocking(self._master, False)
        if self._link:
            self._make_link(self._link)

    def _make_link(self, link: Path) -> None:
        if link.is_symlink() and str(link.readlink()).startswith(("/dev/pts/", "/dev/ttys")):
            link.unlink()  # left by an emulator that was killed
        try:
            link.symlink_to(self._device)
        except OSError as error:
            raise InputError(f"Can't make the link {link}: {error.strerror}.") from error
        self.address = str(link.absolute())

    def unplug(self) -> None:
        if self._link and self._link.is_symlink() and str(self._link.readlink()) == self._device:
            self._link.unlink()
        if self._master is not None:
            os.close(self._master)
            self._master = None

    def read(self) -> bytes | None:
        assert self._master is not None
        try:
            return os.read(self._master, _READ_BYTES) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def write(self, data: bytes, timeout_s: float) -> int:
        assert self._master is not None
        select.select([], [self._master], [], timeout_s)
        try:
            return os.write(self._master, data)
        except OSError:
            return 0

    def drain(self) -> None:
        """Closing a pseudo-terminal throws away what has not been read."""
        give_up_s = time.monotonic() + _DRAIN_S
        with suppress(OSError):
            slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                quiet_looks = 0
                while quiet_looks < 3 and time.monotonic() < give_up_s:
                    time.sleep(0.1)
                    quiet_looks = 0 if select.select([slave], [], [], 0)[0] else quiet_looks + 1
            finally:
                os.close(slave)


class TcpOutlet:
    """Serves one reader at a time, as a serial-to-Ethernet server does."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._listener: socket.socket | None = None
        self._reader: socket.socket | None = None
        self.address = ""

    def plug(self) -> None:
        try:
            self._listener = socket.create_server((_LOOPBACK, self._port))
        except OSError as error:
            raise InputError(
                f"Can't listen on port {self._port}: {os.strerror(error.errno or 0)}. "
                "Choose another, or 0 for any free one."
            ) from error
        self._listener.setblocking(False)
        self._port = self._listener.getsockname()[1]
        self.address = f"{_LOOPBACK}:{self._port}"

    def unplug(self) -> None:
        for end in (self._reader, self._listener):
            if end:
                end.close()
        self._reader = self._listener = None

    def read(self) -> bytes | None:
        assert self._listener is not None
        if not self._reader:
            try:
                self._reader, _ = self._listener.accept()
            except OSError:
                return None
            self._reader.setblocking(False)
            self._reader.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            if data := self._reader.recv(_READ_BYTES):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self._reader.close()
        self._reader = None
        return None

    def write(self, data: bytes, timeout_s: float) -> int:
        if not self._reader:
            return 0
        select.select([], [self._reader], [], timeout_s)
        try:
            return self._reader.send(data)
        except OSError:
            return 0

    def drain(self) -> None:
        """Closing with commands unread would reset the connection, and lose the last bytes."""
        if self._reader:
            with suppress(OSError):
                self._reader.shutdown(socket.SHUT_WR)
            give_up_s = time.monotonic() + _DRAIN_S
            while self.read() is not None and time.monotonic() < give_up_s:
                time.sleep(0.05)
