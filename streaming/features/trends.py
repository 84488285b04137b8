"""Means and trends of the timing counts over minutes to hours, in fixed memory.

A mean "over 30 minutes" fades: each minute's weight falls by a factor of e in 30 minutes. Every
mean is divided by the weight of the time that was counted, so that a span which is still filling
says nothing of how long the patient has been watched.
"""

import math

import numpy as np

from streaming.events import Snapshot
from streaming.features.beat_table import Floats
from streaming.features.episode_spans import Span
from streaming.features.timing import (
    BURSTS,
    CHANGE_COUNT,
    CHANGE_SUM_S,
    COUNTED_S,
    EARLINESS,
    N_SUMS,
    PACED_S,
    PREMATURE,
    SINUS_COUNT,
    SINUS_SUM_S,
    VERY_PREMATURE,
)

_SPANS_MIN = np.array([5.0, 30.0, 120.0])
_OPEN_MINUTES = 10
"""AF is found some time after it starts, so a minute can be struck out for this long."""
_FADE = np.exp(-1 / _SPANS_MIN)[:, np.newaxis]
_OPEN_WEIGHTS = _FADE ** np.arange(_OPEN_MINUTES)
_LEAST_COUNTED_S = 45.0
_LEAST_SINUS_BEATS = 20.0
_MOST_PACED = 0.5
"""Beyond this the intervals are the pacemaker's, and a lack of early beats says nothing."""

# A few beats have no reliable prematurity, so it is drawn towards the usual value at low rates.
_USUAL_PREMATURITY = 0.25
_PRIOR_RATE_PER_MIN = 0.04
_TREND_FLOOR_PER_MIN = 3.0
"""Added to both rates. On ltafdb a rise tells little until it reaches several beats a minute."""
_CHANGE_FLOOR_S = 0.005


class Trends:
    def __init__(self) -> None:
        self._settled: Floats = np.zeros((len(_SPANS_MIN), N_SUMS))
        self._open: Floats = np.zeros((_OPEN_MINUTES, N_SUMS))
        """The latest minutes' sums, newest first."""

    def add_minute(self, sums: Floats, end_s: float, af_episodes: list[Span]) -> None:
        self._settled = _FADE * (self._settled + _OPEN_WEIGHTS[:, -1:] * self._open[-1])
        self._open[1:] = self._open[:-1]
        self._open[0] = sums
        for start_s, stop_s in af_episodes:
            newest, oldest = (int(max(0.0, end_s - time_s) // 60) for time_s in (stop_s, start_s))
            self._open[newest : oldest + 1] = 0

    def measure(self) -> dict[str, float]:
        short, medium, long = self._totals().tolist()
        if short[COUNTED_S] < _LEAST_COUNTED_S or short[PACED_S] > _MOST_PACED * short[COUNTED_S]:
            return {}
        values = {
            "premature_5m": _rate(short, PREMATURE),
            "premature_30m": _rate(medium, PREMATURE),
            "premature_2h": _rate(long, PREMATURE),
            "very_premature_5m": _rate(short, VERY_PREMATURE),
            "very_premature_30m": _rate(medium, VERY_PREMATURE),
            "bursts_30m": _rate(medium, BURSTS),
            "prematurity_30m": (_rate(medium, EARLINESS) + _USUAL_PREMATURITY * _PRIOR_RATE_PER_MIN)
            / (_rate(medium, PREMATURE) + _PRIOR_RATE_PER_MIN),
            "premature_rise": max(
                1.0,
                (_rate(short, PREMATURE) + _TREND_FLOOR_PER_MIN)
                / (_rate(long, PREMATURE) + _TREND_FLOOR_PER_MIN),
            ),
        }
        if short[CHANGE_COUNT] >= _LEAST_SINUS_BEATS:
            values["aa_trend"] = _sinus_interval_s(short) / _sinus_interval_s(long)
            values["variability_trend"] = _change_s(short) / _change_s(long)
        return values

    def snapshot(self) -> Snapshot:
        return {"sums": [[float(f"{n:.6g}") for n in row] for row in self._totals().tolist()]}

    def restore(self, snapshot: Snapshot, minutes_ago: float) -> None:
        sums = np.array(snapshot["sums"], dtype=np.float64)
        if sums.shape == self._settled.shape and math.isfinite(sums.sum()):
            self._settled = sums * _FADE**minutes_ago

    def _totals(self) -> Floats:
        totals: Floats = self._settled + _OPEN_WEIGHTS @ self._open
        return totals


def _rate(sums: list[float], which: int) -> float:
    return 60 * sums[which] / sums[COUNTED_S]


def _sinus_interval_s(sums: list[float]) -> float:
    return sums[SINUS_SUM_S] / sums[SINUS_COUNT]


def _change_s(sums: list[float]) -> float:
    return sums[CHANGE_SUM_S] / sums[CHANGE_COUNT] + _CHANGE_FLOOR_S
