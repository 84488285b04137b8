"""Alerts: the stream, the history, and what people do about them."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, WebSocket

from service.api.alert_feed import Cursor
from service.api.context import Api, Paging, Signed, UnknownPatientError
from service.api.errors import documented
from service.api.schemas import ReviewBody
from service.api.sockets import serve_socket
from service.messages import Alert, Name, Page, Review, Waveform

router = APIRouter(prefix="/v1/alerts", tags=["alerts"], responses=documented(404))

AlertId = Annotated[str, Path(alias="id")]


def _found(alert: Alert | None) -> Alert:
    if alert is None:
        raise HTTPException(404, "There is no such alert. It may be older than what is kept.")
    return alert


@router.websocket("/stream")
async def stream_alerts(
    socket: WebSocket, api: Api, after: str | None = None, patient: Name | None = None
) -> None:
    # The patient need not be known: a subscriber may be waiting for their admission.
    cursor = None if after is None else Cursor.parse(after)
    await serve_socket(socket, api.access, api.alert_feed.messages(cursor, patient))


@router.get("")
async def list_alerts(
    api: Api,
    query: Paging,
    patient: Annotated[str | None, Query(description="Only this patient's.")] = None,
) -> Page[Alert]:
    """Alerts as they stand now, oldest first."""
    if patient is not None and await api.store.ward.facts(patient) is None:
        raise UnknownPatientError
    return await api.store.alerts.page(query, patient)


@router.get("/{id}")
async def get_alert(api: Api, alert_id: AlertId) -> Alert:
    return _found(await api.store.alerts.get(alert_id))


@router.get("/{id}/strip")
async def get_strip(api: Api, alert_id: AlertId) -> Waveform:
    """The signal around a rhythm alert's onset."""
    strip = await api.store.waveforms.strip(_found(await api.store.alerts.get(alert_id)))
    if strip is None:
        raise HTTPException(404, "That alert has no strip.")
    return strip


@router.post("/{id}/acknowledge")
async def acknowledge_alert(api: Api, alert_id: AlertId, signature: Signed) -> Alert:
    """Stop it sounding. Its condition stays active, and the first acknowledgement stands."""
    return _found(await api.store.alerts.acknowledge(alert_id, signature))


@router.post("/{id}/review", responses=documented(400, 413))
async def review_alert(api: Api, alert_id: AlertId, body: ReviewBody, signature: Signed) -> Alert:
    """Say whether it was true or false. The last review stands."""
    review = Review(**dict(signature), verdict=body.verdict, note=body.note)
    return _found(await api.store.alerts.review(alert_id, review))
