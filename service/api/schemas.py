"""The bodies and messages that only the API has. Those that are stored are in service.messages."""

import re
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from models.preoperative import UMOL_L_PER_MG_DL, PreoperativeFacts
from service.api.limits import DEFAULT_PAUSE_S, MAX_NOTE_LENGTH, MAX_PAUSE_S, MAX_WATCHED_PATIENTS
from service.messages import Bed, BedStatus, Name, PatientFacts, Waveform
from service.store.tokens import Role


def _parse_time(text: object) -> datetime:
    # The + of an offset arrives as a space from a client that did not escape it.
    mended = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", str(text).upper())
    try:
        time = datetime.fromisoformat(mended)
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError("write a time in ISO 8601, as 2026-01-31T08:00:00Z") from None


def _check_text(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]", text):
        raise ValueError("leave out the control characters")
    return text


Time = Annotated[datetime, BeforeValidator(_parse_time)]
"""ISO 8601. With no offset, it is UTC."""
Text = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=MAX_NOTE_LENGTH),
    AfterValidator(_check_text),
]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class FactsBody(PatientFacts):
    """Replaces all the facts: one that is left out becomes unknown."""

    creatinine_mg_dl: float | None = Field(
        default=None, ge=0.23, le=28, description="Instead of `creatinine_umol_l`."
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_what_is_only_read(cls, body: object) -> object:
        """So that a patient can be fetched, changed and put back."""
        if not isinstance(body, dict):
            return body
        only_read = Patient.model_fields.keys() - cls.model_fields.keys()
        return {name: value for name, value in body.items() if name not in only_read}

    @model_validator(mode="after")
    def _one_creatinine(self) -> Self:
        if self.creatinine_mg_dl is not None and self.creatinine_umol_l is not None:
            raise ValueError("give creatinine_umol_l or creatinine_mg_dl, not both")
        return self

    def to_facts(self) -> PatientFacts:
        facts = self.model_dump(exclude={"creatinine_mg_dl"})
        if self.creatinine_mg_dl is not None:
            facts["creatinine_umol_l"] = round(self.creatinine_mg_dl * UMOL_L_PER_MG_DL, 2)
        return PatientFacts(**facts)


class ReviewBody(_Body):
    verdict: Literal["true", "false"]
    note: Text = ""

    @model_validator(mode="before")
    @classmethod
    def _take_booleans(cls, body: object) -> object:
        if isinstance(body, dict) and isinstance(body.get("verdict"), bool):
            return body | {"verdict": str(body["verdict"]).lower()}
        return body


class PauseBody(_Body):
    duration_s: float = Field(default=DEFAULT_PAUSE_S, ge=1, le=MAX_PAUSE_S)


class AdmissionBody(_Body):
    patient: Name


class NoteBody(_Body):
    text: Text = Field(min_length=1)
    time: Time | None = Field(default=None, description="By default, the patient's present.")


class WatchMessage(_Body):
    """From a client of the ward's live stream: whose waveforms it wants from now on."""

    patients: list[Name] = Field(max_length=MAX_WATCHED_PATIENTS)


class Session(BaseModel):
    name: str
    role: Role
    needs_token: bool


class LiveBed(Bed):
    status: BedStatus | None = Field(description="Null until ingest reports on this patient.")

    @classmethod
    def of(cls, bed: Bed, status: BedStatus | None) -> Self:
        # Just after an admission, the status is still the earlier patient's.
        is_theirs = status is not None and status.patient == bed.patient
        return cls(**dict(bed), status=status if is_theirs else None)


class Patient(PatientFacts):
    id: str
    bed: str | None = Field(description="Null before admission and after discharge.")
    preoperative_score: float | None = Field(description="Null unless all three facts are known.")
    status: BedStatus | None

    @classmethod
    def of(cls, patient: str, facts: PatientFacts, bed: LiveBed | None) -> Self:
        known = PreoperativeFacts(facts.age_years, facts.prior_infarct, facts.creatinine_umol_l)
        return cls(
            **dict(facts),
            id=patient,
            bed=bed.name if bed else None,
            preoperative_score=known.score(),
            status=bed.status if bed else None,
        )


class Heartbeat(BaseModel):
    type: Literal["heartbeat"] = "heartbeat"
    cursor: str | None = Field(description="Null until the stream has a place to resume from.")
    time: datetime
    store_up: bool = Field(description="While false, silence does not mean that all is well.")
    detail: str | None = Field(description="What is wrong with the store.")


class Reset(BaseModel):
    """The cursor can't be resumed from, and alerts may be lost. The oldest that is kept follows."""

    type: Literal["reset"] = "reset"
    cursor: str
    reason: Literal["cursor_expired", "cursor_unknown"]
    detail: str


class WaveformMessage(BaseModel):
    type: Literal["waveform"] = "waveform"
    patient: str
    waveform: Waveform


class StatusMessage(BaseModel):
    type: Literal["status"] = "status"
    patient: str
    bed: str | None
    status: BedStatus | None


class WardMessage(BaseModel):
    type: Literal["ward"] = "ward"
    time: datetime = Field(description="The server's clock, by which pauses end.")
    beds: list[LiveBed]
