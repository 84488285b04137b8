"""Every key, in store format 1.

A patient's keys share a hash tag, so that a cluster spreads patients over its nodes. What must be
ordered or changed across the ward shares the tag `ward`.
"""

from functools import lru_cache
from urllib.parse import quote

FORMAT_VERSION = 1

_WARD = "afwatch:{ward}"
META = f"{_WARD}:meta"
"""Hash: format, retention, the log's last and last trimmed positions, the ward's revision."""
LOG = f"{_WARD}:log"
"""Stream of alerts, updates and bed changes. Its ids count from 1, and are the cursors."""
ACTIVE_ALERTS = f"{_WARD}:active"
ALERTS_BY_TIME = f"{_WARD}:alerts"
BEDS = f"{_WARD}:beds"
PATIENTS = f"{_WARD}:patients"
STATUS = f"{_WARD}:status"
LEASES = f"{_WARD}:leases"
PULSES = f"{_WARD}:pulses"
LOADS = f"{_WARD}:loads"
TOKENS = f"{_WARD}:tokens"
WEBHOOKS = f"{_WARD}:webhooks"
PROBE = f"{_WARD}:probe"


@lru_cache(maxsize=4096)
def _escaped(text: str) -> str:
    """Percent-encoded, so that no name can close a hash tag or pass for another key."""
    return quote(text, safe="")


def alert(alert_id: str) -> str:
    return f"{_WARD}:alert:{_escaped(alert_id)}"


def alerts_of(patient: str) -> str:
    return f"{ALERTS_BY_TIME}:{_escaped(patient)}"


def of_patient(patient: str, part: str) -> str:
    return f"afwatch:{{patient:{_escaped(patient)}}}:{part}"
