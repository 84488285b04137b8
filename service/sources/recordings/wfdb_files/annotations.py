"""Annotation files in the MIT format of the WFDB Applications Guide's annot(5).

Each 16-bit word holds a 6-bit code and 10 bits that are, for a mark, the samples since the last.
"""

import re
import struct
from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from service.sources.recordings.limits import MAX_ANNOTATION_BYTES
from streaming.errors import InputError

Mark: TypeAlias = tuple[int, str, int, str]
"""Sample number, symbol, subtype and note."""

CODES = {"N": 1, "V": 5, "S": 9, "/": 12, "Q": 13, "~": 14, '"': 22, "+": 28}
"""Those that are written."""

# N L R a V F J A S E j / Q, then B ? e n f r. A flutter wave (!) is no beat.
_BEAT_CODES = frozenset([*range(1, 14), 25, 30, 34, 35, 38, 41])
_SKIP, _SUBTYPE, _AUX = 59, 61, 63
_LONGEST_STEP = (1 << 10) - 1
_LONGEST_SKIP = (1 << 31) - 1
_RESOLUTION = re.compile(rb"## time resolution: (\d+\.?\d*)")


def read_beat_samples(path: Path) -> tuple[NDArray[np.int64], float | None]:
    """The sample number of each beat, and the rate that they count at if the file states it."""
    if path.stat().st_size > MAX_ANNOTATION_BYTES:
        raise InputError(f"{path.name} is over the limit of {MAX_ANNOTATION_BYTES >> 20} MB.")
    raw = path.read_bytes()
    words = (word for (word,) in struct.iter_unpack("<H", raw[: len(raw) // 2 * 2]))
    beats, sample = array("q"), 0
    for word in words:
        code, step = word >> 10, word & _LONGEST_STEP
        if word == 0:
            break
        if code < _SKIP:
            sample += step
            if code in _BEAT_CODES:
                beats.append(sample)
        elif code == _SKIP:
            skip = next(words, 0) << 16 | next(words, 0)
            sample += skip - (1 << 32 if skip > _LONGEST_SKIP else 0)
        elif code == _AUX:
            for _ in range(((step & 0xFF) + 1) // 2):
                next(words, 0)
    else:
        raise _damaged(path)
    if any(words):
        raise _damaged(path)
    stated = _RESOLUTION.search(raw, 0, 256)
    return np.array(beats, np.int64), float(stated[1]) if stated else None


def _damaged(path: Path) -> InputError:
    return InputError(f"{path.name} is cut short, or is no WFDB annotation file. Copy it again.")


def write_annotations(path: Path, marks: Iterable[Mark], rate_hz: float) -> None:
    """The marks must be in order of time."""
    with path.open("wb") as file:
        file.write(_word(CODES['"'], 0) + _note(f"## time resolution: {rate_hz:.12g}"))
        last = 0
        for sample, symbol, subtype, note in marks:
            step, last = max(0, sample - last), max(sample, last)
            while step > _LONGEST_STEP:
                skip = min(step, _LONGEST_SKIP)
                file.write(_word(_SKIP, 0) + struct.pack("<HH", skip >> 16, skip & 0xFFFF))
                step -= skip
            file.write(_word(CODES[symbol], step))
            if subtype:
                file.write(_word(_SUBTYPE, subtype & _LONGEST_STEP))
            if note:
                file.write(_note(note))
        file.write(_word(0, 0))


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _note(text: str) -> bytes:
    return _word(_AUX, len(text)) + text.encode("ascii") + b"\0" * (len(text) % 2)
