import pytest

from service.evaluation.noise import read_signal
from service.evaluation.reference import read_reference
from service.sources.recordings import ReadOptions


@pytest.fixture(scope="session")
def record(data):
    """Reads the start of a record, as (signal, reference)."""

    def read(name, until_s=None):
        return read_signal(data / name, ReadOptions(until_s=until_s)), read_reference(data / name)

    return read
