"""The `afwatch` command. Each command imports what it needs when it runs, so `--help` is quick."""

import sys
from importlib import import_module

import typer

from service.cli.console import print_error
from streaming.errors import InputError

BAD_INPUT_STATUS = 2

_COMMAND_MODULES = (
    "servers",
    "analyze",
    "characterise",
    "simulate",
    "devices",
    "train",
    "evaluate",
    "tokens",
    "patients",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Watch for atrial fibrillation after heart surgery. Not a certified medical device.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,  # loading rich would double the time of --help
        pretty_exceptions_enable=False,
    )
    for name in _COMMAND_MODULES:
        app.add_typer(import_module(f"service.cli.{name}").commands)
    return app


def main() -> None:
    try:
        build_app()(prog_name="afwatch")
    except InputError as error:
        print_error(str(error))
        sys.exit(BAD_INPUT_STATUS)
