"""`python -m service.child ingest|api|kernels`: a process that afwatch itself has started.

Its orders are one line of JSON on standard input, where no other user can read a Redis password.
That pipe closes when the parent dies, however it dies, and the child then stops too.
"""

import asyncio
import json
import os
import signal
import socket
import sys
import threading
from pathlib import Path
from typing import Any

from service.cli import BAD_INPUT_STATUS
from service.cli.console import print_error
from service.logs import start_logging
from streaming.errors import InputError


def child_command(role: str) -> list[str]:
    # -P: a folder named service or models in the working directory is not ours.
    return [sys.executable, "-P", "-m", "service.child", role]


def _stop_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def _ingest(orders: dict[str, Any]) -> None:
    from service.config import WardConfig
    from service.ingest.main import run_ingest

    config = WardConfig.model_validate(orders["config"])
    run_ingest(config, orders["redis_url"], orders["owner"], orders["launch"])


def _api(orders: dict[str, Any]) -> None:
    from service.api.server import ApiOptions, serve_api

    cert, key = (Path(path) if path else None for path in orders["tls"])
    options = ApiOptions(orders["host"], orders["port"], cert, key)
    asyncio.run(serve_api(options, orders["redis_url"], socket.socket(fileno=orders["listener"])))


def _kernels(orders: dict[str, Any]) -> None:
    from service.warm_up import warm_up_part
    from streaming.events import SignalKind

    warm_up_part(orders["part"], [*map(SignalKind, orders["signals"])])


def main(role: str) -> None:
    orders = json.loads(sys.stdin.buffer.readline())
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback before its own handler is set
    start_logging(role)
    try:
        {"ingest": _ingest, "api": _api, "kernels": _kernels}[role](orders)
    except InputError as error:
        print_error(str(error))
        sys.exit(BAD_INPUT_STATUS)


if __name__ == "__main__":
    main(sys.argv[1])
