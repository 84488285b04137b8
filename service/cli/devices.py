"""`afwatch emulate` and `afwatch ports`."""

from contextlib import suppress
from enum import StrEnum
from itertools import chain, count
from pathlib import Path
from signal import SIGTERM, default_int_handler
from signal import signal as set_handler
from typing import Annotated

import typer

from service.cli import options
from service.cli.console import print_note, print_warning, printable, progress_bars
from service.sources.devices.emulator.faults import Fault
from streaming.errors import InputError
from streaming.events import SignalKind

commands = typer.Typer()

_READ_BLOCK_S = 10.0


class BoardName(StrEnum):
    """The keys of `BOARDS`, which `--help` is too quick to import."""

    CYTON = "cyton"
    ADS1292R = "ads1292r"
    HEALTHYPI = "healthypi"
    OLIMEX = "olimex"
    BITALINO = "bitalino"
    AD8232 = "ad8232"


@commands.command()
def emulate(
    file: Annotated[Path, typer.Argument(help="A recording, in any format that analyze reads.")],
    protocol: Annotated[
        BoardName, typer.Option(case_sensitive=False, help="The board to play it as.")
    ] = BoardName.CYTON,
    speed: Annotated[
        float,
        typer.Option(
            metavar="N",
            callback=options.within(0, 10_000),
            help="Times real time; 0 is as fast as it is read. At any speed but about 1, the "
            "bed needs check_clock = false.",
        ),
    ] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    link: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Make this a link to the port, for a lasting name."),
    ] = None,
    tcp: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            min=0,
            max=65535,
            help="Serve on 127.0.0.1 in place of a serial port; 0 takes any free port.",
        ),
    ] = None,
    board_rate: Annotated[
        float | None,
        typer.Option(
            metavar="HZ",
            callback=options.within(1, 8000),
            help="The sample rate to send at. By default the board's own; 250 for ad8232.",
        ),
    ] = None,
    fault: Annotated[
        list[Fault] | None,
        typer.Option(case_sensitive=False, help="Misbehave in this way. May be repeated."),
    ] = None,
    fault_every: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", callback=options.within(1, 1e6), help="Signal between faults."
        ),
    ] = 30.0,
    signal: options.Signal = SignalKind.ECG,
    channels: options.Channels = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    until: options.Until = None,
) -> None:
    """Play a recording as an ECG board on a serial port, and print the port.

    The recording waits until the port is opened and, on a Cyton or a BITalino, started.
    """
    from service.sources.devices.emulator.firmware import firmware_for
    from service.sources.devices.emulator.outlets import PtyOutlet, TcpOutlet
    from service.sources.devices.emulator.playback import Playback
    from service.sources.devices.emulator.player import Player
    from service.sources.recordings import open_recording

    if link and tcp is not None:
        raise InputError("--link names a serial port, so it can't go with --tcp.")
    read = options.read_options(signal, channels, rate, unit, until)
    recording = open_recording(file, read)
    laps = count() if loop and recording.duration_s >= 1 else range(1)
    blocks = chain.from_iterable(recording.blocks(_READ_BLOCK_S) for _ in laps)
    firmware = firmware_for(protocol, board_rate)
    player = Player(
        Playback(blocks, recording.rate_hz, len(recording.channel_names)),
        firmware,
        PtyOutlet(link) if tcp is None else TcpOutlet(tcp),
        speed,
        tuple(fault or ()),
        fault_every,
    )

    def announce(address: str) -> None:
        print(address, flush=True)
        board = firmware.board
        print_note(f"Playing as {board.title}, {board.rate_hz:g} Hz. Ctrl-C stops it.")
        print_note(recording.description)
        for warning in recording.warnings:
            print_warning(warning)

    set_handler(SIGTERM, default_int_handler)
    with suppress(KeyboardInterrupt), progress_bars() as bars:
        task = bars.add_task(recording.name, total=None if loop else recording.duration_s)
        player.run(announce, lambda played_s: bars.update(task, completed=played_s))


@commands.command()
def ports(
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="PORT",
            help="Find out what is on this port, and print a bed for ward.toml. If the port "
            "is silent, this sends it the start commands of the boards that need them.",
        ),
    ] = None,
) -> None:
    """List serial ports, or listen to one and suggest its ward.toml lines."""
    if listen is None:
        _list_ports()
    else:
        _listen_to(listen)


def _list_ports() -> None:
    import serialx

    found = sorted(serialx.list_serial_ports(), key=lambda info: info.resolved_device)
    if not found:
        print("No serial ports found. Is the device plugged in, or paired?")
        return
    rows = [("PORT", "USB_SERIAL", "DEVICE")]
    for info in found:
        maker = " ".join(filter(None, (info.manufacturer, info.product)))
        rows.append((info.resolved_device, info.serial_number or "-", maker or "-"))
    port_width, serial_width = (max(len(row[i]) for row in rows) for i in (0, 1))
    for port, number, maker in rows:
        print(printable(f"{port:{port_width}}  {number:{serial_width}}  {maker}"))
    print_note("To identify one: afwatch ports --listen PORT")


def _listen_to(port: str) -> None:
    import asyncio

    from service.sources.devices.probe import probe, suggest_bed

    finding = asyncio.run(probe(port, print_note))
    print_note(f"Found {finding.protocol}, at about {finding.rate_hz:.0f} samples a second.")
    print(printable(suggest_bed(port, finding)))
