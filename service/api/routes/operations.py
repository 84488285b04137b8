"""For whoever runs the service. These hold no patient data, and need no token."""

from typing import Literal

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from service.api.context import Api
from service.api.errors import documented

router = APIRouter(tags=["operations"])

_PROMETHEUS_TEXT = "text/plain; version=0.0.4"


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_liveness() -> Health:
    """The process answers."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented(503))
async def check_readiness(api: Api) -> Health:
    """The store answers too, and takes writes."""
    await api.health.check()
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(api: Api) -> PlainTextResponse:
    """For Prometheus."""
    return PlainTextResponse(await api.metrics.render(), media_type=_PROMETHEUS_TEXT)
