"""What is stored and sent. Ingest writes these, and the API reads them back."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Annotated, ClassVar, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from service.alerts.events import AlertKind, Priority
from streaming.events import EpisodeKind, Evidence, Side, SignalKind

MAX_NAME_LENGTH = 64


def _check_name(name: str) -> str:
    # A slash or a bare dot would not survive as one segment of a URL's path.
    if not name.isprintable() or "/" in name or name in (".", "..") or name != name.strip():
        raise ValueError("use printable characters other than '/', with no space at either end")
    return name


Name = Annotated[
    str, StringConstraints(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_check_name)
]
"""A patient's id or a bed's name."""


def to_time(utc_s: float) -> datetime:
    """Stamps are kept to the millisecond, as stream ids are."""
    return datetime.fromtimestamp(round(utc_s, 3), UTC)


def to_ms(time: datetime) -> int:
    return round(time.timestamp() * 1000)


class Signature(BaseModel):
    """Who did it, and when."""

    by: str
    time: datetime


class Review(Signature):
    verdict: Literal["true", "false"]
    note: str = ""


class Alert(BaseModel):
    """`active` is the condition; `acknowledged` is the signal. Each changes without the other."""

    id: str
    patient: str
    bed: str
    kind: AlertKind
    priority: Priority
    time: datetime = Field(description="When it was raised.")
    onset: datetime = Field(description="When what it reports began.")
    message: str
    evidence: Evidence
    rhythm: EpisodeKind | None = Field(default=None, description="af or flutter, if about either.")
    active: bool
    ended: datetime | None = None
    has_strip: bool = False
    acknowledged: Signature | None = None
    review: Review | None = None


class Pause(Signature):
    until: datetime


class Bed(BaseModel):
    """Who is in a bed. The stored admission wins over `ward.toml`."""

    name: str
    patient: str | None = None
    changed: Signature | None = Field(default=None, description="The last admission or discharge.")
    pause: Pause | None = Field(default=None, description="Its alerts show but don't sound.")


class AlertMessage(BaseModel):
    """An entry of the ward's log: a new alert, or the new state of one sent before."""

    type: Literal["alert", "update"]
    cursor: str
    alert: Alert


class BedMessage(BaseModel):
    """An entry of the ward's log: someone paused a bed, or changed its patient."""

    type: Literal["bed"] = "bed"
    cursor: str
    bed: Bed


class PatientFacts(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    age_years: float | None = Field(default=None, ge=18, le=120)
    prior_infarct: bool | None = None
    # The floor also catches a value in mg/dL, which is 88.4 times smaller.
    creatinine_umol_l: float | None = Field(default=None, ge=20, le=2500)
    known_af: bool = Field(default=False, description="No onset alerts, but still `af_rapid`.")


class BedState(StrEnum):
    EMPTY = "empty"
    STARTING = "starting"
    LEARNING = "learning"
    ANALYSING = "analysing"
    UNUSABLE = "unusable"
    SOURCE_LOST = "source_lost"
    FAILED = "failed"
    """Its analysis met an error, and is about to start again."""
    ENDED = "ended"
    """Its recording has been played to the end."""
    STOPPED = "stopped"
    """Its ingest process was shut down."""
    SILENT = "silent"
    """Its ingest process has stopped reporting."""


class SourceKind(StrEnum):
    DEVICE = "device"
    REPLAY = "replay"
    SIMULATOR = "simulator"


class BedStatus(BaseModel):
    """A bed's current values, written each second. Unless it is analysing, they are null."""

    IDENTITY: ClassVar[set[str]] = {
        "bed",
        "patient",
        "source",
        "signal",
        "channels",
        "sides",
        "updated",
        "time",
    }
    """The fields that still hold once it has stopped analysing."""

    bed: str
    patient: str | None
    state: BedState
    detail: str | None = Field(default=None, description="Why it is not analysing.")
    source: SourceKind
    signal: SignalKind
    channels: tuple[str, ...] = ()
    sides: tuple[Side, ...] = ()
    updated: datetime = Field(description="By the ingest process's wall clock.")
    time: datetime | None = Field(default=None, description="The stamp of the latest sample.")
    heart_rate_bpm: float | None = None
    rhythm: Literal["af", "flutter", "ventricular", "paced", "no_af"] | None = None
    rhythm_since: datetime | None = None
    quality: float | None = Field(default=None, description="Share of recent beats that are clean.")
    risk: float | None = None
    risk_note: str | None = Field(default=None, description="Why there is no score, or a caveat.")
    risk_threshold: float | None = None
    af_burden: float | None = Field(default=None, description="Share of analysed time spent in AF.")


class Marker(BaseModel):
    time_s: float = Field(description="From the first sample. A late marker's is negative.")
    label: str = Field(description="A beat's class, or A or V for an activation on a wire.")
    channel: int | None = Field(default=None, description="An activation's wire, from 0.")


class Waveform(BaseModel):
    """A live frame, or the strip kept with an alert."""

    time: datetime = Field(description="Of the first sample.")
    rate_hz: float
    channels: tuple[str, ...]
    samples_uv: list[list[int | None]] = Field(description="A list a channel. Null is missing.")
    markers: list[Marker]


class RiskItem(BaseModel):
    time: datetime
    risk: float | None
    model: str
    contributions: dict[str, float] = Field(description="Each feature's share of the logit.")
    note: str | None = None


class FeaturesItem(BaseModel):
    time: datetime = Field(description="The end of the ten-minute window.")
    features: dict[str, float | None]
    usable_fraction: float
    af_fraction: float


class EpisodeItem(BaseModel):
    kind: EpisodeKind
    start: datetime
    end: datetime | None = Field(description="Null while it lasts.")
    duration_s: float | None
    heart_rate_bpm: float | None = None
    af_burden: float | None = None
    evidence: Evidence


class OrganisationItem(BaseModel):
    time: datetime
    measures: dict[str, float | None]
    reasons: dict[str, str] = Field(description="Why each empty measure is empty.")


class BeatsItem(BaseModel):
    """About ten seconds of beats."""

    time: datetime = Field(description="Of the first beat.")
    offsets_ms: list[int]
    kinds: str = Field(description="A letter a beat.")


class Note(BaseModel):
    """A clinician's timed note on the trends."""

    time: datetime
    text: str
    written: Signature


Item = TypeVar("Item", bound=BaseModel)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="Pass it as `cursor` for the next page. Null on the last.")
