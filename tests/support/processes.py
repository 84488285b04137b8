"""afwatch's servers, as real processes."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from websockets.sync.client import connect

from tests.support.store import wait_until

ROOT = Path(__file__).parents[2]
PATIENCE_S = 240
"""Long enough for the kernels to compile on a busy machine."""


def command(*arguments):
    return [sys.executable, "-m", "service", *map(str, arguments)]


def environment(**extra):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AFWATCH_")}
    return kept | {"PYTHONPATH": str(ROOT)} | extra


def system_tool(name):
    """Its path. A developer's machine may lack it; CI may not."""
    if (path := shutil.which(name)) is None:
        assert not os.environ.get("CI"), f"CI must install {name}"
        pytest.skip(f"needs {name} on PATH")
    return path


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


def run(*arguments, **env):
    return subprocess.run(
        command(*arguments), capture_output=True, text=True, env=environment(**env), timeout=120
    )


class Process:
    """A command that keeps running. Leaving the `with` block ends it and all that it started."""

    def __init__(self, log_path, *arguments, **env):
        self.log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(
                command(*arguments), stdout=log, stderr=log, env=environment(**env)
            )
        self._descendants = set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.descendants()
        self.stop()
        for process in self._descendants:
            with suppress(psutil.Error):
                process.kill()
        print(self.output)

    @property
    def output(self):
        return self.log_path.read_text()

    def wait_for_output(self, pattern):
        def found():
            has_ended = self.popen.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not has_ended, self.output
            return match

        return wait_until(found, PATIENCE_S, pattern)

    def descendants(self):
        with suppress(psutil.Error):
            children = psutil.Process(self.popen.pid).children(recursive=True)
            self._descendants.update(children)
            return children
        return []

    def child(self, word):
        def find():
            for process in self.descendants():
                with suppress(psutil.Error):
                    if re.search(word, " ".join(process.cmdline())):
                        return process
            return None

        return wait_until(find, what=word)

    def stop(self, number=signal.SIGTERM):
        self.descendants()
        self.popen.send_signal(number)
        self.popen.send_signal(signal.SIGCONT)
        return self.popen.wait(30)


class Server(Process):
    """A command with an API, which is ready on return."""

    def __init__(self, log_path, *arguments, port=0, **env):
        super().__init__(log_path, *arguments, *(() if port is None else ("--port", port)), **env)
        try:
            self.url = self.wait_for_output(r"afwatch is at (\S+)")[1]
            self.port = int(self.url.rpartition(":")[2])
            self.http = httpx.Client(base_url=self.url, timeout=30, trust_env=False)
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise

    def wait_until_ready(self):
        def is_ready():
            with suppress(httpx.TransportError):
                return self.http.get("/readyz").status_code == 200
            return False

        wait_until(is_ready)

    def get(self, path, **params):
        return self.http.get(path, params=params).raise_for_status().json()

    def items(self, path, **params):
        page = self.get(path, **params)
        rest = self.items(path, **params | {"cursor": page["next"]}) if page["next"] else []
        return page["items"] + rest

    def alerts(self, *kinds):
        return [alert for alert in self.items("/v1/alerts") if not kinds or alert["kind"] in kinds]

    def status(self, patient):
        reply = self.http.get(f"/v1/patients/{patient}")
        return (reply.json()["status"] if reply.is_success else None) or {}

    def wait_for_state(self, patient, state):
        wait_until(lambda: self.status(patient).get("state") == state, PATIENCE_S, state)

    def stream(self, query=""):
        url = f"ws{self.url.removeprefix('http')}/v1/alerts/stream?{query}"
        # With a bounded queue, heartbeats fill it while a test waits, and pings go unanswered.
        return connect(url, proxy=None, max_queue=None)


def next_message(client, *types):
    """The next message of one of these types; by default, the next new alert."""

    def received():
        message = json.loads(client.recv(timeout=30))
        return message if message["type"] in (types or ("alert",)) else None

    return wait_until(received, PATIENCE_S, "a message")
