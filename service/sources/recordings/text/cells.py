"""What one cell holds: a number, a time of day, nothing or text."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from enum import Enum, auto

from streaming.errors import InputError


class Cell(Enum):
    MISSING = auto()
    NUMBER = auto()
    CLOCK = auto()
    TEXT = auto()


_MISSING = re.compile(r"|-+|[.?!]|[-+]?(?:nan|inf|infinity)|#?n/?a|#nv|null|none|nil", re.I)
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,' ]\d{3}){0,6}(?:[.,]\d+|\.)?|[.,]\d+)(?:e[-+]?\d+)?", re.I)
_PLAIN_NUMBER = re.compile(r" ?-?\d{1,20}(?:\.\d{1,20})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[.,]\d{3})+")
_CLOCK = re.compile(
    r"""\[?(?:\w{1,9}[-./\ ]\w{1,9}[-./\ ,]{1,2}\d{1,4}[,\ T_]{1,2})?
        (?:(\d{1,4}):)?(\d{1,4}):(\d{1,2})(?:[.,:](\d+))?
        \ ?([AP]M)?(?:\ ?(?:Z|UTC|[-+]\d\d:?\d\d)|\ [\d/]{6,10})?\]?""",
    re.I | re.VERBOSE,
)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})
_LONGEST = 64


def trim(cell: str) -> str:
    return cell.translate(_TYPOGRAPHY).strip(" \t\n\"'\ufeff\x1a\0")


def kind_of(cell: str) -> Cell:
    if _PLAIN_NUMBER.fullmatch(cell):  # nearly every cell, so it goes first
        return Cell.NUMBER
    cell = trim(cell)
    if len(cell) > _LONGEST:
        return Cell.TEXT
    if _NUMBER.fullmatch(cell):
        return Cell.NUMBER
    if _MISSING.fullmatch(cell):
        return Cell.MISSING
    return Cell.CLOCK if _CLOCK.fullmatch(cell) else Cell.TEXT


def decimal_mark(numbers: Sequence[str], column: str) -> str:
    """The decimal mark of a column. Where both marks appear, the other one groups thousands."""
    marked = [trim(cell) for cell in numbers if "." in cell or "," in cell]
    for cell in marked:
        if "." in cell and "," in cell:
            return max(".,", key=cell.rfind)
    # 1,234 may be either. 0,234 and 1,23 are decimals; 1,234,567 is not.
    sure = {"," if "," in cell else "." for cell in marked if not _GROUPED.fullmatch(cell)}
    sure |= {"." if "," in cell else "," for cell in marked if len(re.findall("[.,]", cell)) > 1}
    if len(sure) == 1:
        return sure.pop()
    whole_hundreds = sum(bool(re.fullmatch(r"-?\d{3}", trim(cell))) for cell in numbers)
    if sure or (marked and whole_hundreds > len(numbers) / 20):
        raise InputError(
            f"in {column}, {marked[0]!r} could hold a decimal mark or a thousands separator. "
            "Save the numbers with one decimal mark, and no thousands separators."
        )
    return "," if marked and "," in marked[0] else "."


def to_number(cell: str, mark: str) -> float | None:
    """NaN for a missing value, and None for what is no number."""
    if mark == "." and _PLAIN_NUMBER.fullmatch(cell):
        return float(cell)
    kind = kind_of(cell)
    if kind is not Cell.NUMBER:
        return math.nan if kind is Cell.MISSING else None
    grouping = "." if mark == "," else ","
    plain = re.sub(rf"[{grouping}' ](?=\d{{3}}(?!\d))", "", trim(cell))
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        return None


def to_seconds(cell: str) -> float | None:
    """Since 1970 for an ISO 8601 date. Otherwise since midnight, as 01/02 could be either day."""
    cell = trim(cell)
    if cell[4:5] == "-":
        try:
            moment = datetime.fromisoformat(cell)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        except ValueError:
            pass
    clock = _CLOCK.fullmatch(cell[:_LONGEST])
    if clock is None:
        return math.nan if _MISSING.fullmatch(cell) else None
    hours = int(clock[1] or 0)
    if clock[5]:
        hours = hours % 12 + 12 * (clock[5].upper() == "PM")
    return 3600 * hours + 60 * int(clock[2]) + float(f"{clock[3]}.{clock[4] or 0}")
