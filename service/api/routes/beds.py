"""Beds: admitting, moving and discharging, pausing their sound, and the whole ward live."""

from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Query, WebSocket
from pydantic import ValidationError

from service.api.context import Api, Signed
from service.api.errors import documented
from service.api.limits import MAX_WATCHED_PATIENTS
from service.api.live_feed import Viewer
from service.api.schemas import AdmissionBody, LiveBed, PauseBody, WatchMessage
from service.api.sockets import serve_socket
from service.api.ward_view import live_beds
from service.messages import Bed, Page, Pause
from streaming.errors import InputError

router = APIRouter(prefix="/v1/beds", tags=["beds"], responses=documented(404))


@router.get("")
async def list_beds(api: Api) -> Page[LiveBed]:
    await api.health.require_current()
    return Page[LiveBed](items=await live_beds(api.store), next=None)


@router.put("/{name}/patient", responses=documented(400, 409, 413))
async def admit_patient(api: Api, name: str, body: AdmissionBody, signature: Signed) -> Bed:
    """Put a patient in an empty bed. One who is in another bed is moved."""
    return await api.store.ward.admit(name, body.patient, signature)


@router.delete("/{name}/patient", responses=documented(409))
async def discharge_patient(
    api: Api,
    name: str,
    signature: Signed,
    patient: Annotated[str | None, Query(description="Refuse if the bed has another.")] = None,
) -> Bed:
    """Empty a bed. Its patient's alerts end, and their history stays."""
    return await api.store.ward.discharge(name, signature, patient)


@router.post("/{name}/pause", responses=documented(400, 413))
async def pause_sound(api: Api, name: str, signature: Signed, body: PauseBody | None = None) -> Bed:
    """Its alerts still show. Those that are active and unacknowledged sound when the pause ends."""
    until = signature.time + timedelta(seconds=(body or PauseBody()).duration_s)
    return await api.store.ward.pause(name, Pause(**dict(signature), until=until))


@router.delete("/{name}/pause")
async def end_pause(api: Api, name: str, signature: Signed) -> Bed:
    return await api.store.ward.pause(name, Pause(**dict(signature), until=signature.time))


@router.websocket("/live")
async def watch_ward(socket: WebSocket, api: Api) -> None:
    viewer = Viewer()

    def watch(text: str) -> None:
        try:
            api.live_feed.watch(viewer, WatchMessage.model_validate_json(text).patients)
        except ValidationError:
            raise InputError(
                f'Send {{"patients": [...]}}, with at most {MAX_WATCHED_PATIENTS} ids.'
            ) from None

    await serve_socket(socket, api.access, api.live_feed.messages(viewer), watch)
