"""The sample rate and the gaps, from a column of time stamps.

Converters sample evenly; it is the stamps that are rounded, jittered, or shared by a whole radio
packet. So a row's *lateness* (its stamp, less its row number times the period) is noise above a
level floor, and only a lasting step in that floor means that samples were lost.
"""

from array import array
from dataclasses import dataclass

import numpy as np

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
    def uncertainty(self) -> float:
        """Of the period, as a share of it."""
        return max(1e-9, 0.5 * self.jitter / (self.period * self.n_rows))


def fit_cadence(stamps: Values) -> Cadence | None:
    """None if the stamps don't advance."""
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
        self._lateness: Values = np.empty(0)
        self._judged = 1
        self._floor: float | None = None

    def push(self, stamps: Values, *, last: bool = False) -> None:
        cadence, window = self._cadence, self._cadence.window_rows
        new = stamps - cadence.period * np.arange(self.n_rows, self.n_rows + len(stamps))
        lateness = np.concatenate([self._lateness, new])
        self.n_rows += len(stamps)
        base = self.n_rows - len(lateness)
        ahead = _CATCH_UP_WINDOWS * window
        start = self._judged - base
        stop = max(start, len(lateness) - (0 if last else ahead))
        if self._floor is None and len(lateness):
            self._floor = float(lateness[0])
        jumps = np.abs(np.diff(lateness[start - 1 : stop])) > cadence.tolerance
        for at in (np.flatnonzero(jumps) + start).tolist():
            since = max(at - window, self.rows[-1] - base if self.rows else 0, 0)
            step = float(lateness[at : at + ahead].min() - lateness[since:at].min())
            if step > cadence.tolerance:
                self._add_gap(base + at, step)
            elif self._strict and lateness[at] - lateness[since:at].min() < -self._slack:
                raise StampError(f"go back after sample {base + at}")
        self._judged = base + stop
        self._lateness = lateness[max(0, stop - window) :]
        if self._strict and stop > start:
            self._check_drift(float(lateness[stop - 1]))

    @property
    def _slack(self) -> float:
        return self._cadence.window_rows * self._cadence.period + 2 * self._cadence.jitter

    def _add_gap(self, row: int, step: float) -> None:
        self.rows.append(row)
        self.lengths.append(round(min(step / self._cadence.period, 1e15)))
        self._floor = (self._floor or 0.0) + step

    def _check_drift(self, lateness: float) -> None:
        allowed = (
            _CATCH_UP_WINDOWS * self._slack + _MOST_DRIFT * self._judged * self._cadence.period
        )
        drifted = abs(lateness - (self._floor or 0.0)) > allowed
        if drifted or len(self.rows) > 10 + _MOST_GAPS_PER_ROW * self._judged:
            raise StampError("keep no steady rate")
