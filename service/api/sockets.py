"""Runs one WebSocket until either side is done with it, and leaves nothing behind."""

import asyncio
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress

from starlette import status
from starlette.websockets import WebSocket, WebSocketDisconnect

from service.api.access import Access
from service.api.limits import SEND_TIMEOUT_S
from streaming.errors import InputError

_HEARTBEAT_S = 1.0


class Waker:
    """Wakes a stream when it has news, and when its next heartbeat is due."""

    def __init__(self) -> None:
        self._event = asyncio.Event()
        self._is_heartbeat_due = True

    def wake(self) -> None:
        self._event.set()

    async def wait(self) -> None:
        await self._event.wait()
        self._event.clear()

    def take_heartbeat(self) -> bool:
        """Whether to send one now."""
        is_due, self._is_heartbeat_due = self._is_heartbeat_due, False
        if is_due:
            asyncio.get_running_loop().call_later(_HEARTBEAT_S, self._ring)
        return is_due

    def _ring(self) -> None:
        self._is_heartbeat_due = True
        self.wake()


async def serve_socket(
    socket: WebSocket,
    access: Access,
    messages: AsyncGenerator[str, None],
    on_message: Callable[[str], None] | None = None,
) -> None:
    """Send `messages`. `on_message` may raise InputError to close the socket with its reason."""
    await socket.accept()
    tasks = [
        asyncio.create_task(_send_all(socket, access, messages)),
        asyncio.create_task(_receive_all(socket, on_message)),
    ]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    with suppress(WebSocketDisconnect, TimeoutError):
        if reason := done.pop().result():
            async with asyncio.timeout(SEND_TIMEOUT_S):
                await socket.close(status.WS_1008_POLICY_VIOLATION, reason)


async def _send_all(
    socket: WebSocket, access: Access, messages: AsyncGenerator[str, None]
) -> str | None:
    """Returns the reason to close with."""
    async with aclosing(messages):
        async for text in messages:
            if not access.still_admits(socket.state.caller):
                return "This stream needs a valid token."
            # uvicorn raises RuntimeError once it has given up on a client's pings.
            try:
                async with asyncio.timeout(SEND_TIMEOUT_S):
                    await socket.send_text(text)
            except RuntimeError:
                break
    return None


async def _receive_all(socket: WebSocket, on_message: Callable[[str], None] | None) -> str | None:
    while (message := await socket.receive())["type"] != "websocket.disconnect":
        if on_message is not None:
            try:
                on_message(message.get("text") or "")
            except InputError as error:
                return str(error)
    return None
