import os
import shutil
import threading
from contextlib import suppress

import pytest
from playwright.sync_api import expect, sync_playwright

from service.store.connection import StoreUnavailableError
from tests.support.api import RunningApi

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")

# Tones are counted as they start, since a test can't listen.
COUNT_TONES = """
window.tones = 0;
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (...when) { window.tones += 1; start.apply(this, when); };
"""


class Ward:
    """An API, and a thread that reports and sends signal for its beds as ingest would."""

    def __init__(self, valkey):
        self.valkey = valkey
        self.api = RunningApi(valkey.url)
        self.api.add_beds({"ICU-1": "p1", "ICU-2": "p2", "ICU-3": None})
        self.statuses = {"ICU-1": {"patient": "p1"}, "ICU-2": {"patient": "p2", "source": "device"}}
        self.feeding = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._feed)
        self._thread.start()

    def _feed(self):
        while not self._stop.wait(0.5):
            with self.feeding, suppress(StoreUnavailableError):
                for bed, status in list(self.statuses.items()):
                    self.api.report(bed, **status)
                    self.api.add_frame(status["patient"])

    def close(self):
        self._stop.set()
        self._thread.join()
        self.api.stop()


@pytest.fixture
def ward(valkey):
    running = Ward(valkey)
    yield running
    running.close()


# Not for the whole session: while Playwright is open, no async test can run in this process.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"needs a browser on PATH: one of {', '.join(BROWSERS)}")
    expect.set_options(timeout=30_000)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path) as opened,
    ):
        yield opened


@pytest.fixture
def open_page(browser, ward):
    """A script error, breach of the content policy or request elsewhere fails the test."""
    faults, url = [], ward.api.url
    context = browser.new_context(viewport={"width": 1920, "height": 1080})
    context.add_init_script(COUNT_TONES)
    context.on("weberror", lambda error: faults.append(error.error.stack))
    context.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    context.on("request", lambda r: r.url.startswith(url) or faults.append(r.url))

    def open_at(path="/"):
        page = context.new_page()
        page.goto(url + path)
        return page

    yield open_at
    context.close()
    assert not faults
