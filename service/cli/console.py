"""Messages and progress bars, on standard error: standard output is for results."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def printable(text: str) -> str:
    """Escape control characters, so that a file's or a patient's name can't drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def print_note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_warning(text: str) -> None:
    print_note(f"Warning: {text}")


def print_error(text: str) -> None:
    print_note(f"Error: {text}")


def progress_bars() -> "Progress":
    """Bars that show on a terminal only. Descriptions are plain text, not markup."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        disable=not console.is_terminal,
        transient=True,
    )
