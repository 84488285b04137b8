"""What each column holds, from its title and its first values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from service.sources.recordings.text.cells import Cell, decimal_mark, kind_of, to_number
from service.sources.recordings.units import is_other_quantity, voltage_unit
from streaming.errors import InputError

_SECONDS_IN = {
    r"s|secs?|seconds?|sek": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"[u\u03bc]s|usecs?|micros|microseconds?": 1e-6,
    r"ns|nanos|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
}
_NO_UNIT = re.compile(r"no.?units?|n[ud]|a\.?u\.?|adu|adc|counts?|raw|u?n?cal|ticks|[hms:.]{5,}|-")
_TIME_NAME = re.compile(r"time|elapsed|zeit|tiempo|^(?:t|ts|temps|tempo|tijd|date)\b|^t_")
_COUNTER_NAME = re.compile(
    r"|#|n|nr|no|i|idx|id|index|n?seq\w*|count(?:er)?|row|unnamed: 0"
    r"|samples?[ _]?(?:#|n[or]?|num\w*|index|idx|id|count\w*)?"
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]{1,20})[)\]]")
_ODD_NUMBER = re.compile(r"\s*(?:\([\d.,]+\)|[\d.,]+-|-?[\d.,]+ ?[mu\u00b5]?[Vs])\s*")
_RISING_LAG = 16
_SINCE_1970_S = (1e9, 4e9)


class Role(Enum):
    SIGNAL = auto()
    TIME = auto()
    CLOCK = auto()
    COUNTER = auto()


@dataclass(frozen=True, slots=True)
class Column:
    place: int
    name: str
    role: Role = Role.SIGNAL
    unit: str | None = None
    sensor: str = ""
    decimal_mark: str = "."
    tick_s: float | None = None
    """For times: the length of their unit, where the title or their size tells it."""
    gain: float = 1.0
    offset: float = 0.0


def seconds_in(unit: str | None) -> float | None:
    plain = (unit or "").casefold()
    return next((s for spelling, s in _SECONDS_IN.items() if re.fullmatch(spelling, plain)), None)


def is_unit(text: str) -> bool:
    plain = text.strip("()[] ").casefold()
    known = voltage_unit(plain) or seconds_in(plain) or is_other_quantity(plain)
    return bool(known or _NO_UNIT.fullmatch(plain))


def describe_column(
    place: int, title: str, unit_cell: str, cells: Sequence[str], *, may_be_time: bool
) -> Column | None:
    """None for a column of text or of nothing. `may_be_time` allows that without a title."""
    kinds = [kind_of(cell) for cell in cells]
    name, unit = _split_title(title)
    unit = unit_cell.strip("()[]- ") or unit
    label = name or f"column {place + 1}"
    if kinds.count(Cell.CLOCK) > max(kinds.count(Cell.NUMBER), kinds.count(Cell.TEXT)):
        return Column(place, label, Role.CLOCK, tick_s=1.0)
    numbers = [cell for cell, kind in zip(cells, kinds, strict=True) if kind is Cell.NUMBER]
    if len(odd := [c for c in cells if _ODD_NUMBER.fullmatch(c)]) > len(cells) / 10:
        raise InputError(
            f"{label} has values such as {odd[0].strip()!r}. Save them as plain numbers, with any "
            "minus in front and the unit in the title."
        )
    if len(numbers) < kinds.count(Cell.TEXT) or not (numbers or title):
        return None
    mark = decimal_mark(numbers, label)
    values = np.array([to_number(cell, mark) for cell in numbers], dtype=float)
    values = values[np.abs(values) < 1e30]
    plain = name.casefold()
    tick_s = seconds_in(unit) or _tick_since_1970_s(values)
    if _TIME_NAME.search(plain) or (tick_s and _rises(values)):
        role = Role.TIME
    elif _COUNTER_NAME.fullmatch(plain) and _counts_up(values):
        role = Role.COUNTER
    elif may_be_time and not voltage_unit(unit) and _rises(values):
        role = Role.TIME
    else:
        role = Role.SIGNAL
    return Column(place, label, role, unit, title, mark, tick_s)


def _split_title(title: str) -> tuple[str, str | None]:
    """`ECG (mV)` is the name ECG and a unit. `ecg_mv` keeps its name."""
    if (bracketed := _BRACKETED.fullmatch(title)) and is_unit(bracketed[2]):
        return bracketed[1], bracketed[2]
    words = re.findall(r"[A-Z]?[a-z]{2,}(?![A-Z]\b)|[^\W_]+", title)
    last = words[-1] if words else ""
    if len(words) > 1 and words[-2].casefold() in ("milli", "micro", "nano"):  # microVolts
        last = words[-2] + last
    # A last V is as likely the chest lead.
    if last.casefold() != "v" and (voltage_unit(last) or seconds_in(last)):
        return title, last
    return title, None


def _rises(values: np.ndarray) -> bool:
    """Over a few rows, so that jitter doesn't hide it."""
    lag = max(1, min(_RISING_LAG, len(values) // 4))
    steps = values[lag:] - values[:-lag]
    return len(steps) > 1 and bool(np.mean(steps >= 0) > 0.98 and np.count_nonzero(steps) > lag)


def _counts_up(values: np.ndarray) -> bool:
    """By one at each row, but where it wraps round or rows are lost."""
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.8)


def _tick_since_1970_s(values: np.ndarray) -> float | None:
    earliest, latest = _SINCE_1970_S
    if not len(values):
        return None
    return next((s for s in (1.0, 1e-3, 1e-6, 1e-9) if earliest < values[0] * s < latest), None)
