"""`afwatch analyze`: the bedside pipeline on files, with no server."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli import options
from service.cli.console import print_error, print_note, print_warning, printable, progress_bars
from service.sources.recordings import recording_name
from streaming.errors import InputError
from streaming.events import SignalKind

if TYPE_CHECKING:
    from service.pipeline import Pipeline
    from service.sources.recordings.feed import Feed

commands = typer.Typer()

_FACTS_HELP = "A preoperative fact, for the risk models that use them."


@commands.command()
def analyze(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            readable=False,  # so that one unreadable file doesn't stop the batch
            help="WFDB records (the .hea file or its stem), EDF, BDF, ISHNE or delimited text.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Results go to DIR/<stem>/.")],
    signal: options.Signal = SignalKind.ECG,
    channels: options.Channels = None,
    sides: options.Sides = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    block_ms: options.BlockMs = 10_000,
    until: options.Until = None,
    beats: options.Beats = None,
    model: options.Model = None,
    age_years: Annotated[float | None, typer.Option(metavar="N", help=_FACTS_HELP)] = None,
    prior_infarct: Annotated[bool | None, typer.Option(help=_FACTS_HELP)] = None,
    creatinine_umol_l: Annotated[float | None, typer.Option(metavar="N", help=_FACTS_HELP)] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
) -> None:
    """Find beats, AF, risk and alerts in recordings, with no server.

    For each file it writes beats.csv, activations.csv, episodes.csv, windows.csv,
    organisation.csv, alerts.jsonl, a WFDB annotation file and report.html. A file that can't be
    read is reported, the others finish, and the exit status is 2.
    """
    from models.model_file import load_model
    from models.preoperative import PreoperativeFacts
    from service.analysis.folders import folder_names
    from service.pipeline import Pipeline
    from service.sources.recordings.feed import check_combination, open_feed
    from service.sources.recordings.opening import naming_errors

    reading = options.read_options(signal, channels, rate, unit, until)
    check_combination(reading, sides, beats)
    facts = PreoperativeFacts(age_years, prior_infarct, creatinine_umol_l)
    facts.check()
    risk_model = None if model is None else load_model(model)

    def analyze_one(path: Path, folder: Path) -> None:
        feed = open_feed(path, reading, sides=sides, beats=beats)
        with naming_errors(path):
            pipeline = Pipeline(feed.spec(model=risk_model, facts=facts))
        _run_and_tell(feed, pipeline, folder, block_ms / 1000, report=not no_report)

    files = _without_repeats(files)
    names = folder_names([recording_name(path) for path in files])
    _run_batch([partial(analyze_one, f, out / n) for f, n in zip(files, names, strict=True)])


def _without_repeats(files: Sequence[Path]) -> list[Path]:
    """A shell pattern names a WFDB record twice: by its header and by its signal file."""
    from service.sources.recordings.opening import main_file

    first: dict[Path, Path] = {}
    for path in files:
        first.setdefault(main_file(path).absolute(), path)
    return list(first.values())


def _run_batch(jobs: Sequence[Callable[[], None]]) -> None:
    if len(jobs) == 1:
        jobs[0]()
        return
    failed = 0
    for job in jobs:
        try:
            job()
        except InputError as error:
            print_error(str(error))
            failed += 1
    if failed:
        raise InputError(f"{failed} of {len(jobs)} files could not be analysed.")


def _run_and_tell(
    feed: "Feed", pipeline: "Pipeline", folder: Path, block_s: float, *, report: bool
) -> None:
    from service.analysis.run import analyze_feed
    from service.analysis.wording import one_line_summary
    from service.warm_up import helped_compiling

    _print_result(f"{feed.name}: {feed.description}")
    if note := pipeline.scorer.fallback_note:
        print_note(f"{feed.name}: {note}")
    told = len(feed.warnings)
    for warning in feed.warnings:
        print_warning(f"{feed.name}: {warning}")
    signal = SignalKind.ELECTROGRAM if feed.sides else SignalKind.ECG
    signals = [] if pipeline.spec.rate_hz is None else [signal]
    with progress_bars() as bars, helped_compiling(signals, print_note):
        task = bars.add_task(printable(feed.name), total=feed.duration_s)
        findings = analyze_feed(
            feed,
            pipeline,
            folder,
            block_s=block_s,
            report=report,
            on_progress=lambda now_s: bars.update(task, completed=now_s),
        )
    for warning in feed.warnings[told:]:
        print_warning(f"{feed.name}: {warning}")
    summary = one_line_summary(findings, feed.duration_s)
    _print_result(f"{feed.name}: {summary}. Results are in {folder}")


def _print_result(text: str) -> None:
    """A file's or a channel's name may hold letters that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)
