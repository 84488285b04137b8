"""Search and read, for each resource type."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request

from service.api.context import Api
from service.api.fhir import finder, resources
from service.api.fhir.capabilities import capability_statement
from service.api.fhir.finder import Found, Reader
from service.api.fhir.ids import find_patient, patient_id
from service.api.fhir.parameters import date_span, matches_token
from service.api.fhir.resources import Json
from service.api.fhir.responses import BASE_PATH, FhirResponse
from service.api.fhir.search import Search, base_url, read_patient, read_search
from service.messages import Alert
from service.store.paging import PageQuery
from streaming.events import EpisodeKind


def _documented(description: str) -> dict[str, Any]:
    schema = {"type": "object", "required": ["resourceType"]}
    return {"description": description, "content": {FhirResponse.media_type: {"schema": schema}}}


router = APIRouter(
    prefix=BASE_PATH,
    tags=["FHIR R4"],
    default_response_class=FhirResponse,
    responses={
        200: _documented("The resource, or a search's Bundle."),
        "4XX": _documented("An OperationOutcome that says why it was refused."),
        503: _documented("An OperationOutcome: the store is down, frozen or full."),
    },
)

ResourceId = Annotated[str, Path(alias="id")]
Searching = Annotated[Search, Depends(read_search)]
Subject = Annotated[str | None, Depends(read_patient)]
Dates = Annotated[
    list[str], Query(default_factory=list, description="Such as `ge2026-01-31T08:00:00Z`.")
]
Tokens = Annotated[list[str], Query(default_factory=list, description="`CODE` or `SYSTEM|CODE`.")]

# Episodes come first: they are few, and would be lost among the heart rates.
_OBSERVATIONS: tuple[tuple[str, str, Reader], ...] = (
    (resources.RHYTHM_CODE, resources.RHYTHM_CATEGORY, finder.rhythms),
    (resources.HEART_RATE_CODE, resources.HEART_RATE_CATEGORY, finder.heart_rates),
)


def _found(resource: Json | None) -> FhirResponse:
    if resource is None:
        raise HTTPException(404, "There is no such resource. It may be older than what is kept.")
    return FhirResponse(resource)


def _page_query(search: Search, dates: list[str]) -> PageQuery:
    return PageQuery(*date_span(dates), search.count, search.cursor)


@router.get("/metadata")
async def get_fhir_capabilities(request: Request) -> FhirResponse:
    """The CapabilityStatement."""
    return FhirResponse(capability_statement(base_url(request), request.app.version))


@router.get("/Observation")
async def search_observations(
    api: Api, search: Searching, patient: Subject, date: Dates, code: Tokens, category: Tokens
) -> FhirResponse:
    """Rhythm episodes (LOINC 8884-9), then heart rates (8867-4), each oldest first."""
    query = _page_query(search, date)
    if patient is None:
        return search.bundle(Found([]))
    readers = {
        its_code: reader
        for its_code, its_category, reader in _OBSERVATIONS
        if matches_token(code, resources.LOINC, its_code)
        and matches_token(category, resources.OBSERVATION_CATEGORIES, its_category)
    }
    return search.bundle(await finder.in_turn(api.store, patient, query, readers))


@router.get("/Observation/{id}")
async def read_observation(api: Api, resource_id: ResourceId) -> FhirResponse:
    readers: dict[str, Reader] = {kind.value: finder.rhythms for kind in EpisodeKind}
    readers[resources.HEART_RATE_KIND] = finder.heart_rates
    return _found(await finder.by_id(api.store, resource_id, readers))


@router.get("/RiskAssessment")
async def search_risk_assessments(
    api: Api, search: Searching, patient: Subject, date: Dates
) -> FhirResponse:
    """A research model's score for each minute, oldest first."""
    query = _page_query(search, date)
    if patient is None:
        return search.bundle(Found([]))
    return search.bundle(await finder.risk_assessments(api.store, patient, query))


@router.get("/RiskAssessment/{id}")
async def read_risk_assessment(api: Api, resource_id: ResourceId) -> FhirResponse:
    readers = {resources.RISK_KIND: finder.risk_assessments}
    return _found(await finder.by_id(api.store, resource_id, readers))


@router.get("/Flag")
async def search_flags(
    api: Api, search: Searching, patient: Subject, status: Tokens
) -> FhirResponse:
    """Alerts as they stand now, oldest first."""

    def is_wanted(alert: Alert) -> bool:
        return matches_token(status, resources.FLAG_STATUSES, resources.flag_status(alert))

    if patient is None:
        return search.bundle(Found([]))
    return search.bundle(await finder.flags(api.store, patient, _page_query(search, []), is_wanted))


@router.get("/Flag/{id}")
async def read_flag(api: Api, resource_id: ResourceId) -> FhirResponse:
    alert = await api.store.alerts.get(resource_id)
    return _found(None if alert is None else resources.to_flag(alert))


@router.get("/Patient")
async def search_patients(
    api: Api,
    search: Searching,
    identifier: Annotated[str | None, Query(description="The patient's id in afwatch.")] = None,
) -> FhirResponse:
    """Everyone who is kept, in a bed or not."""
    by_id = {
        patient_id(patient): patient
        for patient in await api.store.ward.patients()
        if identifier in (None, patient, f"{resources.PATIENT_IDS}|{patient}")
    }
    ids = sorted(each for each in by_id if each > (search.cursor or ""))
    following = ids[search.count - 1] if len(ids) > search.count else None
    patients = [resources.to_patient(by_id[each]) for each in ids[: search.count]]
    return search.bundle(Found(patients, following))


@router.get("/Patient/{id}")
async def read_fhir_patient(api: Api, resource_id: ResourceId) -> FhirResponse:
    patient = await find_patient(api.store.ward, resource_id)
    return _found(None if patient is None else resources.to_patient(patient))
