"""The recent past, for questions asked late: an episode's start is known well after it."""

from array import array
from bisect import bisect_right
from collections import deque

from streaming.events import Beat

_LEAST_KEPT_S = 120.0
"""Longer than any decision lags."""
_FASTEST_BPM = 256
_KEPT_SPANS = 256


class HeartRate:
    """Running totals of the RR intervals, so that any recent span's rate is one subtraction."""

    def __init__(self, kept_s: float = _LEAST_KEPT_S) -> None:
        self._n_kept = round(max(kept_s, _LEAST_KEPT_S) / 60 * _FASTEST_BPM)
        self._times_s = array("d", [float("-inf")])
        self._sums_s = array("d", [0.0])
        self._n_dropped = 0

    def add(self, beat: Beat) -> None:
        if beat.rr_s is None or beat.noisy:
            return
        self._times_s.append(beat.time_s)
        self._sums_s.append(self._sums_s[-1] + beat.rr_s)
        if len(self._times_s) == 2 * self._n_kept:
            del self._times_s[: self._n_kept], self._sums_s[: self._n_kept]
            self._n_dropped += self._n_kept

    def totals(self, time_s: float) -> tuple[int, float]:
        """The number and the sum of the intervals that had ended by then."""
        at = max(0, bisect_right(self._times_s, time_s) - 1)
        return self._n_dropped + at, self._sums_s[at]

    def since_bpm(self, totals: tuple[int, float], end_s: float) -> float | None:
        count, sum_s = self.totals(end_s)
        return 60 * (count - totals[0]) / (sum_s - totals[1]) if sum_s > totals[1] else None

    def between_bpm(self, start_s: float, end_s: float) -> float | None:
        """None unless intervals cover at least half of the span."""
        totals = self.totals(start_s)
        if self.totals(end_s)[1] - totals[1] < (end_s - start_s) / 2:
            return None
        return self.since_bpm(totals, end_s)


class BlindTime:
    """The spans in which the rhythm could not be judged. They count neither for AF nor against."""

    def __init__(self) -> None:
        self._spans: deque[tuple[float, float]] = deque(maxlen=_KEPT_SPANS)
        self.since_s: float | None = None
        """The start of the span that is still open."""

    def begin(self, start_s: float) -> None:
        self.since_s = start_s

    def end(self, end_s: float) -> None:
        if self.since_s is not None:
            self._spans.append((self.since_s, end_s))
            self.since_s = None

    def seen_s(self, start_s: float, end_s: float) -> float:
        """How much of a span was not blind."""
        blind_s = 0.0 if self.since_s is None else max(0.0, end_s - max(start_s, self.since_s))
        for began_s, ended_s in reversed(self._spans):
            if ended_s <= start_s:
                break
            blind_s += max(0.0, min(end_s, ended_s) - max(start_s, began_s))
        return max(0.0, end_s - start_s - blind_s)
