import socket
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class ApiOptions:
    host: str
    port: int
    tls_cert: Path | None = None
    tls_key: Path | None = None


async def check_api(options: ApiOptions, redis_url: str) -> None:
    """Raise InputError if the API must not or can't start: no token off loopback, bad TLS files."""


async def serve_api(options: ApiOptions, redis_url: str, listener: socket.socket) -> None:
    """Serve on a listening socket until SIGINT or SIGTERM, then return promptly."""
