"""uvicorn, set to our limits, and to stop promptly whatever its clients do."""

import asyncio
import logging
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from service.api.limits import MAX_BODY_BYTES, MAX_CONNECTIONS, SEND_TIMEOUT_S

_GRACE_S = 0.5
"""How long clients get to take their last bytes at shutdown."""
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class WebServer(uvicorn.Server):
    def __init__(self, app: ASGIApp, tls_cert: Path | None, tls_key: Path | None) -> None:
        config = uvicorn.Config(
            app,
            ssl_certfile=tls_cert,
            ssl_keyfile=tls_key,
            ws="websockets-sansio",
            ws_max_size=MAX_BODY_BYTES,
            ws_per_message_deflate=False,  # it would compress each message again for each client
            limit_concurrency=MAX_CONNECTIONS,
            timeout_graceful_shutdown=5,
            server_header=False,
            # Below warnings uvicorn logs paths, and those hold patients' ids.
            log_config=None,
            log_level=logging.WARNING,
            access_log=False,
        )
        super().__init__(config)

    async def serve_on(self, listener: socket.socket) -> None:
        _allow_open_files(2 * MAX_CONNECTIONS)
        if sys.platform == "linux":
            # asyncio never closes a socket whose peer takes nothing. Accepted sockets inherit this.
            timeout_ms = int(3000 * SEND_TIMEOUT_S)
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, timeout_ms)
        # asyncio sets this only on a socket that was made with the protocol's number.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await self.serve([listener])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        asyncio.get_running_loop().call_later(_GRACE_S, self._drop_connections)
        await super().shutdown(sockets)

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """As uvicorn's, but without raising the signal again: the caller has more to clean up."""
        is_main = threading.current_thread() is threading.main_thread()
        before = {each: signal.signal(each, self.handle_exit) for each in _STOP_SIGNALS if is_main}
        try:
            yield
        finally:
            for each, handler in before.items():
                signal.signal(each, handler)

    def handle_exit(self, sig: int, frame: object) -> None:
        self.should_exit = True

    def _drop_connections(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def _allow_open_files(wanted: int) -> None:
    """The usual soft limit, 256 or 1024, is below our limit on connections."""
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(wanted, hard) if hard >= 0 else wanted, hard)
            )
