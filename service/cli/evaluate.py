"""`afwatch evaluate`: one subcommand for each thing that is scored."""

import typer

from service.cli import evaluate_af, evaluate_beats, evaluate_risk, evaluate_wires

_group = typer.Typer(help="Score afwatch against reference labels.", no_args_is_help=True)
for _module in (evaluate_beats, evaluate_af, evaluate_wires, evaluate_risk):
    _group.add_typer(_module.commands)

commands = typer.Typer()
commands.add_typer(_group, name="evaluate")
