"""Measures a device's sample rate against the computer's clock."""

from collections import deque
from itertools import pairwise
from statistics import median

RATE_TOLERANCE = 0.015
"""Above a ceramic resonator's 0.5%, and below the 2.4% between 250 and 256 Hz or 125 and 128."""

_JITTER_S = 0.25
"""Allowed for in arrival times. It hides a 2.4% error for 28 s, and a 10% error for 3 s."""
_MIN_MARKS = 4
_MAX_MARKS = 60
_RECOVERY_MARKS = 10


class PaceCheck:
    """Keeps the promptest arrival of each second, as bytes can be late but never early."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.wrong_rate_hz: float | None = None
        """The measured rate, while it contradicts the declared one."""
        self.restart()

    def restart(self) -> None:
        """Measure afresh after a break. The verdict stands until it is disproved."""
        self._marks: deque[tuple[float, int]] = deque(maxlen=_MAX_MARKS)
        self._promptest: tuple[float, int] | None = None
        self._first_s: float | None = None
        self._second = 0
        self._count = 0
        self.racing = False
        """Samples come far too fast. It may be a backlog: the verdict will tell."""

    def observe(self, n_samples: int, arrived_s: float) -> None:
        self._count += n_samples
        if self._first_s is None:
            self._first_s = arrived_s
        elapsed_s = arrived_s - self._first_s
        if int(elapsed_s) > self._second and self._promptest:
            self._marks.append(self._promptest)
            self._second, self._promptest = int(elapsed_s), None
            self._judge()
        mark = (arrived_s, self._count)
        if self._promptest is None or self._lag_s(mark) < self._lag_s(self._promptest):
            self._promptest = mark
        too_many = self._count > (1.5 * elapsed_s + 2.0) * self._rate_hz
        self.racing = too_many and len(self._marks) < _MIN_MARKS

    def _lag_s(self, mark: tuple[float, int]) -> float:
        return mark[0] - mark[1] / self._rate_hz

    def _judge(self) -> None:
        marks = self._marks
        if len(marks) < _MIN_MARKS:
            return
        overall_hz = _rate_hz(marks[0], marks[-1])
        limit = RATE_TOLERANCE + _JITTER_S / (marks[-1][0] - marks[0][0])
        if self.wrong_rate_hz is None and self._error(overall_hz) <= limit:
            return
        # Lost samples and backlogs shift the overall rate, but not that of the typical second.
        typical_hz = median(_rate_hz(a, b) for a, b in pairwise(marks))
        if self.wrong_rate_hz is None:
            if self._error(typical_hz) > limit:
                self.wrong_rate_hz = overall_hz
        elif len(marks) >= _RECOVERY_MARKS and self._error(overall_hz) < RATE_TOLERANCE * 2 / 3:
            self.wrong_rate_hz = None

    def _error(self, measured_hz: float) -> float:
        return abs(measured_hz / self._rate_hz - 1)


def _rate_hz(earlier: tuple[float, int], later: tuple[float, int]) -> float:
    return (later[1] - earlier[1]) / (later[0] - earlier[0])
