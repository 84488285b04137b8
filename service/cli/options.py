"""The options that commands which read recordings share.

Declare them as `rate: options.Rate = None`, pass them to `read_options`, and open each file with
`service.sources.recordings.feed.open_feed`.
"""

import math
from collections.abc import Callable
from typing import Annotated

import typer

from service.sources.recordings import ReadOptions
from service.sources.recordings.limits import MAX_DURATION_S, MAX_RATE_HZ, MIN_RATE_HZ
from service.sources.recordings.sides import parse_sides
from service.sources.recordings.units import voltage_unit
from streaming.errors import InputError
from streaming.events import SignalKind

_LONGEST_BLOCK_MS = 600_000


def within(low: float, high: float) -> Callable[[float | None], float | None]:
    """A check of an option's range that, unlike typer's own, refuses NaN."""

    def check(value: float | None) -> float | None:
        if value is not None and (math.isnan(value) or not low <= value <= high):
            raise typer.BadParameter(f"give a number from {low:g} to {high:g}.")
        return value

    return check


def _check_unit(unit: str | None) -> str | None:
    if unit is not None and voltage_unit(unit) is None:
        raise typer.BadParameter("give uV, mV or V.")
    return unit


def _check_sides(sides: str | None) -> str | None:
    if sides is not None:
        parse_sides(sides)
    return sides


Signal = Annotated[
    SignalKind,
    typer.Option("--signal", case_sensitive=False, help="A surface ECG, or atrial wires."),
]
Channels = Annotated[
    str | None,
    typer.Option(
        "--channels",
        metavar="A,B",
        help="Names, or numbers from 1. By default those that look like ECG, or for wires "
        "those that look like no other signal.",
    ),
]
Sides = Annotated[
    str | None,
    typer.Option(
        "--sides",
        metavar="right,right,left",
        callback=_check_sides,
        help="The atrium that each wire lies on. By default, from names such as RA1 and LA1.",
    ),
]
Rate = Annotated[
    float | None,
    typer.Option(
        "--rate",
        metavar="HZ",
        callback=within(MIN_RATE_HZ, MAX_RATE_HZ),
        help="The sample rate, where the file doesn't say.",
    ),
]
Unit = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="uV|mV|V",
        callback=_check_unit,
        help="The unit of the samples, where the file doesn't say or is wrong.",
    ),
]
BlockMs = Annotated[
    float,
    typer.Option(
        "--block-ms",
        metavar="N",
        callback=within(0.05, _LONGEST_BLOCK_MS),
        help="Feed the signal in blocks of this length. The results are the same at any.",
    ),
]
Until = Annotated[
    float | None,
    typer.Option(
        "--until",
        metavar="SECONDS",
        callback=within(0, MAX_DURATION_S),
        help="Stop this far into the recording.",
    ),
]
Beats = Annotated[
    str | None,
    typer.Option(
        "--beats",
        metavar="ANNOTATOR",
        help="Take beat times from the WFDB annotation file with this suffix, such as atr, "
        "instead of the signal.",
    ),
]
Model = Annotated[
    str | None,
    typer.Option(
        "--model",
        metavar="NAME|FILE",
        help="A shipped risk model, or a file from `afwatch train`. By default, the one that "
        "fits the signal.",
    ),
]


def read_options(
    signal: SignalKind = SignalKind.ECG,
    channels: str | None = None,
    rate: float | None = None,
    unit: str | None = None,
    until: float | None = None,
) -> ReadOptions:
    names = () if channels is None else tuple(name.strip() for name in channels.split(","))
    if not all(names):
        raise InputError("--channels takes names or numbers between commas, as in II,V1 or 1,2.")
    return ReadOptions(signal, names, rate, unit, until)
