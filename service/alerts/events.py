"""Alerts as the pipeline knows them: in signal time, with no patient or bed."""

from dataclasses import dataclass
from enum import StrEnum

from streaming.events import Evidence


class AlertKind(StrEnum):
    AF_RISK = "af_risk"
    AF_ONSET = "af_onset"
    AF_SUSTAINED = "af_sustained"
    AF_RAPID = "af_rapid"
    AF_END = "af_end"
    SIGNAL_UNUSABLE = "signal_unusable"
    SOURCE_LOST = "source_lost"


class Priority(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"


@dataclass(slots=True)
class AlertRaised:
    """A condition began. At most one of each kind is active, so its kind names it afterwards."""

    kind: AlertKind
    emitted_s: float
    priority: Priority
    message: str
    evidence: Evidence
    onset_s: float
    """When what it reports began: the moment to show on a strip."""
    active: bool = True
    """False for news that is over as it is told, as the end of AF is."""


@dataclass(slots=True)
class AlertChanged:
    """The active alert of this kind has new evidence, or its condition has ended."""

    kind: AlertKind
    emitted_s: float
    active: bool
    evidence: Evidence
