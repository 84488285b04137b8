import pytest

from tests.support.api import RunningApi


def _serve(valkey, token):
    running = RunningApi(valkey.url, token)
    running.add_beds({"ICU-1": "p1", "ICU-2": "p2", "ICU-10": None})
    yield running
    running.stop()


@pytest.fixture
def api(valkey):
    yield from _serve(valkey, None)


@pytest.fixture
def guarded_api(valkey):
    yield from _serve(valkey, "the-shared-token")
