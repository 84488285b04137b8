"""The folder in which the embedded store keeps its files."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_data_path

from streaming.errors import InputError

_ORPHANS_STOP_WITHIN_S = 15.0


class DataFolder:
    def __init__(self, path: Path | None) -> None:
        self.path = (path or user_data_path("afwatch")).expanduser()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder ours alone. The system lets go of the lock if we are killed."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = (self.path / "lock").open("a")
        except OSError as error:
            raise InputError(
                f"Can't use {self.path} as the data folder: {error.strerror}. "
                "Give another with --data-dir."
            ) from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(
                    f"Another afwatch is already using the data folder {self.path}. "
                    "Stop it, or give this one its own --data-dir."
                ) from None
            yield

    @contextmanager
    def in_use(self) -> Iterator[int]:
        """A second lock, for children to inherit.

        Those of a killed afwatch take a moment to store their last writes and free the port, and
        this waits for them.
        """
        with (self.path / "children.lock").open("a") as lock:
            deadline_s = time.monotonic() + _ORPHANS_STOP_WITHIN_S
            while time.monotonic() < deadline_s:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
            else:
                raise InputError(
                    f"Processes of an earlier afwatch still use {self.path}. End them first."
                )
            yield lock.fileno()
