"""The commands that keep running: demo, replay, serve, ingest and api."""

import hashlib
import secrets
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli import options
from service.cli.console import print_note
from service.cli.server_options import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    DataDir,
    Host,
    Port,
    RedisUrl,
    TlsCert,
    TlsKey,
)
from streaming.errors import InputError
from streaming.events import SignalKind

if TYPE_CHECKING:
    from service.api.server import ApiOptions
    from service.config import WardConfig

commands = typer.Typer()

_LIVE_BLOCK_MS = 250
_CONFIG = typer.Option("--config", envvar="AFWATCH_CONFIG", metavar="ward.toml", help="The beds.")
_SharedRedis = Annotated[
    str,
    typer.Option(
        "--redis", envvar="AFWATCH_REDIS", metavar="URL", help="A Redis, Valkey or Redis Cluster."
    ),
]


@commands.command()
def demo(
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    data_dir: DataDir = None,
    redis: RedisUrl = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Watch a simulated ward on the dashboard.

    Its patients are forgotten when it stops, unless you give --data-dir or --redis.
    """
    from service.demo import demo_ward

    with tempfile.TemporaryDirectory(prefix="afwatch-demo-") as scratch:
        api = _api_options(host, port, tls_cert, tls_key)
        _supervise(demo_ward(), api, redis, data_dir or Path(scratch), afresh=True)


@commands.command()
def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A bed for each.")],
    patient: Annotated[
        str | None, typer.Option(metavar="ID", help="By default, the file's stem.")
    ] = None,
    speed: Annotated[
        float,
        typer.Option(
            metavar="N",
            callback=options.within(0, 1e6),
            help="Times real time; 0 is as fast as possible.",
        ),
    ] = 1,
    signal: options.Signal = SignalKind.ECG,
    channels: options.Channels = None,
    sides: options.Sides = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    block_ms: options.BlockMs = _LIVE_BLOCK_MS,
    until: options.Until = None,
    beats: options.Beats = None,
    model: options.Model = None,
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    data_dir: DataDir = None,
    redis: RedisUrl = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Play recordings as beds on the dashboard. It keeps serving when they end."""
    from service.config import BedConfig, WardConfig
    from service.sources.playback_settings import FileSettings
    from service.sources.recordings.sides import parse_sides

    if sides is not None and signal is SignalKind.ECG:
        raise InputError("--sides is for atrial wires. Add --signal electrogram, or leave it out.")
    reading = options.read_options(signal, channels, rate, unit, until)
    beds = [
        BedConfig(
            # Beds are named in logs and metrics, where patients must not be.
            name=f"Replay {hashlib.sha256(name.encode()).hexdigest()[:5]}",
            patient=name,
            signal=signal,
            sides=None if sides is None else parse_sides(sides),
            model=model,
            source=FileSettings(
                path=path,
                speed=speed,
                block_ms=block_ms,
                channels=reading.channels,
                rate_hz=rate,
                unit=unit,
                until_s=until,
                beats=beats,
            ),
        )
        for path, name in zip(files, _patient_names(files, patient), strict=True)
    ]
    api = _api_options(host, port, tls_cert, tls_key)
    _supervise(WardConfig(beds=tuple(beds)), api, redis, data_dir, afresh=True)


@commands.command()
def serve(
    config: Annotated[Path | None, _CONFIG] = None,
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    data_dir: DataDir = None,
    redis: RedisUrl = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Watch a ward: ingest and the API together. With no beds it serves what is stored."""
    from service.config import WardConfig, load_config

    ward = WardConfig() if config is None else load_config(config)
    _supervise(ward, _api_options(host, port, tls_cert, tls_key), redis, data_dir)


@commands.command()
def ingest(config: Annotated[Path, _CONFIG], redis: _SharedRedis) -> None:
    """Run only the ingest process. A second one with the same beds stands by for the first."""
    from service.config import load_config
    from service.logs import start_logging
    from service.store_access import with_store

    ward = load_config(config)
    if not ward.beds:
        raise InputError(f"{config} has no beds. Add a [[beds]] table; docs/ward.md shows how.")
    _preflight(ward)
    with_store(lambda store: store.check(), redis)  # before the minute of compiling
    start_logging("ingest")

    from service.ingest.main import run_ingest

    run_ingest(ward, redis, owner=secrets.token_hex(4))


@commands.command()
def api(
    redis: _SharedRedis,
    host: Host = DEFAULT_HOST,
    port: Port = DEFAULT_PORT,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
) -> None:
    """Run only the API process, with the dashboard."""
    import asyncio

    from service.api.server import check_api, serve_api
    from service.listening import address_of, listen
    from service.logs import start_logging

    settings = _api_options(host, port, tls_cert, tls_key)
    start_logging("api")
    asyncio.run(check_api(settings, redis))
    with listen(settings) as listener:
        print(f"afwatch is at {address_of(listener, settings)}  (Ctrl-C stops it)", flush=True)
        asyncio.run(serve_api(settings, redis, listener))


def _api_options(host: str, port: int, cert: Path | None, key: Path | None) -> "ApiOptions":
    from service.api.server import ApiOptions

    return ApiOptions(host, port, cert, key)


def _patient_names(files: list[Path], patient: str | None) -> list[str]:
    from pydantic import TypeAdapter, ValidationError

    from service.messages import MAX_NAME_LENGTH, Name
    from service.sources.recordings import recording_name

    if patient is not None and len(files) > 1:
        raise InputError("--patient names one patient. With several files, leave it out.")
    names: list[str] = []
    for path in files:
        stem = name = recording_name(path) if patient is None else patient
        while name in names:
            name = f"{stem}-{len(names) + 1}" if name == stem else f"{name}-1"
        try:
            names.append(TypeAdapter(Name).validate_python(name))
        except ValidationError:
            raise InputError(
                f"{name!r} can't name a patient. Give --patient 1 to {MAX_NAME_LENGTH} printable "
                "characters, with no '/' and no space at either end."
            ) from None
    return names


def _preflight(ward: "WardConfig") -> None:
    from service.preflight import check_ward

    for line in list(check_ward(ward)):
        print_note(line)


def _supervise(
    ward: "WardConfig",
    api: "ApiOptions",
    redis: str | None,
    data_dir: Path | None,
    *,
    afresh: bool = False,
) -> None:
    from service.logs import start_logging
    from service.supervisor import supervise

    _preflight(ward)
    start_logging("serve")
    supervise(ward, api, redis, data_dir, afresh=afresh)
