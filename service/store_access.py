"""The store for a one-off command, whether or not a server is running."""

import asyncio
import subprocess
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from service.data_folder import DataFolder
from service.store import Store
from service.store.connection import StoreUnavailableError
from service.store.embedded import EmbeddedStore
from streaming.errors import InputError

_Result = TypeVar("_Result")


def with_store(
    use: Callable[[Store], Awaitable[_Result]], redis_url: str | None, data_dir: Path | None = None
) -> _Result:
    """Open the store, call `use` and close it again. Raises InputError if the store fails."""

    async def run(url: str) -> _Result:
        store = await Store.open(url)
        try:
            return await use(store)
        except StoreUnavailableError as error:
            raise InputError(str(error)) from None
        finally:
            await store.close()

    with _store_url(redis_url, data_dir) as url:
        return asyncio.run(run(url))


@contextmanager
def _store_url(redis_url: str | None, data_dir: Path | None) -> Iterator[str]:
    """The given Redis, or the data folder's embedded store, started for the moment if need be."""
    if redis_url:
        yield redis_url
        return
    folder = DataFolder(data_dir)
    embedded = EmbeddedStore(folder.path)
    if embedded.answers():
        yield embedded.url
        return
    with folder.locked(), subprocess.Popen(embedded.command()) as server:
        try:
            embedded.wait_until_ready(server)
            yield embedded.url
        finally:
            server.terminate()
