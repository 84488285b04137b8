"""Finding a file's format, by its first bytes or its header file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from service.sources.recordings.recording import BeatTimes, ReadOptions, Recording
from service.text_files import detect_encoding, looks_binary
from streaming.errors import InputError

if TYPE_CHECKING:
    from service.sources.recordings.reader import Reader

_SNIFFED_BYTES = 4096
_EXPORT = "Export the samples as CSV or EDF"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": f"a PDF, which holds only a picture of the ECG. {_EXPORT}",
    b"ALIVE\0": f"in AliveCor's ATC format, which is not read. {_EXPORT}",
    b"<": f"XML or HTML, which is not read. {_EXPORT}",
    b"{": f"JSON, which is not read. {_EXPORT}",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with `git lfs pull`",
}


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
    from service.sources.recordings.edf import BDF_MAGIC, EDF_MAGIC, EdfReader
    from service.sources.recordings.ishne import ISHNE_MAGIC, IshneReader
    from service.sources.recordings.text.reader import TextReader
    from service.sources.recordings.wfdb_files.record import WfdbReader

    if header := _wfdb_header(path):
        if not header.is_file():
            raise InputError("no such file. Check the path.")
        return WfdbReader(header)
    head = _first_bytes(path)
    if head.startswith(ISHNE_MAGIC):
        return IshneReader(path)
    # Text in padded columns may begin as EDF does, but not with so long a line.
    if head.startswith((EDF_MAGIC, BDF_MAGIC)) and not {*b"\r\n"} & {*head[:256]}:
        return EdfReader(path)
    _refuse_all_but_text(path, head)
    return TextReader(path, options)


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("it is a folder. Name the recordings in it, as in FOLDER/*.hea.")
    if not path.exists():
        raise InputError("no such file or WFDB record. Check the path.")
    if not path.is_file():
        raise InputError("it is a pipe or a device. Save the recording to a file first.")
    with path.open("rb") as file:
        head = file.read(_SNIFFED_BYTES)
    if not head:
        raise InputError("it is empty. Check that it was saved or copied whole.")
    return head


def _refuse_all_but_text(path: Path, head: bytes) -> None:
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"it is {what}.")
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf"):
        raise InputError("it doesn't begin as an EDF or BDF file does. Export or copy it again.")
    if not looks_binary(head.decode(detect_encoding(head), errors="replace")):
        return
    if path.with_suffix(".hea").is_file():
        raise InputError(
            f"it is part of a WFDB record. Give {path.stem}.hea instead, and for the beats in an "
            "annotation file add --beats."
        )
    if suffix in (".dat", ".mat"):
        raise InputError(f"its WFDB header is missing. Put {path.stem}.hea beside it.")
    raise InputError("its format is not known. Give WFDB, EDF, BDF, ISHNE or delimited text.")
