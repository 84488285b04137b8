"""Says what bytes are, when they are not what was expected."""

import re

import numpy as np

from service.sources.devices import bitalino
from service.sources.devices.boards import BOARDS
from service.sources.devices.codec import MAX_CHANNELS, Codec
from service.sources.devices.lines import LineCodec, LineLayout
from service.sources.devices.settings import SerialSettings, TcpSettings

_CONVINCING_FRAMES = 12
_COMMON_RATES_HZ = (100, 125, 128, 200, 250, 256, 360, 500, 512, 1000, 2000)


def recognise(data: bytes) -> tuple[str, Codec] | None:
    """The protocol that these bytes are in, and a codec that reads them."""
    candidates = [(name, board.codec) for name, board in BOARDS.items()]
    candidates += [
        ("bitalino", bitalino.BitalinoCodec(n)) for n in range(2, bitalino.MAX_CHANNELS + 1)
    ]
    if len(lines := data.splitlines()) > 2:
        columns = len(re.findall(rb"[^,;\s]*\d[^,;\s]*", lines[-2]))
        if 1 <= columns <= MAX_CHANNELS:
            candidates.append(("lines", LineCodec(LineLayout(columns=columns))))
    for name, codec in candidates:
        if np.isfinite(codec.decoder().feed(data)[:, 0]).sum() >= _CONVINCING_FRAMES:
            return name, codec
    return None


def likely_rate_hz(measured_hz: float) -> float:
    """The common rate within 1% of a measured one, or else that one, rounded."""
    nearest = min(_COMMON_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
    return nearest if abs(measured_hz / nearest - 1) < 0.01 else round(measured_hz)


def explain_silence(settings: SerialSettings | TcpSettings) -> str:
    return f"No data from {settings.address}: check the device's power, battery and cable."


def explain_unreadable(settings: SerialSettings | TcpSettings, data: bytes) -> str:
    start = f"Data from {settings.address} can't be read as {settings.protocol}"
    protocol, codec = recognise(data) or (None, None)
    if protocol == "lines" and codec:
        return (
            f'{start}: it is lines of numbers. Set protocol = "lines" and '
            f"line = {{ columns = {codec.n_channels} }}."
        )
    if protocol and protocol != settings.protocol:
        title = BOARDS[protocol].title
        return f'{start}: it is in the format of the {title}. Set protocol = "{protocol}".'
    if isinstance(settings, TcpSettings):
        return f"{start}: check the protocol, and the baud rate on the serial server."
    baud = settings.baud or settings.board().baud
    return (
        f"{start}: the baud rate ({baud}) or the protocol is wrong. "
        "`afwatch ports --listen PORT` finds both."
    )


def explain_wrong_rate(
    settings: SerialSettings | TcpSettings, declared_hz: float, measured_hz: float
) -> str:
    mend = "correct rate_hz"
    if measured_hz > 1.5 * declared_hz:
        mend += ", or for a fast emulator set check_clock = false"
    return (
        f"Wrong sample rate: {settings.address} sends about {likely_rate_hz(measured_hz):g} "
        f"samples a second, not {declared_hz:g}. To mend it, {mend}."
    )


def explain_unclocked(settings: SerialSettings | TcpSettings) -> str:
    return (
        f"{settings.address} sends as fast as its baud rate allows, so its sample rate varies "
        "with the signal. Use a timer-driven sketch and a higher baud rate."
    )
