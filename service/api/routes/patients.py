"""Patients: their state, their facts and their live signal."""

from typing import Annotated

from fastapi import APIRouter, Path, WebSocket

from service.api.context import Api, Context, KnownPatient, Limit, PageCursor, UnknownPatientError
from service.api.errors import documented
from service.api.limits import MAX_PAGE_ITEMS
from service.api.live_feed import Viewer
from service.api.schemas import FactsBody, LiveBed, Patient
from service.api.sockets import serve_socket
from service.api.ward_view import by_patient, live_beds
from service.messages import Name, Page

router = APIRouter(prefix="/v1/patients", tags=["patients"])


async def _occupied_beds(api: Context) -> dict[str, LiveBed]:
    await api.health.require_current()
    return by_patient(await live_beds(api.store))


@router.get("")
async def list_patients(
    api: Api, limit: Limit = MAX_PAGE_ITEMS, cursor: PageCursor = None
) -> Page[Patient]:
    """Everyone who is still kept, in a bed or not, by id."""
    beds = await _occupied_beds(api)
    facts = await api.store.ward.patients()
    ids = sorted(patient for patient in facts if patient > (cursor or ""))
    return Page[Patient](
        items=[Patient.of(patient, facts[patient], beds.get(patient)) for patient in ids[:limit]],
        next=ids[limit - 1] if len(ids) > limit else None,
    )


@router.get("/{id}", responses=documented(404))
async def get_patient(api: Api, patient: Annotated[str, Path(alias="id")]) -> Patient:
    facts = await api.store.ward.facts(patient)
    if facts is None:
        raise UnknownPatientError
    return Patient.of(patient, facts, (await _occupied_beds(api)).get(patient))


@router.put("/{id}", responses=documented(400, 404, 413))
async def set_facts(
    api: Api, patient: Annotated[Name, Path(alias="id")], body: FactsBody
) -> Patient:
    """Set the preoperative facts and `known_af`. It may be done before admission."""
    await api.store.ward.set_facts(patient, body.to_facts())
    return await get_patient(api, patient)


@router.websocket("/{id}/live")
async def watch_patient(socket: WebSocket, api: Api, patient: KnownPatient) -> None:
    await serve_socket(socket, api.access, api.live_feed.messages(Viewer(patient)))
