import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("AFWATCH_DATA")
    if not folder:
        pytest.skip("needs real recordings: set AFWATCH_DATA (see docs/development.md)")
    return Path(folder).resolve()
