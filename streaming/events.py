"""What the stages tell each other.

Times are seconds of signal: sample `i` lies at `i / rate_hz`, and once `n` samples have arrived
the clock reads `n / rate_hz`. An event's `emitted_s` is the clock's reading when the last sample
needed to know it had arrived, however the signal was cut into blocks. A stage returns its events
in order of `emitted_s`, from the push in which the clock reaches that time, and never revises one.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, TypeAlias

Evidence: TypeAlias = dict[str, float | int | str | bool | None]
"""Named findings, with units in the names. Finite numbers only, so that it is valid JSON."""

Snapshot: TypeAlias = dict[str, Any]
"""What a stage keeps across a restart, as JSON values."""


class SignalKind(StrEnum):
    ECG = "ecg"
    ELECTROGRAM = "electrogram"


class Side(StrEnum):
    """The atrium that a wire lies on, or that a premature beat came from."""

    LEFT = "left"
    RIGHT = "right"


class BeatKind(StrEnum):
    """Beat classes, by their letters in AAMI EC57."""

    NORMAL = "N"
    PREMATURE_ATRIAL = "S"
    VENTRICULAR = "V"
    PACED = "P"
    UNKNOWN = "Q"


class Chamber(StrEnum):
    ATRIUM = "A"
    VENTRICLE = "V"


class EpisodeKind(StrEnum):
    AF = "af"
    FLUTTER = "flutter"
    VENTRICULAR = "ventricular"
    """Ventricular tachycardia, flutter or fibrillation. Listed so that it is never called AF."""
    UNUSABLE = "unusable"


ATRIAL_ARRHYTHMIAS = frozenset({EpisodeKind.AF, EpisodeKind.FLUTTER})


@dataclass(slots=True)
class Activation:
    """One deflection on one atrial wire."""

    time_s: float
    emitted_s: float
    channel: int
    kind: Chamber


@dataclass(slots=True)
class Beat:
    """One ventricular beat, timed at its QRS or V."""

    time_s: float
    emitted_s: float
    kind: BeatKind
    rr_s: float | None
    """Since the previous beat. None for the first, and after a gap: no interval spans one."""
    noisy: bool = False
    """The signal around it was too poor to trust its timing or shape."""
    origin: Side | None = None
    first_a_s: float | None = None
    """Atrial wires only: the first and last of the A activations that belong to this beat."""
    last_a_s: float | None = None


@dataclass(slots=True)
class PrematureAtrial:
    """Atrial wires only: a premature atrial activation, conducted or blocked, and its measures."""

    time_s: float
    emitted_s: float
    origin: Side | None
    blocked: bool
    prematurity_ms: float | None
    prematurity_ratio: float | None
    downslope_uv_per_ms: float | None


@dataclass(slots=True)
class EpisodeStart:
    """At most one episode of each kind is open, and never AF and flutter together.

    Unusable signal may overlap AF: noise suspends the decision, and neither starts nor ends it.
    """

    kind: EpisodeKind
    start_s: float
    emitted_s: float
    evidence: Evidence = field(default_factory=dict)
    """For unusable signal, `cause` is no_beats, no_atrial, missing, flat, railed or noise."""


@dataclass(slots=True)
class EpisodeEnd:
    kind: EpisodeKind
    start_s: float
    end_s: float
    emitted_s: float


@dataclass(slots=True)
class RhythmSettled:
    """Every start and end of AF or flutter before `through_s` has been reported.

    The decision lags the signal, so alerts are timed by this and not by the clock. It comes every
    second or two while the rhythm can be judged, and stops while it can't.
    """

    through_s: float
    emitted_s: float


@dataclass(slots=True)
class Window:
    """The features of the ten minutes up to `end_s`, from what was known by then."""

    end_s: float
    emitted_s: float
    features: dict[str, float | None]
    usable_fraction: float
    af_fraction: float
    holds_af: bool
    """It overlaps an episode of AF or flutter that has lasted 30 s or more."""


@dataclass(slots=True)
class Organisation:
    """How fast and how organised the atria were in the AF or flutter up to `end_s`."""

    end_s: float
    emitted_s: float
    measures: dict[str, float | None]
    reasons: dict[str, str]
    """Why each empty measure is empty."""


Event: TypeAlias = (
    Activation
    | Beat
    | PrematureAtrial
    | EpisodeStart
    | EpisodeEnd
    | RhythmSettled
    | Window
    | Organisation
)
