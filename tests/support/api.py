"""The real API on a real socket, in a thread, and things for it to serve."""

import asyncio
import json
import socket
import threading
import time
from datetime import UTC, datetime

import httpx
import numpy as np
from websockets.sync.client import connect

from service.api.access import Access
from service.api.app import create_app
from service.api.hosts import HostPolicy
from service.api.web_server import WebServer
from service.messages import BedStatus, to_ms
from service.store import Store, keys
from service.store.history import FRAMES
from service.store.waveforms import Trace
from tests.support.store import add_beds, wait_until


class RunningApi:
    def __init__(self, redis_url, token=None, port=0):
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.headers = bearer(token) if token else {}
        self.http = httpx.Client(base_url=self.url, headers=self.headers, timeout=30, verify=False)
        self._server = None
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(redis_url, token)])
        self._thread.start()
        wait_until(lambda: self._server and self._server.started)

    async def _serve(self, redis_url, token):
        self._loop = asyncio.get_running_loop()
        self.store = await Store.open(redis_url)
        access = Access(self.store.tokens, token, exposed=False)
        await access.refresh()
        self.app = create_app(self.store, access, HostPolicy("127.0.0.1"))
        self._server = WebServer(self.app, None, None)
        await self._server.serve_on(self._listener)
        await self.store.close()

    def run(self, coroutine):
        """Wait for a call of `self.store`."""
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def connect(self, path, headers=None, **options):
        headers = self.headers if headers is None else headers
        url = f"ws://127.0.0.1:{self.port}{path}"
        options = {"max_queue": None, "proxy": None} | options
        return connect(url, additional_headers=headers, **options)

    def stop(self):
        self.http.close()
        self._server.should_exit = True
        self._thread.join()

    def count_tasks(self):
        return len(asyncio.all_tasks(self._loop))

    def add_beds(self, patients_by_bed):
        self.run(add_beds(self.store, patients_by_bed))

    def raise_alert(self, alert):
        self.run(self.store.alerts.raise_alert(alert))
        return alert

    def call(self, *command):
        return self.run(self.store.connection.call(*command))

    def add_items(self, patient, series, items):
        key = keys.of_patient(patient, series.name)
        commands = []
        for item in items:
            at_ms = to_ms(item.time if hasattr(item, "time") else item.start)
            commands.append(("XADD", key, f"{at_ms}-*", "item", item.model_dump_json()))
        self.run(self.store.connection.call_each(commands))

    def add_frame(self, patient, start_s=None, level_uv=100):
        start_s = time.time() if start_s is None else start_s
        trace = make_trace(start_s, 0.5, level_uv)
        key = keys.of_patient(patient, FRAMES)
        self.call("XADD", key, f"{round(start_s * 1000)}-*", "trace", trace.pack())

    def report(self, bed, patient, **changes):
        """Write a bed's status, as ingest does each second."""
        now = datetime.now(UTC)
        fields = {
            "state": "analysing",
            "source": "simulator",
            "signal": "ecg",
            "channels": ("II", "V1"),
            "updated": now,
            "time": now,
            "heart_rate_bpm": 72,
            "rhythm": "no_af",
            "quality": 1,
        }
        status = BedStatus(bed=bed, patient=patient, **fields | changes)
        self.run(self.store.ward.set_status(status))


def make_trace(start_s, duration_s, level_uv=100):
    """Two channels at 250 Hz, with a 1 mV spike and its marker each half second."""
    samples = np.full((round(duration_s * 250), 2), level_uv, dtype=np.float32)
    samples[50::125] += 1000
    marks = [(at / 250, "N", None) for at in range(50, len(samples), 125)]
    return Trace(start_s, 250.0, ("II", "V1"), samples, marks)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def next_of(client, *types):
    """The next message of one of these types."""
    deadline = time.monotonic() + 30
    while True:
        message = json.loads(client.recv(timeout=max(0, deadline - time.monotonic())))
        if message["type"] in types:
            return message


def until_heartbeat(client):
    """On a new alert stream, this is all that it had to catch up with."""
    messages = []
    while (message := json.loads(client.recv(timeout=30)))["type"] != "heartbeat":
        messages.append(message)
    return messages
