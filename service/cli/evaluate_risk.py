"""`afwatch evaluate risk`."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import cohorts, options
from service.cli.console import print_note, print_warning, printable
from streaming.events import SignalKind

if TYPE_CHECKING:
    from models.risk_model import RiskModel
    from service.evaluation.risk_chart import Chart
    from service.evaluation.risk_tables import Table
    from service.training.cohort import Member
    from service.training.extraction import Reading

commands = typer.Typer()

_JSON_FORMAT_VERSION = 1


@dataclass(frozen=True, slots=True)
class _Findings:
    figures: dict[str, Any]
    paragraphs: list[str]
    charts: list["Chart"]
    tables: list["Table"]


@commands.command("risk")
def evaluate_risk(
    folder: cohorts.Folder,
    out: Annotated[
        Path, typer.Option("--out", metavar="PAGE.html", help="The page to write.")
    ] = Path("risk-evaluation.html"),
    cohort: cohorts.Cohort = None,
    model: options.Model = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            "--threshold",
            metavar="SCORE",
            callback=options.within(0.0001, 0.9999),
            help="The score that raises af_risk. By default, the model's own.",
        ),
    ] = None,
    signal: options.Signal = SignalKind.ECG,
    channels: options.Channels = None,
    sides: options.Sides = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    beats: options.Beats = None,
    jobs: cohorts.Jobs = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Score a risk model and its alert, beside plain baselines, and write one HTML page.

    A model that was fitted on these recordings is refitted in folds, so that no patient is scored
    by a model that saw them. Where there is no AF, only alerts are counted. Unlabelled records
    named p01, p02 and so on are taken as the pairs of the PAF Prediction Challenge.
    """
    from models.model_file import load_model
    from service.evaluation.risk_page import render_page
    from service.evaluation.risk_pairs import list_pairs
    from service.training.cohort import list_cohort
    from service.training.extraction import Reading

    reading = Reading(options.read_options(signal, channels, rate, unit), sides, beats)
    chosen = None if model is None else load_model(model)
    pairs = [] if cohort else list_pairs(folder)
    members = pairs or list_cohort(folder, cohort)
    cohorts.check_output(out, ".html")
    if pairs:
        found = _on_pairs(members, reading, jobs, chosen)
    else:
        found = _on_cohort(members, reading, jobs, chosen, threshold)
    title = f"AF risk: model {found.figures['model']} on {printable(folder.resolve().name)}"
    if as_json:
        print(json.dumps({"format_version": _JSON_FORMAT_VERSION, **found.figures}, indent=2))
    else:
        tables = (table.as_text() for table in found.tables)
        print(printable("\n\n".join([title, *found.paragraphs, *tables])))
    cohorts.write_output(out, render_page(title, found.paragraphs, found.charts, found.tables))
    print_note(f"Wrote {out}")


def _on_cohort(
    members: list["Member"],
    reading: "Reading",
    jobs: int | None,
    model: "RiskModel | None",
    threshold: float | None,
) -> _Findings:
    from models.fitting import OUTER_FOLDS
    from service.evaluation.risk import evaluate_cohort
    from service.evaluation.risk_page import assessment_charts
    from service.evaluation.risk_tables import assessment_tables, describe_cohort
    from service.training.trainer import cautions

    records = cohorts.read_windows(members, reading, jobs)
    with cohorts.progress("Scoring", OUTER_FOLDS + 1) as step:
        result = evaluate_cohort(records, model, threshold, step)
    paragraphs = [describe_cohort(result.assessment.cohort)]
    if result.cross_validated:
        paragraphs.append(
            "The model was fitted on these recordings, so it was refitted in folds: "
            "each patient is scored by a model that never saw them."
        )
    for caution in cautions(result.assessment):
        print_warning(caution)
    charts, tables = assessment_charts(result.assessment), assessment_tables(result.assessment)
    return _Findings(asdict(result), paragraphs, charts, tables)


def _on_pairs(
    members: list["Member"], reading: "Reading", jobs: int | None, model: "RiskModel | None"
) -> _Findings:
    from service.evaluation.reference import has_annotations
    from service.evaluation.risk import model_for
    from service.evaluation.risk_page import pairs_charts
    from service.evaluation.risk_pairs import BEATS_ANNOTATOR, evaluate_pairs
    from service.evaluation.risk_tables import pairs_tables

    records = cohorts.read_windows(members, reading, jobs)
    from_beats = []
    annotated = all(has_annotations(m.path.with_suffix(""), BEATS_ANNOTATOR) for m in members)
    if annotated and reading.beats is None:
        from_beats = cohorts.read_windows(members, replace(reading, beats=BEATS_ANNOTATOR), jobs)
    result = evaluate_pairs(records, from_beats, model_for(records, model))
    paragraphs = [
        "In each pair the even record ends at an onset of AF; the odd one is far from AF."
    ]
    return _Findings(asdict(result), paragraphs, pairs_charts(result), pairs_tables(result))
