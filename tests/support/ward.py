"""A bedside device under the test's control, and ward.toml files."""

import socket
import threading
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

from service.sources.simulator.ecg import EcgSimulator
from service.sources.simulator.scenario import Scenario


def write_ward(folder, *sources, extra=""):
    """Beds ICU-1, ICU-2 and so on, with the patients p1, p2 and so on."""
    beds = (
        f'[[beds]]\nname = "ICU-{n}"\npatient = "p{n}"\nsource = {{ {source} }}\n'
        for n, source in enumerate(sources, 1)
    )
    path = folder / "ward.toml"
    path.write_text(extra + "\n" + "\n".join(beds))
    return path


def seconds(stamp):
    return datetime.fromisoformat(stamp).timestamp()


def steps_s(items):
    return [round(b - a) for a, b in pairwise(seconds(item["time"]) for item in items)]


class Bedside:
    """A simulated patient behind a serial-to-Ethernet server, as lines of microvolts.

    It sends at 20 times real time, so that minutes pass in seconds, and `rush` skips ahead.
    """

    def __init__(self, scenario="sinus", turn_s=0, seed=3):
        self._simulator = EcgSimulator(seed, Scenario(scenario), turn_s)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.1)
        self._stopped = threading.Event()
        self.sent_s = self._rush_to_s = 0
        self.source = (
            f'kind = "tcp", host = "127.0.0.1", port = {self._listener.getsockname()[1]}, '
            f'protocol = "lines", rate_hz = {self._simulator.rate_hz}, uv_per_count = 1, '
            "check_clock = false"
        )
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._thread.join()
        self._listener.close()

    def rush(self, duration_s):
        self._rush_to_s = self.sent_s + duration_s

    def _serve(self):
        while not self._stopped.is_set():
            with suppress(OSError), self._listener.accept()[0] as connection:
                connection.settimeout(30)
                while not self._stopped.wait(0.005 if self.sent_s < self._rush_to_s else 0.05):
                    lead = self._simulator.read(round(self._simulator.rate_hz))[:, 0]
                    connection.sendall("".join(f"{value:.0f}\n" for value in lead).encode())
                    self.sent_s += 1
