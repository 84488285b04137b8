"""Settling the rate among --rate, the header and the time columns, and placing the gaps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from service.sources.recordings.limits import MAX_RATE_HZ, MIN_RATE_HZ
from service.sources.recordings.text.columns import Column, Role
from service.sources.recordings.text.layout import Layout
from service.sources.recordings.text.rows import Rows
from service.sources.recordings.text.stamps import read_stamps
from service.sources.recordings.text.timing import Cadence, GapFinder, StampError, fit_cadence
from streaming.errors import InputError

_FITTED_ROWS = 400_000
_MOST_TIME_COLUMNS = 4
_SAME_RATE = 0.02
"""A device's clock is within this of what its label says."""
_TICKS_S = (1.0, 1e-3, 1e-6, 1e-9)


@dataclass(frozen=True, slots=True)
class Timeline:
    rate_hz: float
    rate_origin: str
    n_rows: int
    gap_rows: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """The row after each gap."""
    gap_lengths: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))


def find_timeline(
    rows: Rows, layout: Layout, rate_flag: float | None, warn: Callable[[str], None]
) -> Timeline:
    rates_hz = layout.preamble.rates_hz
    header_hz = rates_hz[0] if len(rates_hz) == 1 else None
    stated_hz, origin = (rate_flag, "--rate") if rate_flag else (header_hz, "the header")
    if rate_flag and header_hz and not math.isclose(rate_flag, header_hz, rel_tol=1e-3):
        warn(f"--rate {rate_flag:g} overrules the header's {header_hz:g} Hz.")
    fitted = _steadiest_column(rows, layout)
    is_timed = fitted is not None and fitted[0].role is not Role.COUNTER
    if header_hz and layout.preamble.rate_is_unnamed and not (rate_flag or is_timed):
        warn(f"the header's {header_hz:g} Hz is taken for the sample rate. --rate settles it.")
    if fitted is None:
        if not stated_hz:
            raise InputError(_no_rate(layout))
        return Timeline(stated_hz, origin, _count_rows(rows, layout))

    column, cadence = fitted
    try:
        timed_hz = _rate_hz(column, cadence, stated_hz)
        if stated_hz and not math.isclose(timed_hz, stated_hz, rel_tol=_SAME_RATE):
            raise StampError(f"give {timed_hz:.5g} Hz, but {origin} says {stated_hz:g} Hz")
        finder = _find_gaps(rows, column, cadence)
    except StampError as fault:
        trouble = f"the times in {column.name} {fault}."
        if not rate_flag:
            raise InputError(f"{trouble} Give --rate HZ to read the rows in order.") from fault
        warn(f"{trouble} The rows are read in order at {rate_flag:g} Hz, and no gap is marked.")
        return Timeline(rate_flag, origin, _count_rows(rows, layout))
    rate_hz = stated_hz or timed_hz
    lengths = np.array(finder.lengths, np.int64)
    if len(lengths):
        warn(
            f"{column.name} shows {lengths.sum(dtype=float) / rate_hz:.4g} s missing, "
            f"kept as {len(lengths)} gap{'s' * (len(lengths) > 1)}."
        )
    if not stated_hz and not column.tick_s and max(1, cadence.period) * timed_hz > 2000:
        # A slow series timed in milliseconds looks just the same, as does an ECG timed in minutes.
        warn(f"{column.name} has no unit; read so as to give {timed_hz:.5g} Hz. --rate settles it.")
    origin = origin if stated_hz else column.name
    return Timeline(rate_hz, origin, finder.n_rows, np.array(finder.rows, np.int64), lengths)


def _no_rate(layout: Layout) -> str:
    if rates_hz := layout.preamble.rates_hz:
        cause = f"its header gives several rates ({', '.join(f'{r:g}' for r in rates_hz)})"
    elif stuck := [column.name for column in layout.columns if column.role is not Role.SIGNAL]:
        cause = f"the times in {stuck[0]} don't advance, so they give no sample rate"
    else:
        cause = "it has no sample rate in its header and no column of times"
    return f"{cause}. Give --rate HZ."


def _count_rows(rows: Rows, layout: Layout) -> int:
    return sum(len(values) for (values,) in rows.read(layout.columns[:1]))


def _steadiest_column(rows: Rows, layout: Layout) -> tuple[Column, Cadence] | None:
    """A sensor's own clock before the phone's, and either before a counter, which wraps round."""
    for roles in ((Role.TIME, Role.CLOCK), (Role.COUNTER,)):
        columns = [column for column in layout.columns if column.role in roles]
        fits = [(c, fit) for c in columns[:_MOST_TIME_COLUMNS] if (fit := _fit(rows, c))]
        if fits:
            return min(fits, key=lambda f: (f[1].tolerance / f[1].period, f[0].tick_s is None))
    return None


def _fit(rows: Rows, column: Column) -> Cadence | None:
    chunks = [np.empty(0)]
    for stamps in read_stamps(rows, column):
        chunks.append(stamps)
        if sum(map(len, chunks)) >= _FITTED_ROWS:
            break
    return fit_cadence(np.concatenate(chunks)[:_FITTED_ROWS])


def _rate_hz(column: Column, cadence: Cadence, stated_hz: float | None) -> float:
    if column.tick_s and column.role is not Role.COUNTER:
        rate_hz = 1 / (cadence.period * column.tick_s)
    elif column.role is Role.COUNTER or cadence.period == 1:
        if not stated_hz:
            raise StampError("rise by 1 a row, which could be samples or milliseconds")
        return stated_hz
    else:
        # The rates that can be analysed span less than 1000-fold, so only one unit fits.
        rates = [1 / (cadence.period * tick_s) for tick_s in _TICKS_S]
        rate_hz = next((r for r in rates if MIN_RATE_HZ <= round(r) <= MAX_RATE_HZ), rates[0])
    if not MIN_RATE_HZ - 0.5 <= rate_hz <= MAX_RATE_HZ:
        raise StampError(
            f"give {rate_hz:.4g} Hz, and an ECG has {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
        )
    # Rounded stamps can't tell 360 Hz from 359.9998, and the maker chose the former.
    whole_hz = round(rate_hz)
    return whole_hz if math.isclose(rate_hz, whole_hz, rel_tol=cadence.uncertainty) else rate_hz


def _find_gaps(rows: Rows, column: Column, cadence: Cadence) -> GapFinder:
    finder = GapFinder(cadence)
    for stamps in read_stamps(rows, column):
        finder.push(stamps)
    finder.push(np.empty(0), last=True)
    return finder
