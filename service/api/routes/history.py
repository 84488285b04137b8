"""A patient's history, and the words for what is in it."""

from datetime import timedelta
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from models.risk_model import PREDICTORS
from service.api.context import Api, KnownPatient, Paging, Signed
from service.api.errors import documented
from service.api.export import Table, csv_chunks
from service.api.schemas import NoteBody
from service.api.trends import Trends, read_trends
from service.messages import (
    EpisodeItem,
    FeaturesItem,
    Note,
    OrganisationItem,
    Page,
    RiskItem,
    to_time,
)
from service.store.history import FEATURES, ORGANISATION, RISK
from streaming.errors import InputError
from streaming.organisation.measures import MEASURES

router = APIRouter(prefix="/v1", tags=["history"], responses=documented(404))

_HOUR_S = 3600
_NOTE_LEEWAY = timedelta(minutes=5)
"""For a client whose clock is ahead of ours."""


class Label(BaseModel):
    label: str
    unit: str = Field(description="Empty for a pure number.")
    decimals: int | None = Field(default=None, description="How many are worth showing.")


class Labels(BaseModel):
    features: dict[str, Label] = Field(description="Also the keys of a score's contributions.")
    measures: dict[str, Label]


@router.get("/patients/{id}/risk")
async def list_risk(api: Api, patient: KnownPatient, query: Paging) -> Page[RiskItem]:
    """A score a minute, oldest first."""
    return await api.store.history.page(patient, RISK, query)


@router.get("/patients/{id}/features")
async def list_features(api: Api, patient: KnownPatient, query: Paging) -> Page[FeaturesItem]:
    """A ten-minute window each minute, oldest first."""
    return await api.store.history.page(patient, FEATURES, query)


@router.get("/patients/{id}/episodes")
async def list_episodes(api: Api, patient: KnownPatient, query: Paging) -> Page[EpisodeItem]:
    """The episodes that overlap the span, by their starts."""
    return await api.store.history.episodes(patient, query)


@router.get("/patients/{id}/organisation")
async def list_organisation(
    api: Api, patient: KnownPatient, query: Paging
) -> Page[OrganisationItem]:
    """The rate and organisation of the atria, every 10 s of AF or flutter, oldest first."""
    return await api.store.history.page(patient, ORGANISATION, query)


@router.get("/patients/{id}/notes")
async def list_notes(api: Api, patient: KnownPatient) -> Page[Note]:
    return Page[Note](items=await api.store.history.notes(patient), next=None)


@router.post("/patients/{id}/notes", status_code=201, responses=documented(400, 413))
async def add_note(api: Api, patient: KnownPatient, body: NoteBody, signature: Signed) -> Note:
    """Put a timed note on the trends, such as "amiodarone started"."""
    present = max(signature.time, to_time(await api.store.history.last_time_s(patient)))
    if body.time is not None and body.time > present + _NOTE_LEEWAY:
        raise InputError("That time has not come yet. Give an earlier one, or none for now.")
    note = Note(time=body.time or present, text=body.text, written=signature)
    await api.store.history.add_note(patient, note)
    return note


@router.get("/patients/{id}/trends")
async def get_trends(
    api: Api,
    patient: KnownPatient,
    span_s: Annotated[int, Query(ge=600, le=7 * 24 * _HOUR_S)] = _HOUR_S,
) -> Trends:
    """The span up to the patient's latest time, thinned for a chart."""
    return await read_trends(api.store, patient, span_s)


@router.get(
    "/patients/{id}/export",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/csv": {}}}},
)
async def export_history(
    api: Api, patient: KnownPatient, table: Table = Table.WINDOWS
) -> StreamingResponse:
    """One table of the whole history, as CSV. `windows` has the risk and the features."""
    name = quote(f"afwatch-{patient}-{table}.csv", safe="")
    return StreamingResponse(
        csv_chunks(api.store, patient, table),
        media_type="text/csv",
        headers={"Content-Disposition": f"attachment; filename*=UTF-8''{name}"},
    )


@router.get("/labels")
async def get_labels() -> Labels:
    """The plain name and the unit of each feature and organisation measure."""
    return Labels(
        features={name: Label(label=f.label, unit=f.unit) for name, f in PREDICTORS.items()},
        measures={m.name: Label(label=m.label, unit=m.unit, decimals=m.decimals) for m in MEASURES},
    )
