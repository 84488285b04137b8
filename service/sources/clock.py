"""UTC stamps for a live signal whose sample clock is not quite the wall clock."""

import math
from array import array
from bisect import bisect_right

_WINDOW_S = 5.0
"""Signal arrives late and in bursts, but never early: each window's promptest block is believed."""
_SETTLE_S = 20.0
"""Time constant of the correction. A drift of 0.5% leaves an error of 0.1 s."""
_SLOWEST_PACE = 0.5
"""Stamps that are ahead of the wall clock advance at least this fast while it catches up."""
_STEP_S = 2.0
"""Stamps further behind than this jump forward."""
_RECENT_KNOTS = 180
"""The last 15 minutes are kept whole."""
_OLD_KNOTS = 24
"""Before that, only the sharpest bends are kept."""


class SlewedClock:
    """Maps seconds of signal to UTC, following the wall clock but never going backwards.

    The map is piecewise linear, and a correction changes only what has not yet been stamped.
    """

    def __init__(self, start_utc_s: float) -> None:
        self._knot_signal_s = array("d", [0.0])
        self._knot_utc_s = array("d", [start_utc_s])
        self._pace = 1.0
        self._stamped_s = 0.0
        self._window_wall_s: float | None = None
        self._least_lag_s = math.inf

    def observe(self, signal_s: float, wall_utc_s: float) -> None:
        """Note that the signal up to `signal_s` had arrived when the wall clock read this."""
        if self._window_wall_s is None:
            # A device may send its first sample long after its bed was started.
            self._knot_utc_s[0] = max(self._knot_utc_s[0], wall_utc_s - signal_s)
            self._window_wall_s = wall_utc_s
        self._least_lag_s = min(self._least_lag_s, wall_utc_s - self.utc_s(signal_s))
        # A backlog that is worked off in an instant says nothing about the clock.
        wall_moved = abs(wall_utc_s - self._window_wall_s) >= _WINDOW_S / 2
        if wall_moved and signal_s - self._knot_signal_s[-1] >= _WINDOW_S:
            self._correct(self._least_lag_s)
            self._window_wall_s = wall_utc_s
            self._least_lag_s = math.inf

    def utc_s(self, signal_s: float) -> float:
        """Seconds since the Unix epoch at this time in the signal."""
        signal, utc = self._knot_signal_s, self._knot_utc_s
        if signal_s >= signal[-1]:
            self._stamped_s = max(self._stamped_s, signal_s)
            return utc[-1] + (signal_s - signal[-1]) * self._pace
        after = bisect_right(signal, signal_s)
        if after == 0:
            return utc[0] + signal_s - signal[0]
        fraction = (signal_s - signal[after - 1]) / (signal[after] - signal[after - 1])
        return utc[after - 1] + fraction * (utc[after] - utc[after - 1])

    def _correct(self, lag_s: float) -> None:
        now_utc_s = self.utc_s(self._stamped_s)
        self._add_knot(self._stamped_s, now_utc_s)
        if lag_s > _STEP_S:
            self._add_knot(math.nextafter(self._stamped_s, math.inf), now_utc_s + lag_s)
            self._pace = 1.0
        else:
            self._pace = max(_SLOWEST_PACE, 1.0 + lag_s / _SETTLE_S)

    def _add_knot(self, signal_s: float, utc_s: float) -> None:
        self._knot_signal_s.append(signal_s)
        self._knot_utc_s.append(utc_s)
        if len(self._knot_signal_s) > _OLD_KNOTS + _RECENT_KNOTS:
            self._drop_straightest_old_knot()

    def _drop_straightest_old_knot(self) -> None:
        """Old stamps, such as the start of a long episode, move least without this knot."""
        signal, utc = self._knot_signal_s, self._knot_utc_s

        def bend_s(i: int) -> float:
            fraction = (signal[i] - signal[i - 1]) / (signal[i + 1] - signal[i - 1])
            return abs(utc[i - 1] + fraction * (utc[i + 1] - utc[i - 1]) - utc[i])

        straightest = min(range(1, _OLD_KNOTS), key=bend_s)
        del signal[straightest], utc[straightest]
