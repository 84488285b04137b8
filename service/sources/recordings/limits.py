"""What a file may hold. Past these it is refused at once; docs/files.md lists them."""

from streaming.errors import InputError

MAX_FILE_CHANNELS = 1024
"""Dense EEG caps and mapping systems have 256."""
MAX_ANALYSED_CHANNELS = 16
"""A 12-lead ECG with the three Frank leads has 15."""
MIN_RATE_HZ = 50.0
MAX_RATE_HZ = 20_000.0
MAX_DURATION_S = 366 * 86_400.0
"""Gaps included, so that one damaged time stamp can't ask for centuries of missing signal."""
MAX_LINE_CHARS = 65_536
MAX_TEXT_HEADER_LINES = 1000
MAX_WFDB_HEADER_BYTES = 4 << 20
"""A record of weeks in intensive care lists some thousands of segments."""
MAX_FRAME_BYTES = 64 << 20
"""One EDF data record or WFDB frame. The EDF standard advises 60 kB."""
MAX_ANNOTATION_BYTES = 64 << 20
"""A day of beats takes 200 kB."""

PIECE_S = 60.0
PIECE_VALUES = 1 << 20
"""Files are read this much at a time, by whichever is less."""


def check_rate(rate_hz: float) -> None:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"a sample rate of {rate_hz:g} Hz is outside the {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g} Hz that can be analysed. Check the file's rate, or --rate."
        )


def check_channel_count(count: int) -> None:
    if count > MAX_FILE_CHANNELS:
        raise InputError(
            f"it has {count} channels, and the limit is {MAX_FILE_CHANNELS}. "
            "Export the heart's channels alone, one to a column."
        )


def check_duration(duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise InputError(
            f"it spans {duration_s / 86_400:.4g} days, and the limit is "
            f"{MAX_DURATION_S / 86_400:.0f}. Check its length and time stamps, or split it."
        )
