"""`afwatch train`."""

from pathlib import Path
from typing import Annotated

import typer

from models.method import Method
from service.cli import cohorts, options
from service.cli.console import print_note, print_warning, printable
from streaming.events import SignalKind

commands = typer.Typer()


@commands.command()
def train(
    folder: cohorts.Folder,
    out: Annotated[Path, typer.Option("--out", metavar="MODEL.json", help="The file to write.")],
    cohort: cohorts.Cohort = None,
    method: Annotated[
        Method,
        typer.Option(
            "--method",
            case_sensitive=False,
            help="A penalised regression, or the papers' forward stepwise one with smoothing.",
        ),
    ] = Method.REGULARISED,
    signal: options.Signal = SignalKind.ECG,
    channels: options.Channels = None,
    sides: options.Sides = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    beats: options.Beats = None,
    jobs: cohorts.Jobs = None,
) -> None:
    """Fit a risk model to a cohort of recordings.

    It prints the model, and how its method did on patients held out from the fit. Load the file
    with --model, or in ward.toml. A WFDB record without a signal file is read from its beat times.
    """
    from models.fitting import OUTER_FOLDS
    from models.model_file import model_name, model_to_json
    from service.evaluation.risk_tables import assessment_tables, describe_cohort, model_table
    from service.training import trainer
    from service.training.cohort import list_cohort
    from service.training.extraction import Reading

    reading = Reading(options.read_options(signal, channels, rate, unit), sides, beats)
    members = list_cohort(folder, cohort)
    trainer.check_listed_onsets(members)
    cohorts.check_output(out, ".json")
    records = cohorts.read_windows(members, reading, jobs)
    with cohorts.progress("Fitting", OUTER_FOLDS + 1) as step:
        source = printable(folder.resolve().name)
        model, assessment = trainer.train(records, method, model_name(out), source, step)
    cohorts.write_output(out, model_to_json(model))
    print(model_table(model).as_text(), end="\n\n")
    print("On patients held out from the fit:", describe_cohort(assessment.cohort))
    for table in assessment_tables(assessment):
        print(f"\n{table.as_text()}")
    for caution in trainer.cautions(assessment):
        print_warning(caution)
    print_note(f"Wrote {out}")
