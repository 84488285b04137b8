"""`afwatch simulate`."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from service.cli import options
from service.cli.console import print_note, progress_bars
from streaming.errors import InputError
from streaming.events import SignalKind

commands = typer.Typer()

_MAX_MINUTES = 7 * 24 * 60
_MAX_WIRE_MINUTES = 6 * 60
"""A record of wires is put together in memory."""


class ScenarioName(StrEnum):
    """The values of `Scenario`, whose module is too slow to import for `--help`."""

    MIXED = "mixed"
    SINUS = "sinus"
    ECTOPY = "ectopy"
    AF = "af"


@commands.command()
def simulate(
    out: Annotated[
        Path, typer.Option(metavar="RECORD", help="The record to write: a path with no suffix.")
    ],
    signal: options.Signal = SignalKind.ECG,
    minutes: Annotated[
        float, typer.Option(metavar="N", callback=options.within(0.1, _MAX_MINUTES), help="Length.")
    ] = 30,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="Each seed is another patient.")
    ] = 0,
    scenario: Annotated[
        ScenarioName,
        typer.Option(
            case_sensitive=False,
            help="mixed: ectopics and spells of AF. sinus: clean. ectopy: ever more premature "
            "atrial beats. af: AF from a fixed time.",
        ),
    ] = ScenarioName.MIXED,
) -> None:
    """Write a synthetic WFDB recording, with its true beats and rhythms in RECORD.atr."""
    record = out.with_suffix("") if out.suffix.lower() == ".hea" else out
    if not re.fullmatch(r"[A-Za-z0-9_-]+", record.name):
        raise InputError(
            f"{record.name!r} can't name a WFDB record: end --out with a name of letters, "
            "digits, _ and -, as in --out sim/patient1."
        )
    if signal is SignalKind.ELECTROGRAM and minutes > _MAX_WIRE_MINUTES:
        raise InputError(f"For wires, --minutes can be {_MAX_WIRE_MINUTES} at most.")
    try:
        record.parent.mkdir(parents=True, exist_ok=True)
        _write(record, signal, minutes, seed, scenario)
    except OSError as error:
        raise InputError(f"Can't write {record}: {error.strerror}. Choose another --out.") from None
    others = ".dat and .atr" if signal is SignalKind.ECG else ".dat, .atr and .act"
    print_note(f"Wrote {minutes:g} minutes of simulated signal to {record}.hea, {others}")


def _write(record: Path, signal: SignalKind, minutes: float, seed: int, scenario_name: str) -> None:
    from service.sources.simulator.ecg_record import write_ecg_record
    from service.sources.simulator.scenario import Scenario
    from service.sources.simulator.wires_record import write_wire_record

    scenario = Scenario(scenario_name)
    with progress_bars() as bars:
        task = bars.add_task("Simulating", total=1 if signal is SignalKind.ECG else None)
        if signal is SignalKind.ECG:
            write_ecg_record(
                record, minutes, seed, scenario, lambda f: bars.update(task, completed=f)
            )
        else:
            write_wire_record(record, minutes, seed, scenario)
