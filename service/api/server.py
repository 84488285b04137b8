"""How the commands check and run the API. The web framework is imported only when it is needed."""

import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from service.api.hosts import HostPolicy, is_loopback, parse_hosts
from streaming.errors import InputError

if TYPE_CHECKING:
    from service.api.access import Access
    from service.store import Store


def _token_from_environment() -> str | None:
    return os.environ.get("AFWATCH_TOKEN", "").strip() or None


def _hosts_from_environment() -> frozenset[str]:
    return parse_hosts(os.environ.get("AFWATCH_ALLOWED_HOSTS", ""))


@dataclass(frozen=True, slots=True)
class ApiOptions:
    host: str
    port: int
    tls_cert: Path | None = None
    tls_key: Path | None = None
    token: str | None = field(default_factory=_token_from_environment, repr=False)
    """Never a flag, since every user of the machine can read those."""
    allowed_hosts: frozenset[str] = field(default_factory=_hosts_from_environment)

    @property
    def is_exposed(self) -> bool:
        """Other machines can reach it, directly or through a proxy."""
        return not all(map(is_loopback, (self.host, *self.allowed_hosts)))


async def check_api(options: ApiOptions, redis_url: str) -> None:
    """Raise InputError if the API must not or can't start: no token off loopback, bad TLS files."""
    from service.api.webhook_target import WebhookTarget

    _check_tls(options)
    WebhookTarget.from_environment()
    async with _open_access(options, redis_url) as (_, access):
        if options.is_exposed and not access.has_token:
            where = "AFWATCH_ALLOWED_HOSTS" if is_loopback(options.host) else options.host
            raise InputError(
                f"With {where}, other machines can reach patient data, so a token is needed. "
                "Set AFWATCH_TOKEN, or make one with `afwatch token add NAME`."
            )


async def serve_api(options: ApiOptions, redis_url: str, listener: socket.socket) -> None:
    """Serve on a listening socket until SIGINT or SIGTERM, then return promptly."""
    from service.api.app import create_app
    from service.api.web_server import WebServer
    from service.api.webhook_target import WebhookTarget

    async with _open_access(options, redis_url) as (store, access):
        hosts = HostPolicy(options.host, options.allowed_hosts)
        app = create_app(store, access, hosts, WebhookTarget.from_environment())
        await WebServer(app, options.tls_cert, options.tls_key).serve_on(listener)


@asynccontextmanager
async def _open_access(
    options: ApiOptions, redis_url: str
) -> AsyncIterator[tuple["Store", "Access"]]:
    from service.api.access import Access
    from service.store import Store
    from service.store.connection import StoreUnavailableError

    if options.token and not (options.token.isascii() and options.token.isprintable()):
        raise InputError("AFWATCH_TOKEN can't be sent in a header. Use printable ASCII only.")
    store = await Store.open(redis_url)
    try:
        access = Access(store.tokens, options.token, exposed=options.is_exposed)
        try:
            await access.refresh()
        except StoreUnavailableError as error:
            raise InputError(f"Can't read the access tokens. {error}") from None
        yield store, access
    finally:
        await store.close()


def _check_tls(options: ApiOptions) -> None:
    import ssl

    if options.tls_cert is None:
        if options.tls_key is not None:
            raise InputError("--tls-key needs its certificate. Give that with --tls-cert.")
        return
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(options.tls_cert, options.tls_key, password="")
    except OSError as error:
        cause = "they are no such pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"Can't serve TLS with {options.tls_cert} and {options.tls_key or 'no key'}: {cause}. "
            "Give a PEM certificate with --tls-cert, and its unencrypted key with --tls-key."
        ) from None
