"""The sample rate and the gaps, from a column of time stamps.

Converters sample evenly; it is the stamps that are rounded, jittered, or shared by a whole radio
packet. So a row's *lateness* (its stamp, less its row number times the period) is noise above a
level floor, and only a lasting step in that floor means that samples were lost.
"""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.sources.recordings.reader import Values

_ROUGH_LAG_ROWS = 1024
_WINDOW_ROWS = 256
"""Several radio packets' worth: the Polar H10's hold 73 samples, and a Cyton's bursts 120."""
_CATCH_UP_WINDOWS = 5
"""A host that stalls has caught up again within this many windows."""
_EXACT_SHARE = 0.95
_LEAST_GAP_PERIODS = 0.6
_MOST_DRIFT = 0.005
_MOST_GAPS_PER_ROW = 0.1


class StampError(Exception):
    """What is wrong with the stamps, worded to follow "the times in this column"."""


@dataclass(frozen=True, slots=True)
class Cadence:
    """In the stamps' own unit."""

    period: float
    jitter: float
    window_rows: int
    n_rows: int

    @property
    def tolerance(self) -> float:
        return max(_LEAST_GAP_PERIODS * self.period, self.jitter)

    @property
    def slack(self) -> float:
        """More than a sound clock is ever out by."""
        return self.window_rows * self.period + 2 * self.jitter

    @property
    def uncertainty(self) -> float:
        """Of the period, as a share of it."""
        return max(1e-6, 0.5 * self.jitter / (self.period * self.n_rows))


def carry_forward(values: Values, known: NDArray[np.bool_]) -> Values:
    """Each value that isn't known becomes the last that was."""
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), 0))]


def fit_cadence(stamps: Values) -> Cadence | None:
    """None if the stamps don't advance."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 2:
        return None
    stamps = np.interp(np.arange(known[0], known[-1] + 1), known, stamps[known])
    steps = np.diff(stamps)
    changes = np.flatnonzero(steps) + 1
    if len(changes) < 2:
        return None
    run = float(np.median(np.diff(changes)))
    window = max(_WINDOW_ROWS, int(3 * run))
    usual = float(np.median(steps))
    even = np.abs(steps - usual) <= 0.01 * usual
    if usual > 0 and even.mean() >= _EXACT_SHARE and steps.min() >= 0.99 * usual:
        period = float(steps[even].mean())
        return Cadence(period, float(np.ptp(steps[even])), window, len(stamps))

    lag = max(1, min(max(_ROUGH_LAG_ROWS // int(run), 4), len(changes) // 4))
    first, last = changes[:-lag], changes[lag:]
    period = float(np.median((stamps[last] - stamps[first]) / (last - first)))
    for _ in range(2):
        if not period > 0:
            return None
        cadence = Cadence(period, _jitter(stamps, period, window), window, len(stamps))
        finder = GapFinder(cadence, strict=False)
        finder.push(stamps, last=True)
        period = _slope_between_gaps(stamps, changes, np.array(finder.rows)) or period
    if not period > 0:
        return None
    return Cadence(period, _jitter(stamps, period, window), window, len(stamps))


def _jitter(stamps: Values, period: float, window: int) -> float:
    """The usual spread of lateness, in the windows that hold no gap."""
    lateness = stamps - period * np.arange(len(stamps))
    window = min(window, len(stamps))
    spreads = np.ptp(lateness[: len(stamps) // window * window].reshape(-1, window), axis=1)
    return 1.1 * float(np.percentile(spreads, 25))


def _slope_between_gaps(stamps: Values, rows: np.ndarray, gap_rows: np.ndarray) -> float:
    """Least squares through these rows, with an intercept for each stretch between gaps."""
    stretch = np.searchsorted(gap_rows, rows, side="right")
    sizes = np.maximum(1, np.bincount(stretch))
    x, y = (v - (np.bincount(stretch, v) / sizes)[stretch] for v in (rows * 1.0, stamps[rows]))
    return float(x @ y / (x @ x)) if x.any() else 0.0


class GapFinder:
    """Takes all of a file's stamps in turn, in fixed memory but for the gaps found."""

    def __init__(self, cadence: Cadence, *, strict: bool = True) -> None:
        """If `strict`, stamps that go back or change their rate raise StampError."""
        self.rows = array("q")
        """The row after each gap."""
        self.lengths = array("q")
        """The samples lost in each."""
        self.n_rows = 0
        self._cadence = cadence
        self._strict = strict
        self._ahead = _CATCH_UP_WINDOWS * cadence.window_rows
        self._lateness: Values = np.empty(0)
        """Of the latest rows."""
        self._judged = 1
        self._floor = math.nan
        """The lateness of the first row, plus the gaps since."""

    def push(self, stamps: Values, *, last: bool = False) -> None:
        """A row is judged once enough later ones have come, or the `last`."""
        self._append(stamps)
        base = self.n_rows - len(self._lateness)
        start = self._judged - base
        stop = max(start, len(self._lateness) - (0 if last else self._ahead))
        jumps = np.abs(np.diff(self._lateness[start - 1 : stop])) > self._cadence.tolerance
        floors = np.full(stop - start, self._floor)
        gaps = np.zeros(stop - start)
        for at in (np.flatnonzero(jumps) + start).tolist():
            gaps[at - start] = self._judge_jump(at, base)
        self._floor += gaps.sum()
        self._judged = base + stop
        if self._strict and stop > start:
            self._check_steady(self._lateness[start:stop] - floors - np.cumsum(gaps))
        self._lateness = self._lateness[max(0, stop - self._cadence.window_rows) :]

    def _append(self, stamps: Values) -> None:
        rows = np.arange(self.n_rows, self.n_rows + len(stamps))
        lateness = np.concatenate([self._lateness, stamps - self._cadence.period * rows])
        known = np.isfinite(lateness)
        if math.isnan(self._floor) and known.any():
            self._floor = lateness[0] = lateness[known.argmax()]
        self._lateness = carry_forward(lateness, known)
        self.n_rows += len(stamps)

    def _judge_jump(self, at: int, base: int) -> float:
        """The length of the gap before this row, or 0."""
        cadence, lateness = self._cadence, self._lateness
        since = max(at - cadence.window_rows, self.rows[-1] - base if self.rows else 0, 0)
        before = lateness[since:at].min()
        step = float(lateness[at : at + self._ahead].min() - before)
        if step > cadence.tolerance:
            self.rows.append(base + at)
            self.lengths.append(round(min(step / cadence.period, 1e15)))
            return step
        if self._strict and lateness[at] < before - cadence.slack:
            raise StampError(f"go back after sample {base + at}")
        return 0.0

    def _check_steady(self, drift: Values) -> None:
        """A stall is late for a while. A change of rate is early, or late for longer."""
        allowed = self._cadence.slack + _MOST_DRIFT * self._judged * self._cadence.period
        early = np.count_nonzero(drift < -allowed) > self._cadence.window_rows
        late = np.count_nonzero(drift > allowed) > max(self._ahead, 0.1 * len(drift))
        if early or late or len(self.rows) > 10 + _MOST_GAPS_PER_ROW * self._judged:
            raise StampError("keep no steady rate")
