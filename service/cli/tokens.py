"""`afwatch token`: named access tokens."""

from collections.abc import Awaitable, Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from service.cli.console import print_note
from service.cli.server_options import DataDir, RedisUrl

if TYPE_CHECKING:
    from service.store.tokens import TokenStore

Result = TypeVar("Result")

commands = typer.Typer()
_token = typer.Typer(
    help="Add, list and revoke access tokens. A running server follows within a second.",
    no_args_is_help=True,
)
commands.add_typer(_token, name="token")


class _RoleChoice(StrEnum):
    """The store's `Role`, which is too slow to import for `--help`."""

    VIEWER = "viewer"
    CLINICIAN = "clinician"


@_token.command("add")
def add_token(
    name: Annotated[str, typer.Argument(help="Who holds it. Kept with whatever they do.")],
    role: Annotated[
        _RoleChoice,
        typer.Option(help="A viewer reads; a clinician also acknowledges, pauses and admits."),
    ] = _RoleChoice.VIEWER,
    data_dir: DataDir = None,
    redis: RedisUrl = None,
) -> None:
    """Make a token, and print it this once. From then on, every client needs a token."""
    from service.store.tokens import Role

    print(_use_tokens(redis, data_dir, lambda tokens: tokens.add(name, Role(role))))
    print_note(f"Added the {role} '{name}'. Copy the token now: only its hash is kept.")


@_token.command("list")
def list_tokens(data_dir: DataDir = None, redis: RedisUrl = None) -> None:
    """List the tokens' names, roles and dates."""
    found = _use_tokens(redis, data_dir, lambda tokens: tokens.all())
    if not found:
        print_note("There are no named tokens. Make one with `afwatch token add NAME`.")
    width = max((len(token.name) for token in found), default=0)
    for token in found:
        revoked = f"  revoked {token.revoked:%Y-%m-%d}" if token.revoked else ""
        print(f"{token.name:{width}}  {token.role:9}  added {token.created:%Y-%m-%d}{revoked}")


@_token.command("revoke")
def revoke_token(
    name: Annotated[str, typer.Argument(help="As `afwatch token list` shows it.")],
    data_dir: DataDir = None,
    redis: RedisUrl = None,
) -> None:
    """Revoke a token, and end the sessions and streams that use it."""
    _use_tokens(redis, data_dir, lambda tokens: tokens.revoke(name))
    print_note(f"Revoked '{name}'.")


def _use_tokens(
    redis_url: str | None, data_dir: Path | None, use: Callable[["TokenStore"], Awaitable[Result]]
) -> Result:
    from service.store_access import with_store

    return with_store(lambda store: use(store.tokens), redis_url, data_dir)
