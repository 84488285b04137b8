"""Every refusal is `{"detail": "a sentence"}`, on a WebSocket's handshake too."""

from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import (
    RequestValidationError,
    ValidationException,
    WebSocketRequestValidationError,
)
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse

from service.store.connection import StoreUnavailableError
from service.store.ward import UnknownBedError, WardConflictError
from streaming.errors import InputError

_STATUSES: dict[type[Exception], int] = {
    StoreUnavailableError: 503,
    UnknownBedError: 404,
    WardConflictError: 409,
    InputError: 422,
}
_MEANINGS = {
    400: "The body is not text.",
    401: "No valid token.",
    403: "A viewer's token on a change, or a foreign Origin or Host.",
    404: "No such patient, bed or alert.",
    409: "The bed has another patient.",
    413: "The body is too large.",
    422: "A bad parameter or body.",
    503: "The store is down, frozen or full.",
}


class Problem(BaseModel):
    detail: str = Field(description="The cause and the mend.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Refusals, in the form that a route's `responses` takes."""
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def _describe(invalid: ValidationException) -> str:
    faults = []
    for fault in invalid.errors():
        if isinstance(fault.get("input"), bytes):
            return "Send the body as JSON, with 'Content-Type: application/json'."
        names = [part for part in fault["loc"] if isinstance(part, str)]
        reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
        faults.append(f"{names[-1]}: {reason}.")
    return " ".join(faults).encode(errors="replace").decode()  # a key may hold half a character


def to_response(error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
    if isinstance(error, ValidationException):
        return JSONResponse({"detail": _describe(error)}, 422)
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    headers = {"Retry-After": "1"} if status == 503 else None
    return JSONResponse({"detail": str(error)}, status, headers)


def answer_errors(app: FastAPI) -> None:
    async def answer(_: HTTPConnection, error: Exception) -> JSONResponse:
        return to_response(error)

    for kind in (
        HTTPException,
        RequestValidationError,
        WebSocketRequestValidationError,
        *_STATUSES,
    ):
        app.add_exception_handler(kind, answer)
