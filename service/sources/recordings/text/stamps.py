"""A column of times or of counts, as stamps that start at 0 and never wrap round."""

import math
from collections.abc import Iterator

import numpy as np

from service.sources.recordings.reader import Values
from service.sources.recordings.text.columns import Column, Role
from service.sources.recordings.text.rows import Rows
from service.sources.recordings.text.timing import carry_forward

_HOUR_S = 3600.0
_DAY_S = 86_400.0
_LARGEST = 1e30


def read_stamps(rows: Rows, column: Column) -> Iterator[Values]:
    """NaN for a row with no time. One with no count takes the next."""
    previous, total = math.nan, 0.0
    modulus = 0.0
    for (values,) in rows.read([column]):
        if not len(values):
            continue
        values = np.concatenate([[previous], values])
        known = np.abs(values) < _LARGEST
        filled = carry_forward(values, known)
        steps = np.nan_to_num(np.diff(filled))
        if column.role is Role.COUNTER:
            modulus = max(
                modulus, 2 ** math.ceil(math.log2(1 + np.abs(values[known]).max(initial=0)))
            )
            steps = _counter_steps(steps, known[1:] & known[:-1], modulus)
        elif column.role is Role.CLOCK:
            # Midnight, or the top of the hour where a spreadsheet shows only minutes and seconds.
            steps[steps < -_DAY_S / 2] += _DAY_S
            steps[(steps < 10 - _HOUR_S) & (filled[:-1] < _HOUR_S)] += _HOUR_S
        stamps = total + np.cumsum(steps)
        previous, total = float(filled[-1]), float(stamps[-1])
        yield stamps if column.role is Role.COUNTER else np.where(known[1:], stamps, np.nan)


def _counter_steps(steps: Values, known: np.ndarray, modulus: float) -> Values:
    """A counter of n bits wraps at 2**n. Any other fall is a restart, which tells of no loss."""
    wrapped = np.where(steps < 0, steps + modulus, steps)
    restarted = (steps < 0) & (wrapped > min(modulus, 256) / 2)
    return np.where(known & ~restarted & (wrapped > 0), wrapped, 1.0)
