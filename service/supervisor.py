"""Runs the store, ingest and the API as child processes, and starts again any that dies."""

import asyncio
import json
import logging
import secrets
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from service.api.server import ApiOptions, check_api
from service.child import child_command
from service.config import WardConfig
from service.data_folder import DataFolder
from service.listening import address_of, listen
from service.seeding import seed_ward
from service.store.embedded import EmbeddedStore
from service.store_access import with_store

log = logging.getLogger(__name__)

_WATCH_S = 0.1
_STOP_WITHIN_S = 8.0
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 10.0
_HEALTHY_AFTER_S = 30.0


class _Child:
    process: subprocess.Popen[bytes]
    _restart_s: float | None

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        orders: dict[str, Any] | None = None,
        shared_files: Sequence[int] = (),
    ) -> None:
        self._name = name
        self._command = command
        self._orders = orders
        self._shared_files = shared_files
        self._pause_s = _FIRST_PAUSE_S
        self._start()

    def keep_alive(self) -> None:
        if self.process.poll() is None:
            return
        now_s = time.monotonic()
        if self._restart_s is None:
            is_looping = now_s - self._started_s < _HEALTHY_AFTER_S
            self._pause_s = min(
                _LONGEST_PAUSE_S, 2 * self._pause_s if is_looping else _FIRST_PAUSE_S
            )
            self._restart_s = now_s + self._pause_s
            log.error(
                "%s ended with status %d; starting it again.", self._name, self.process.poll()
            )
        elif now_s >= self._restart_s:
            self._close_pipe()
            self._start()

    def stop(self) -> None:
        self.process.terminate()
        self.process.send_signal(signal.SIGCONT)
        try:
            self.process.wait(_STOP_WITHIN_S)
        except subprocess.TimeoutExpired:
            log.error("%s did not stop, and was killed.", self._name)
            self.process.kill()
            self.process.wait()
        self._close_pipe()

    def _start(self) -> None:
        self._started_s = time.monotonic()
        self._restart_s = None
        # In its own process group, Ctrl-C reaches it only through us, and so in the right order.
        self.process = subprocess.Popen(
            self._command, stdin=subprocess.PIPE, pass_fds=self._shared_files, process_group=0
        )
        if self._orders is not None and self.process.stdin is not None:
            with suppress(BrokenPipeError):
                self.process.stdin.write(json.dumps(self._orders).encode() + b"\n")
                self.process.stdin.flush()

    def _close_pipe(self) -> None:
        if self.process.stdin is not None:
            with suppress(BrokenPipeError):
                self.process.stdin.close()


def supervise(
    config: WardConfig,
    api: ApiOptions,
    redis_url: str | None,
    data_dir: Path | None,
    *,
    afresh: bool = False,
) -> None:
    """Runs until SIGINT, SIGTERM or SIGHUP. With `afresh`, recordings play from their start."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda received, _: signals.append(received))
    children: list[_Child] = []

    # Children stop in the reverse order, so the store is still there for ingest's last writes.
    with ExitStack() as stack:

        def start(child: _Child) -> _Child:
            children.append(child)
            stack.callback(child.stop)
            return child

        held: list[int] = []
        folder = None if redis_url else DataFolder(data_dir)
        if folder is not None:
            stack.enter_context(folder.locked())
            held.append(stack.enter_context(folder.in_use()))
        listener = stack.enter_context(listen(api))
        if folder is not None:
            embedded = EmbeddedStore(folder.path)
            embedded.stop_stray()
            embedded.wait_until_ready(start(_Child("The store", embedded.command())).process)
            redis_url = embedded.url
        assert redis_url is not None
        asyncio.run(check_api(api, redis_url))
        # Before the API starts, so that its first answer already lists the beds.
        with_store(lambda store: seed_ward(store, config, readmit=afresh), redis_url)

        orders: dict[str, Any] = {"redis_url": redis_url}
        api_orders = orders | {
            "host": api.host,
            "port": listener.getsockname()[1],
            "tls": [path and str(path) for path in (api.tls_cert, api.tls_key)],
            "listener": listener.fileno(),
        }
        start(_Child("The API", child_command("api"), api_orders, [listener.fileno(), *held]))
        if config.beds:
            ingest_orders = orders | {
                "config": config.model_dump(mode="json"),
                # The folder's lock rules out a rival, so a restart need not wait for its leases.
                "owner": secrets.token_hex(4) if folder is None else "embedded",
                "launch": secrets.token_hex(8) if afresh else "",
            }
            start(_Child("Ingest", child_command("ingest"), ingest_orders, held))
        else:
            log.warning(
                "No bed is watched: this only serves what is stored. To watch beds, give --config "
                "a ward.toml with [[beds]] tables."
            )
        print(f"afwatch is at {address_of(listener, api)}  (Ctrl-C stops it)", flush=True)

        while not signals:
            for child in children:
                child.keep_alive()
            time.sleep(_WATCH_S)
