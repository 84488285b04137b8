"""What `afwatch train` and `afwatch evaluate risk` share."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.console import print_warning, progress_bars
from streaming.errors import InputError

if TYPE_CHECKING:
    from models.dataset import RecordWindows
    from service.training.cohort import Member
    from service.training.extraction import Reading

Folder = Annotated[Path, typer.Argument(help="A folder of recordings.")]
Cohort = Annotated[
    Path | None,
    typer.Option(
        "--cohort",
        metavar="CSV",
        help="A row for each AF episode, with the columns patient and onset_s, and optionally "
        "recording, end_s, age_years, prior_infarct, creatinine_umol_l or creatinine_mg_dl, and "
        "sides. Without it, AF is read from each WFDB record's .atr file.",
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        metavar="N",
        min=1,
        max=256,
        help="Recordings to analyse at once. By default, one for each core.",
    ),
]


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar, and the function that moves it one step."""
    with progress_bars() as bars:
        task = bars.add_task(description, total=total)
        yield lambda: bars.advance(task)


def read_windows(
    members: Sequence["Member"], reading: "Reading", jobs: int | None
) -> list["RecordWindows"]:
    from service.training.extraction import available_cores, extract_all

    # As an exception, SIGTERM unwinds through the code that ends the workers.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with progress("Analysing recordings", len(members)) as step:
            extracted = extract_all(members, reading, jobs or available_cores(), step)
    finally:
        signal.signal(signal.SIGTERM, previous)
    for warning in (warning for each in extracted for warning in each.warnings):
        print_warning(warning)
    return [each.record for each in extracted]


def check_output(path: Path, suffix: str) -> None:
    """Find out now, and not after an hour's work. The suffix keeps a slip from hitting an input."""
    if path.suffix.lower() != suffix:
        raise InputError(f"--out must name a {suffix} file, and {path} is not one.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        is_writable = not path.is_dir() and os.access(path.parent, os.W_OK)
    except OSError as error:
        raise InputError(f"Can't write {path} ({error.strerror}). Give another --out.") from error
    if not is_writable:
        raise InputError(f"Can't write {path}. Give another --out.")


def write_output(path: Path, text: str) -> None:
    """Whole or not at all, so that a full disk never costs the model that was there."""
    partial = path.with_name(f".afwatch-{os.getpid()}.partial")
    try:
        partial.write_text(text, encoding="utf-8", errors="replace")
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"Can't write {path} ({error.strerror}). Give another --out.") from error
