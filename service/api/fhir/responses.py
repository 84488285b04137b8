"""FHIR's media type, and its form for errors."""

import json
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

BASE_PATH = "/fhir"

_ISSUE_CODES = {
    400: "invalid",
    401: "login",
    403: "forbidden",
    404: "not-found",
    405: "not-supported",
    413: "too-long",
    503: "transient",
}


def _without_blanks(value: Any) -> Any:
    """FHIR's JSON has no null, empty text or empty list: the element is left out."""
    if isinstance(value, dict):
        return {k: _without_blanks(v) for k, v in value.items() if v not in (None, "", [])}
    return [_without_blanks(each) for each in value] if isinstance(value, list) else value


class FhirResponse(JSONResponse):
    media_type = "application/fhir+json"

    def render(self, content: Any) -> bytes:
        return super().render(_without_blanks(content))


class OperationOutcomes:
    """Rewrites each refusal under /fhir. It stands outside the guard, so as to catch its too."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not f"{scope['path']}/".startswith(f"{BASE_PATH}/"):
            await self._app(scope, receive, send)
            return
        refusal: Message | None = None

        async def send_as_fhir(message: Message) -> None:
            nonlocal refusal
            if message["type"] == "http.response.start" and message["status"] >= 400:
                refusal = message
            elif refusal is None:
                await send(message)
            else:
                await _to_outcome(refusal, message["body"])(scope, receive, send)

        await self._app(scope, receive, send_as_fhir)


def _to_outcome(start: Message, body: bytes) -> FhirResponse:
    status = 400 if start["status"] == 422 else start["status"]  # FHIR keeps 422 for writes
    issue = {
        "severity": "error",
        "code": _ISSUE_CODES.get(status, "processing"),
        "diagnostics": json.loads(body)["detail"],
    }
    headers = MutableHeaders(scope=start)
    del headers["content-type"], headers["content-length"]
    return FhirResponse({"resourceType": "OperationOutcome", "issue": [issue]}, status, headers)
