"""`afwatch evaluate beats`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from service.cli import options
from service.cli.console import print_warning, printable, progress_bars
from streaming.errors import InputError

commands = typer.Typer()

_JSON_FORMAT_VERSION = 1
# Heading, figure, the factor to its unit, and decimals.
_COLUMNS = (
    ("beats", "beats", 1, 0),
    ("missed", "missed", 1, 0),
    ("false", "false", 1, 0),
    ("QRS Se", "qrs_se", 100, 2),
    ("QRS PPV", "qrs_ppv", 100, 2),
    ("S", "s_beats", 1, 0),
    ("S Se", "s_se", 100, 1),
    ("S PPV", "s_ppv", 100, 1),
    ("V", "v_beats", 1, 0),
    ("V Se", "v_se", 100, 1),
    ("V PPV", "v_ppv", 100, 1),
    ("P", "p_beats", 1, 0),
    ("P Se", "p_se", 100, 1),
    ("P PPV", "p_ppv", 100, 1),
    ("unusable", "unusable_fraction", 100, 2),
)
_LEGEND = """\
Se, PPV, unusable: %. S: premature atrial, V: ventricular, P: paced. Beats match within 150 ms.
Ventricular flutter and each record's first {skip_s:g} s are left out. Unusable beats are missed."""


@commands.command("beats")
def evaluate_beats(
    folder: Annotated[Path, typer.Argument(help="A folder of WFDB records with .atr files.")],
    channels: options.Channels = None,
    noise: Annotated[
        Path | None,
        typer.Option(
            metavar="RECORD",
            help="Add this noise from minute 5, two minutes on and two off, and pool three "
            "levels: 7, 1 and -5 dB on the first lead, 5.5 dB cleaner on the others.",
        ),
    ] = None,
    skip: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="Leave the start of each record unscored."),
    ] = 300.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Score QRS detection and beat classes by AAMI EC57, for each record and gross."""
    from service.evaluation.beats import BeatScore, score_record
    from service.evaluation.noise import read_noise
    from service.evaluation.reference import list_records

    records = list_records(folder)
    read_options = options.read_options(channels=channels)
    noise_signal = None if noise is None else read_noise(noise)
    scores: dict[str, BeatScore] = {}
    with progress_bars() as bars:
        task = bars.add_task("", total=len(records))
        for record in records:
            bars.update(task, description=printable(record.name), completed=len(scores))
            scores[record.name], warnings = score_record(record, read_options, skip, noise_signal)
            for warning in warnings:
                print_warning(f"{record.name}: {warning}")
    gross = sum(scores.values(), BeatScore())
    if not gross.pairs:
        raise InputError(
            f"No record in {folder} has a beat after its first {skip:g} s. Try --skip 0."
        )
    results = {
        "format_version": _JSON_FORMAT_VERSION,
        "skip_s": skip,
        "records": [{"record": name, **score.figures()} for name, score in scores.items()],
        "gross": gross.figures(),
    }
    print(json.dumps(results, indent=2) if as_json else printable(_table(results)))


def _table(results: dict[str, Any]) -> str:
    rows = [["record", *(heading for heading, *_ in _COLUMNS)]]
    rows += [[record["record"], *_cells(record)] for record in results["records"]]
    rows += [["gross", *_cells(results["gross"])]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    ]
    return "\n".join([*lines, "", _LEGEND.format(skip_s=results["skip_s"])])


def _cells(figures: dict[str, Any]) -> list[str]:
    return [
        "-" if figures[name] is None else f"{figures[name] * factor:.{decimals}f}"
        for _, name, factor, decimals in _COLUMNS
    ]
