"""A device as a bed's source: opened, started, watched and reopened for as long as it is read."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import suppress

from service.sources.devices.link import MAX_UNREAD_BYTES, Link, LinkError, explain_gone, open_link
from service.sources.devices.receiver import Receiver
from service.sources.devices.settings import SerialSettings, TcpSettings
from service.sources.live import SourceItem

BLOCK_S = 0.25
_HURRIED_BLOCK_S = 0.02
"""For an emulator so fast that it would fill the link's buffer between blocks."""
_RETRY_S = 1.0
_RESTART_S = 5.0
"""A board that was switched off and on behind its dongle is silent until it is started again."""
_REOPEN_S = 15.0
"""A TCP peer that lost power never says so, and a USB adapter can hang."""


class DeviceSource:
    def __init__(self, settings: SerialSettings | TcpSettings) -> None:
        self._settings = settings
        self._board = settings.board()
        self._link: Link | None = None
        self._fault: str | None = None
        self.rate_hz = self._board.rate_hz
        self.channel_names = tuple(f"ch{channel}" for channel in settings.chosen_channels)
        self.keeps_wall_time = settings.check_clock

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        loop = asyncio.get_running_loop()
        self._link = self._fault = None
        receiver = Receiver(self._settings, loop.time())
        connector = asyncio.create_task(self._stay_connected(receiver))
        data = b""
        try:
            while not connector.done():
                hurried = len(data) > MAX_UNREAD_BYTES / 4
                await asyncio.sleep(_HURRIED_BLOCK_S if hurried else BLOCK_S)
                data, arrived_s = (
                    (self._link.take(), self._link.arrived_s) if self._link else (b"", 0)
                )
                for item in receiver.step(loop.time(), data, arrived_s, self._fault):
                    yield item
        finally:
            connector.cancel()
            await asyncio.wait([connector])
        connector.result()

    async def _stay_connected(self, receiver: Receiver) -> None:
        while True:
            try:
                link = await open_link(self._settings)
            except LinkError as error:
                self._fault = str(error)
            else:
                self._link, self._fault = link, None
                try:
                    await self._keep_started(link, receiver)
                finally:
                    await link.close(self._board.stop)
            await asyncio.sleep(_RETRY_S)

    async def _keep_started(self, link: Link, receiver: Receiver) -> None:
        """Returns when the link has broken, or has long brought nothing that can be read."""
        loop = asyncio.get_running_loop()
        opened_s = started_s = loop.time()
        await link.send(self._board.start)
        while not link.closed.is_set():
            if (
                receiver.is_starved
                and loop.time() - max(receiver.last_frame_s, opened_s) > _REOPEN_S
            ):
                return
            if receiver.is_starved and loop.time() - started_s > _RESTART_S:
                await link.send(self._board.start)
                started_s = loop.time()
            with suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_S):
                    await link.closed.wait()
        self._fault = explain_gone(self._settings)
