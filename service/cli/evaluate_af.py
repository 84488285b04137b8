"""`afwatch evaluate af`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import options
from service.cli.console import print_warning, printable, progress_bars
from streaming.errors import InputError

if TYPE_CHECKING:
    from service.evaluation.af import RecordScore

commands = typer.Typer()

_JSON_FORMAT_VERSION = 1
# Heading, figure, the factor to its unit, and decimals.
_COLUMNS = (
    ("hours", "scored_s", 1 / 3600, 2),
    ("AF h", "reference_af_s", 1 / 3600, 2),
    ("Se", "duration_se", 100, 2),
    ("Sp", "duration_sp", 100, 2),
    ("PPV", "duration_ppv", 100, 2),
    ("ep Se", "episode_se", 100, 1),
    ("ep PPV", "episode_ppv", 100, 1),
    ("onsets", "onsets", 1, 0),
    ("alerted", "onsets_alerted", 1, 0),
    ("delay s", "median_delay_s", 1, 1),
    ("false", "false_alerts", 1, 0),
    ("per day", "false_alerts_per_day", 1, 2),
    ("unusable", "unusable_fraction", 100, 2),
)
_LEGEND = """\
Se, Sp, PPV: % by duration; ep: % by episode. Unusable time (%) counts as wrong.
onsets: AF of 2 min or more after 5 min without; delay: the median, from onset to af_onset.
false: af_onset alerts with no reference AF or flutter in the minute before."""


@commands.command("af")
def evaluate_af(
    folder: Annotated[Path, typer.Argument(help="A folder of labelled WFDB records.")],
    beats: options.Beats = None,
    channels: options.Channels = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Score AF by duration, by episode and by alert, for each record and gross.

    The reference is each record's .atr file. A record without one is labelled as a whole by its
    name, as in x_af_001 and x_non_af_001. Reference flutter and paced records are left out.
    """
    from service.evaluation.af import is_labelled, score_record
    from service.evaluation.reference import list_records

    records = [record for record in list_records(folder, beats) if is_labelled(record)]
    if not records:
        raise InputError(
            f"No record in {folder} has a .atr file, or af or non_af in its name. "
            "Name a folder of labelled records."
        )
    read_options = options.read_options(channels=channels)
    scores: list[RecordScore] = []
    with progress_bars() as bars:
        task = bars.add_task("", total=len(records))

        def show_progress(fraction: float) -> None:
            bars.update(task, completed=len(scores) + fraction)

        for record in records:
            bars.update(task, description=printable(record.name))
            scores.append(score_record(record, beats, read_options, show_progress))
    for score in scores:
        for warning in score.warnings:
            print_warning(f"{score.name}: {warning}")
    results = _results(scores)
    print(json.dumps(results, indent=2) if as_json else printable(_table(results)))


def _results(scores: Sequence["RecordScore"]) -> dict[str, Any]:
    from service.evaluation.af import gross_score

    classed = [score.classed_rightly for score in scores if score.classed_rightly is not None]
    return {
        "format_version": _JSON_FORMAT_VERSION,
        "records": [
            {
                "record": score.name,
                "paced": score.paced,
                "has_rhythm_labels": score.has_rhythm_labels,
                "classed_rightly": score.classed_rightly,
                **score.score.figures(),
            }
            for score in scores
        ],
        "gross": {
            "records_classed": len(classed),
            "records_classed_rightly": sum(classed),
            **gross_score(scores).figures(),
        },
    }


def _table(results: dict[str, Any]) -> str:
    records, gross = results["records"], results["gross"]
    rows = [["record", *(heading for heading, *_ in _COLUMNS), ""]]
    rows += [[record["record"], *_cells(record), _remark(record)] for record in records]
    rows += [["gross", *_cells(gross), ""]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), remark]).rstrip()
        for name, *cells, remark in rows
    ]
    lines += ["", _LEGEND]
    if not all(record["has_rhythm_labels"] for record in records):
        lines.append("A record with no rhythm labels is taken to hold no AF, though it may.")
    if gross["records_classed"]:
        lines.append(
            f"Records classed rightly: {gross['records_classed_rightly']} of "
            f"{gross['records_classed']} (AF: found for over half the time; not AF: no alert)."
        )
    return "\n".join(lines)


def _cells(figures: dict[str, Any]) -> list[str]:
    return [
        "-" if figures[name] is None else f"{figures[name] * factor:.{decimals}f}"
        for _, name, factor, decimals in _COLUMNS
    ]


def _remark(record: dict[str, Any]) -> str:
    if record["paced"]:
        return "paced: left out"
    if record["classed_rightly"] is False:
        return "classed wrongly"
    return "" if record["has_rhythm_labels"] else "no rhythm labels"
