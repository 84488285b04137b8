"""The store for a one-off command, whether or not a server is running."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from service.data_folder import DataFolder
from service.store.embedded import EmbeddedStore


@contextmanager
def store_url(redis_url: str | None, data_dir: Path | None) -> Iterator[str]:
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
