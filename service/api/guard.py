"""The one gate before every route. Whatever is not listed as public needs a caller."""

import asyncio

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.access import SESSION_COOKIE, Access, Caller
from service.api.errors import to_response
from service.api.hosts import HostPolicy
from service.api.limits import BODY_TIMEOUT_S, MAX_BODY_BYTES, MAX_SOCKETS
from service.store.connection import StoreUnavailableError
from service.store.tokens import Role

_PUBLIC_PATHS = frozenset({"/", "/docs", "/openapi.json", "/healthz", "/readyz", "/metrics"})
_STATIC_PREFIX = "/static/"
_SESSION_PATH = "/v1/session"
_READING_METHODS = frozenset({"GET", "HEAD"})

_SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "font-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Guard:
    def __init__(self, app: ASGIApp, access: Access, hosts: HostPolicy) -> None:
        self._app = app
        self._access = access
        self._hosts = hosts
        self._n_sockets = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        is_socket = scope["type"] == "websocket"
        if not is_socket:
            send = _with_headers(send, is_static=scope["path"].startswith(_STATIC_PREFIX))
        self._n_sockets += is_socket
        try:
            await self._admit(HTTPConnection(scope))
            if not is_socket:
                receive = await _with_bounded_body(scope, receive)
        except (HTTPException, StoreUnavailableError) as refusal:
            await to_response(refusal)(scope, receive, send)
        except ClientDisconnect:
            pass
        else:
            await self._app(scope, receive, send)
        finally:
            self._n_sockets -= is_socket

    async def _admit(self, connection: HTTPConnection) -> None:
        path, method = connection.scope["path"], connection.scope.get("method", "GET")
        self._check_host_and_origin(connection)
        if connection.scope["type"] == "websocket":
            if self._n_sockets > MAX_SOCKETS:
                raise HTTPException(
                    503, f"This API process has its limit of {MAX_SOCKETS} streams."
                )
        elif method in _READING_METHODS and (
            path in _PUBLIC_PATHS or path.startswith(_STATIC_PREFIX)
        ):
            return
        # A browser sends no Origin when a foreign page loads us as an image or a script.
        if connection.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            raise HTTPException(403, "A page from another site may not use this API.")
        caller = connection.state.caller = await self._identify(connection)
        changes_something = method not in _READING_METHODS and path != _SESSION_PATH
        if changes_something and caller.role is not Role.CLINICIAN:
            raise HTTPException(403, "A viewer can only read. Sign in with a clinician's token.")

    def _check_host_and_origin(self, connection: HTTPConnection) -> None:
        host = connection.headers.get("host", "localhost")
        if not self._hosts.allows_host(host):
            raise HTTPException(
                403, "This server does not answer to that name. Add it to AFWATCH_ALLOWED_HOSTS."
            )
        if not self._hosts.allows_origin(connection.headers.get("origin"), host):
            raise HTTPException(403, "A page from another site may not use this API.")

    async def _identify(self, connection: HTTPConnection) -> Caller:
        scheme, _, token = connection.headers.get("authorization", "").partition(" ")
        caller = await self._access.identify(
            token.strip() if scheme.lower() == "bearer" else None,
            connection.cookies.get(SESSION_COOKIE),
        )
        if caller is None:
            raise HTTPException(
                401,
                "Send a valid token as 'Authorization: Bearer TOKEN', or sign in on the page.",
                {"WWW-Authenticate": "Bearer"},
            )
        return caller


def _with_headers(send: Send, *, is_static: bool) -> Send:
    async def send_with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            headers.update(_SECURITY_HEADERS)
            # Patient data stays off the browser's disk; the page is checked for an upgrade.
            headers["Cache-Control"] = "no-cache" if is_static else "no-store"
        await send(message)

    return send_with_headers


async def _with_bounded_body(scope: Scope, receive: Receive) -> Receive:
    """Read the body now, since a chunked one declares no length, and hand it on afterwards."""
    body = b""
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            async for chunk in Request(scope, receive).stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise HTTPException(413, f"A body may have at most {MAX_BODY_BYTES} bytes.")
    except TimeoutError:
        raise HTTPException(408, f"Send the body within {BODY_TIMEOUT_S:g} s.") from None
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def receive_again() -> Message:
        return unread.pop() if unread else await receive()

    return receive_again
