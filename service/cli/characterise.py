"""`afwatch characterise`: the organisation measures of a short recording taken wholly in AF."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli import options
from service.cli.console import print_warning, printable, progress_bars
from streaming.errors import InputError
from streaming.events import SignalKind
from streaming.organisation.measures import MEASURES, Needs

if TYPE_CHECKING:
    from service.characterisation import Characterisation, MazeScores
    from service.sources.recordings import Recording

commands = typer.Typer()


@commands.command()
def characterise(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            readable=False,
            help="20 s to an hour of AF, in any format that `afwatch analyze` reads.",
        ),
    ],
    signal: options.Signal = SignalKind.ECG,
    channels: options.Channels = None,
    sides: options.Sides = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    until: options.Until = None,
    maze_scores: Annotated[
        bool,
        typer.Option(
            "--maze-scores",
            help="Add the three published scores for the rhythm after Cox-Maze surgery. "
            "They were fitted on 27 patients and never validated.",
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
) -> None:
    """Measure how fast and how organised the atria are in a short recording of AF.

    The measures are those of organisation.csv, under the same names, for the whole recording.
    One that the signal can't support is empty, with the reason.
    """
    from service import characterisation
    from service.sources.recordings import Recording
    from service.sources.recordings.feed import open_feed
    from service.sources.recordings.opening import naming_errors

    if maze_scores and signal is not SignalKind.ECG:
        raise InputError("--maze-scores needs a surface ECG. Leave it out for atrial wires.")
    feed = open_feed(file, options.read_options(signal, channels, rate, unit, until), sides=sides)
    recording = feed.source
    assert isinstance(recording, Recording)  # only --beats gives beat times
    with naming_errors(file), progress_bars() as bars:
        bars.add_task("Measuring (the first run also compiles)", total=None)
        result = characterisation.characterise(recording, feed.sides, maze_scores=maze_scores)
    warnings = [*feed.warnings, *result.warnings]
    for warning in warnings:
        print_warning(f"{feed.name}: {warning}")
    if as_json:
        print(json.dumps(_document(recording, result, warnings), indent=2))
        return
    lines = [f"{feed.name}: {feed.description}", "", *_measure_lines(result, signal)]
    if result.maze is not None:
        lines += ["", *_maze_lines(result.maze)]
    print(printable("\n".join(lines)))


def _document(
    recording: "Recording", result: "Characterisation", warnings: list[str]
) -> dict[str, Any]:
    from models.maze import CAVEAT

    document = {
        "record": recording.name,
        "duration_s": result.duration_s,
        "channels": recording.channel_names,
        "measures": result.findings.measures(),
        "reasons": result.findings.reasons,
        "warnings": warnings,
    }
    if result.maze is not None:
        document["maze_scores"] = asdict(result.maze) | {"caveat": CAVEAT}
    return document


def _measure_lines(result: "Characterisation", signal: SignalKind) -> list[str]:
    """Those of the other kind of signal are left out."""
    other = Needs.WIRES if signal is SignalKind.ECG else Needs.ECG
    lines = []
    for measure in MEASURES:
        if measure.needs is other:
            continue
        value = result.findings.values.get(measure.name)
        if value is None:
            reason = result.findings.reasons[measure.name]
            lines.append(_line(measure.name, "-", "", f"Empty: {reason}"))
        else:
            shown = f"{value:.{measure.decimals}f}"
            lines.append(_line(measure.name, shown, measure.unit, measure.label))
    return lines


def _maze_lines(maze: "MazeScores") -> list[str]:
    from models.maze import CAVEAT, MAZE_MODELS

    if maze.indices is None:
        return [f"No Maze-outcome scores: {maze.reason}.", CAVEAT]
    return [
        f"Maze-outcome scores (Hernández 2017), from {maze.channel} by the published method: "
        f"{maze.indices.dominant_hz:.2f} Hz, entropy {maze.indices.sample_entropy:.3f}, "
        f"f-wave power {maze.indices.f_wave_power:.4f}",
        *(
            _line(m.name, f"{maze.probabilities[m.name]:.2f}", "", f"Probability of {m.label}")
            for m in MAZE_MODELS
        ),
        CAVEAT,
    ]


def _line(name: str, value: str, unit: str, text: str) -> str:
    return f"{name:<21}{value:>8} {unit:<14}{text}"
