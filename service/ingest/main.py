"""Starting and stopping the ingest process."""

import asyncio
import gc
import logging
import os
import resource
import signal
from contextlib import suppress
from pathlib import Path

from service.config import WardConfig
from service.ingest.process import Ingest
from service.store import Store
from service.store_access import with_store
from service.warm_up import warm_up

log = logging.getLogger(__name__)

_FULL_COLLECTION_S = 900.0


def run_ingest(config: WardConfig, redis_url: str, owner: str, launch: str = "") -> None:
    """Returns after SIGINT or SIGTERM, once the buffered writes are stored."""
    warm_up({bed.signal for bed in config.beds}, log.info)
    _allow_many_devices()

    async def run(store: Store) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        ingest = await Ingest.open(config, store, owner, launch)
        log.info("Ingest is running. Beds: %d.", len(config.beds))
        chores = [asyncio.create_task(chore) for chore in (_touch_pulse_file(), _collect_garbage())]
        await ingest.run(stop)
        for chore in chores:
            chore.cancel()

    with_store(run, redis_url)


def _allow_many_devices() -> None:
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))


async def _collect_garbage() -> None:
    """A full collection stalls a thousand beds for 0.2 s, and Python would run one a minute."""
    gc.collect()
    gc.freeze()  # the compiler's objects live for ever
    gc.set_threshold(*gc.get_threshold()[:2], 10**9)
    while True:
        await asyncio.sleep(_FULL_COLLECTION_S)
        gc.collect()


async def _touch_pulse_file() -> None:
    """For a container's health check, since ingest has no port to ask."""
    while path := os.environ.get("AFWATCH_PULSE_FILE"):
        await asyncio.to_thread(Path(path).touch)
        await asyncio.sleep(1)
