import pytest

from service.store import Store
from tests.support.store import Valkey


@pytest.fixture
def valkey(tmp_path):
    server = Valkey(tmp_path / "store")
    yield server
    server.kill()


@pytest.fixture
async def store(valkey):
    opened = await Store.open(valkey.url)
    yield opened
    await opened.close()
