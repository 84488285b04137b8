"""Whole-product tests: real commands, as real processes."""

from contextlib import ExitStack
from itertools import count

import pytest

from service.warm_up import warm_up
from streaming.events import SignalKind
from tests.support.processes import Process, Server
from tests.support.store import Valkey


@pytest.fixture(scope="session", autouse=True)
def _compiled_kernels():
    """Fill numba's cache once, rather than in several children at a time."""
    warm_up(SignalKind)


@pytest.fixture
def start(tmp_path):
    """Starts a command, which is ended with the test. One with an API is ready on return."""
    numbers = count()
    with ExitStack() as stack:

        def start(*arguments, **options):
            kind = Process if arguments[0] in ("ingest", "emulate") else Server
            log_path = tmp_path / f"{arguments[0]}-{next(numbers)}.log"
            return stack.enter_context(kind(log_path, *arguments, **options))

        yield start


@pytest.fixture
def valkey(tmp_path):
    server = Valkey(tmp_path / "store")
    yield server
    server.kill()
