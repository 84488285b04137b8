"""What the values of FHIR's search parameters mean."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from streaming.errors import InputError

_DATE = re.compile(
    r"(?P<prefix>eq|ge|gt|le|lt)?"
    r"(?P<value>\d{4}-\d\d-\d\d(?P<minute>T\d\d:\d\d(?P<second>:\d\d(?:\.(?P<fraction>\d+))?)?"
    r"(?:Z|[+-]\d\d:\d\d)?)?)",
    re.ASCII,
)
_STAMP_STEP = timedelta(milliseconds=1)
_BAD_DATE = (
    "Write `date` as a day or a time, after eq, ge, gt, le or lt: date=ge2026-01-31T08:00:00Z."
)


def date_span(dates: Sequence[str]) -> tuple[datetime | None, datetime | None]:
    """The first and last moments, both included, that all the `date` parameters allow."""
    firsts, lasts = [], []
    for date in dates:
        # A zone's plus sign arrives as a space unless the client escaped it.
        if (match := _DATE.fullmatch(date.replace(" ", "+"))) is None:
            raise InputError(_BAD_DATE)
        try:
            first, last = _allowed_by(match)
        except (ValueError, OverflowError):
            raise InputError(_BAD_DATE) from None
        firsts += [first] if first else []
        lasts += [last] if last else []
    return max(firsts, default=None), min(lasts, default=None)


def _allowed_by(date: re.Match[str]) -> tuple[datetime | None, datetime | None]:
    """A FHIR date stands for the whole of its last unit: `le2026-01-31` includes that day."""
    start = datetime.fromisoformat(date["value"])
    start = start if start.tzinfo else start.replace(tzinfo=UTC)
    if date["second"]:
        unit = max(_STAMP_STEP, timedelta(seconds=10 ** -len(date["fraction"] or "")))
    else:
        unit = timedelta(minutes=1) if date["minute"] else timedelta(days=1)
    end = start + unit - _STAMP_STEP
    return {
        "eq": (start, end),
        "ge": (start, None),
        "gt": (end + _STAMP_STEP, None),
        "le": (None, end),
        "lt": (None, start - _STAMP_STEP),
    }[date["prefix"] or "eq"]


def matches_token(wanted: Sequence[str], system: str, code: str) -> bool:
    """Each repeat of the parameter must match, in one of the forms that it lists with commas."""
    forms = {code, f"{system}|{code}", f"{system}|"}
    return all(forms.intersection(each.split(",")) for each in wanted)
