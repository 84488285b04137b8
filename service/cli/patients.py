"""`afwatch patient`: export or erase what is stored about one."""

import json
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.console import print_note
from service.cli.server_options import DataDir, RedisUrl
from streaming.errors import InputError

if TYPE_CHECKING:
    from service.store import Store

_group = typer.Typer(help="Export or erase a patient's stored data.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(_group, name="patient")

_Patient = Annotated[str, typer.Argument(metavar="ID")]


@_group.command()
def export(patient: _Patient, data_dir: DataDir = None, redis: RedisUrl = None) -> None:
    """Print everything stored about a patient, as one JSON object a line."""
    from service.store.export import export_patient

    async def print_lines(store: "Store") -> None:
        async for line in export_patient(store, patient):
            print(json.dumps(line))

    _for_known_patient(patient, print_lines, redis, data_dir)


@_group.command()
def erase(
    patient: _Patient,
    yes: Annotated[bool, typer.Option("--yes", help="Don't ask first.")] = False,
    data_dir: DataDir = None,
    redis: RedisUrl = None,
) -> None:
    """Erase a discharged patient from the store, for good. Raw recordings and backups stay."""
    if not yes:
        typer.confirm(f"Erase everything stored about {patient!r}?", abort=True)
    _for_known_patient(patient, lambda store: store.upkeep.erase(patient), redis, data_dir)
    print_note("Erased.")


def _for_known_patient(
    patient: str,
    act: Callable[["Store"], Awaitable[None]],
    redis: str | None,
    data_dir: Path | None,
) -> None:
    from service.store_access import with_store

    async def check_and_act(store: "Store") -> None:
        if await store.ward.facts(patient) is None:
            raise InputError(f"The store has no patient {patient!r}. Check the id and --data-dir.")
        await act(store)

    with_store(check_and_act, redis, data_dir)
