"""The options that the servers share. Each is also an AFWATCH_* variable."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000

Host = Annotated[
    str,
    typer.Option(envvar="AFWATCH_HOST", help="Address to listen on. Off loopback, needs a token."),
]
Port = Annotated[
    int, typer.Option(envvar="AFWATCH_PORT", min=0, max=65535, help="Port; 0 takes a free one.")
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        envvar="AFWATCH_DATA_DIR", help="The embedded store's folder; by default, your data folder."
    ),
]
RedisUrl = Annotated[
    str | None,
    typer.Option(
        "--redis",
        envvar="AFWATCH_REDIS",
        metavar="URL",
        help="A Redis, Valkey or Redis Cluster to use instead of the embedded store.",
    ),
]
TlsCert = Annotated[
    Path | None,
    typer.Option(envvar="AFWATCH_TLS_CERT", help="Serve HTTPS with this PEM certificate chain."),
]
TlsKey = Annotated[
    Path | None, typer.Option(envvar="AFWATCH_TLS_KEY", help="The certificate's PEM private key.")
]
