"""Whether the store works, known without waiting for it."""

import asyncio
import logging
import time
from contextlib import suppress

from service.api.schemas import Heartbeat
from service.messages import to_time
from service.store import Store
from service.store.connection import StoreUnavailableError

_POLL_S = 0.5

logger = logging.getLogger(__name__)


class StoreHealth:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.problem: str | None = None

    async def run(self) -> None:
        while True:
            with suppress(StoreUnavailableError):
                await self.check()
            await asyncio.sleep(_POLL_S)

    async def check(self) -> None:
        try:
            await self._store.check()
        except StoreUnavailableError as error:
            if self.problem is None:
                logger.error("%s", error)
            self.problem = str(error)
            raise
        if self.problem is not None:
            logger.info("The store is back.")
        self.problem = None

    async def require_current(self) -> None:
        """A full store still answers reads, but its current values have stopped being current."""
        if self.problem is not None:
            await self.check()

    def heartbeat(self, cursor: str | None) -> str:
        return Heartbeat(
            cursor=cursor,
            time=to_time(time.time()),
            store_up=self.problem is None,
            detail=self.problem,
        ).model_dump_json()
