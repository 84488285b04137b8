"""Finding a file's format, by its first bytes or its header file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from service.sources.recordings.recording import BeatTimes, ReadOptions, Recording
from streaming.errors import InputError

if TYPE_CHECKING:
    from service.sources.recordings.reader import Reader


def open_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    """Open a WFDB, EDF, BDF, ISHNE or text file. Raises InputError, now or while it is read."""
    from service.sources.recordings.selection import Selection

    options = options or ReadOptions()
    with naming_errors(path):
        return Selection(path, _open_reader(path, options), options)


def read_beat_times(path: Path, annotator: str, until_s: float | None = None) -> BeatTimes:
    """The beats in a WFDB record's annotation file. No signal file is needed."""
    from service.sources.recordings.wfdb_files.beat_times import read_beats

    with naming_errors(path):
        record = path.with_suffix("") if path.suffix == f".{annotator}" else path
        header = _wfdb_header(record) or Path(f"{str(record).removesuffix('.hea')}.hea")
        times_s, duration_s, rate_hz = read_beats(header, annotator)
    if until_s is not None and until_s < duration_s:
        times_s, duration_s = times_s[times_s <= until_s], until_s
    return BeatTimes(header.stem, times_s, duration_s, rate_hz)


def recording_name(path: Path) -> str:
    """The file's stem. A WFDB record named by its stem keeps any dot in that."""
    return main_file(path).stem


def main_file(path: Path) -> Path:
    """The header of a WFDB record, however that is named; otherwise the file itself."""
    try:
        return _wfdb_header(path) or path
    except OSError:  # opening it will tell the user why
        return path


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Put the file's name before what went wrong with it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        which = Path(error.filename or path).name
        raise InputError(
            f"{path}: can't read {which} ({error.strerror or error}). "
            "Check the path and its permissions."
        ) from error


def _wfdb_header(path: Path) -> Path | None:
    if path.suffix.lower() == ".hea":
        return path
    candidates = [] if path.is_file() else [Path(f"{path}.hea"), Path(f"{path}.HEA")]
    if path.suffix.lower() in (".dat", ".mat"):
        candidates.append(path.with_suffix(".hea"))
    return next((header for header in candidates if header.is_file()), None)


def _open_reader(path: Path, options: ReadOptions) -> Reader:
    from service.sources.recordings.wfdb_files.record import WfdbReader

    if header := _wfdb_header(path):
        return WfdbReader(header)
    raise InputError("no such file or WFDB record. Check the path.")
