"""A real store, and things to put in it."""

import subprocess
import time
import uuid
from datetime import UTC, datetime

from service.messages import Alert, Bed
from service.store.embedded import EmbeddedStore


def wait_until(condition, timeout_s=60, what=None):
    """Poll until `condition()` is truthy, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.05)
    return value


class Valkey:
    """The embedded server, under the test's control."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.embedded = EmbeddedStore(folder)
        self.url = self.embedded.url
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.embedded.command())
        wait_until(self.embedded.answers)

    def kill(self):
        self.process.kill()
        self.process.wait()


def make_alert(**changes):
    now = datetime.now(UTC).replace(microsecond=0)
    fields = {
        "id": uuid.uuid4().hex,
        "patient": "p1",
        "bed": "ICU-1",
        "kind": "af_onset",
        "priority": "medium",
        "time": now,
        "onset": now,
        "message": "Atrial fibrillation for 30 s.",
        "evidence": {},
        "active": True,
    }
    return Alert(**fields | changes)


async def add_beds(store, patients_by_bed):
    beds = [Bed(name=name, patient=patient) for name, patient in patients_by_bed.items()]
    await store.ward.change_beds(lambda _: beds, logged=False)
