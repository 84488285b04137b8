"""The `.hea` file, as the WFDB Applications Guide's header(5) lays it out."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from service.sources.recordings.limits import MAX_WFDB_HEADER_BYTES, check_channel_count
from service.text_files import read_text
from streaming.errors import InputError

NO_FILE = "~"

_DEFAULT_RATE_HZ = 250.0
_DEFAULT_GAIN = 200.0
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]*)(?:\((-?\d+)\))?(?:/(.*))?")
_INTEGER = re.compile(r"[-+]?\d{1,18}")


@dataclass(frozen=True, slots=True)
class Signal:
    file_name: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    first_value: int
    checksum: int | None
    description: str


@dataclass(frozen=True, slots=True)
class Header:
    path: Path
    frame_rate_hz: float
    n_frames: int | None
    signals: list[Signal]
    segments: list[tuple[str, int]]
    """Each segment's record name and length in frames. Empty for a record in one piece."""


def read_header(path: Path) -> Header:
    text = read_text(path, max_bytes=MAX_WFDB_HEADER_BYTES)
    lines = [line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"]
    line = lines[0] if lines else ""
    try:
        name, signal_count, *rest = line.split()
        n_signals, n_segments = int(signal_count), int(name.partition("/")[2] or 0)
        rate_hz = float(re.split(r"[/(]", rest[0])[0]) if rest else _DEFAULT_RATE_HZ
        n_frames = int(rest[1]) if len(rest) > 1 else 0
        if not 0 < rate_hz < math.inf or min(n_signals, n_segments, n_frames) < 0:
            raise ValueError
        header = Header(path, rate_hz, n_frames or None, [], [])
        for line in lines[1 : 1 + (n_segments or n_signals)]:
            if n_segments:
                segment, length = line.split()[:2]
                header.segments.append((segment, _count(length)))
            else:
                header.signals.append(_parse_signal(line))
    except ValueError:
        raise InputError(
            f"{path.name} is no WFDB header, or is damaged at the line {line[:80]!r}. "
            "Mend it, or copy it again."
        ) from None
    check_channel_count(n_signals)
    if len(lines) - 1 < (n_segments or n_signals):
        raise InputError(
            f"{path.name} is cut short: it promises {n_segments or n_signals} lines after the "
            f"first, and has {len(lines) - 1}. Copy it again."
        )
    return header


def _count(text: str) -> int:
    if not 0 <= int(text) < 1 << 48:
        raise ValueError
    return int(text)


def _parse_signal(line: str) -> Signal:
    file_name, layout_text, *rest = line.split()
    layout = _FORMAT.fullmatch(layout_text)
    scale = _GAIN.fullmatch(rest.pop(0) if rest else "")
    if layout is None or scale is None or "\0" in file_name:
        raise ValueError
    # Resolution, zero, first value, checksum and block size: each may be left out with the rest.
    numbers: list[int] = []
    while rest and len(numbers) < 5 and _INTEGER.fullmatch(rest[0]):
        numbers.append(int(rest.pop(0)))
    zero = numbers[1] if len(numbers) > 1 else 0
    gain = float(scale[1] or 0) or _DEFAULT_GAIN
    baseline = int(scale[2]) if scale[2] else zero
    if not 1e-30 < abs(gain) < 1e30 or abs(baseline) >= 1 << 62:
        raise ValueError
    return Signal(
        file_name=file_name,
        format=int(layout[1]),
        per_frame=max(1, _count(layout[2] or "1")),
        skew=_count(layout[3] or "0"),
        offset=_count(layout[4] or "0"),
        gain=gain,
        baseline=baseline,
        unit=scale[3] or "mV",
        first_value=numbers[2] if len(numbers) > 2 else zero,
        checksum=numbers[3] if len(numbers) > 3 else None,
        description=" ".join(rest),
    )
