"""The ten-minute features of Xiong (2012), from the detector's beat classes.

Departures: runs and unusable signal are marked automatically, and noisy beats are left out.
"""

import math
from collections.abc import Collection
from typing import TypeAlias

import numpy as np

from streaming.events import Side
from streaming.features import spectrum
from streaming.features.beat_table import (
    ATRIAL,
    BLOCKED,
    DOUBTFUL,
    FIRST_A,
    KIND,
    LAST_A,
    LEFT,
    ORIGIN,
    RIGHT,
    RR,
    SINUS,
    TIME,
    VENTRICULAR,
    Floats,
)
from streaming.features.episode_spans import Span, joined, time_within
from streaming.kernel import kernel, lean_kernel

Values: TypeAlias = dict[str, float | None]

WINDOW_S = 600.0
LEAST_SINUS_BEATS = 60
"""About a minute's worth. Fewer give a spread that is mostly chance."""
LEAST_COUNTING_TIME_S = 60.0

_LONGEST_GROUP = 3
"""More ectopic beats in a row than this are a run."""
_NN50_MS = 50.0
# Intervals are differences of large times, so exactly 50 ms can read a hair over.
_ROUNDING_MS = 1e-4

# The rows of the sinus series.
_TIME, _AA, _CHANGE, _CTA, _CTAV = range(5)


class PublishedFeatures:
    def __init__(self, sides: Collection[Side]) -> None:
        self._sides = sides
        self._powers: dict[float, tuple[float, float] | None] = {}
        """By the end of their five minutes: each is the newer half once, then the older."""

    def note_spectrum(self, beats: Floats, end_s: float, excluded: list[Span]) -> None:
        """For the minutes before the first window, whose older halves these will be."""
        self._note_spectrum(_sinus_series(beats, as_array(excluded), bool(self._sides)), end_s)

    def measure(
        self, beats: Floats, end_s: float, arrhythmias: list[Span], unusable: list[Span]
    ) -> Values:
        """The window's features. A value that can't be had is left out, or None."""
        excluded = as_array(joined(arrhythmias + unusable))
        series = _sinus_series(beats, excluded, bool(self._sides))
        self._note_spectrum(series, end_s)
        values = self._ectopy(beats, end_s, arrhythmias, unusable, excluded)
        if series.shape[1] >= LEAST_SINUS_BEATS:
            values |= _variability(series) | self._conduction(series) | self._spectrum(end_s)
        return values

    def _ectopy(
        self,
        beats: Floats,
        end_s: float,
        arrhythmias: list[Span],
        unusable: list[Span],
        excluded: Floats,
    ) -> Values:
        start_s = end_s - WINDOW_S
        atrial, left, right, ventricular, doubtful_s, runs = _count_ectopics(beats, excluded)
        arrhythmias = joined(arrhythmias + [(first, last) for first, last in runs.tolist()])
        if WINDOW_S - time_within(unusable, start_s, end_s) < LEAST_COUNTING_TIME_S:
            return {}
        values: Values = {"arrhythmia_duration": time_within(arrhythmias, start_s, end_s)}
        lost_s = time_within(joined(arrhythmias + unusable), start_s, end_s) + doubtful_s
        if WINDOW_S - lost_s < LEAST_COUNTING_TIME_S or len(beats) == 0:
            return values
        minutes = (WINDOW_S - lost_s) / 60
        values |= {"paa_rate": atrial / minutes, "pva_rate": ventricular / minutes}
        if Side.LEFT in self._sides:
            values["lpaa_rate"] = left / minutes
            values["lpaa_fraction"] = left / atrial if atrial else 0.5
        if Side.RIGHT in self._sides:
            values["rpaa_rate"] = right / minutes
        return values

    def _conduction(self, series: Floats) -> Values:
        if not self._sides:
            return {}
        aa, cta, ctav = series[_AA], series[_CTA], series[_CTAV]
        values: Values = {"corr_aa_av": _correlation(aa, ctav)}
        values["ctav_mean"], values["ctav_std"] = mean_and_spread(ctav)
        if len(self._sides) > 1:
            values["cta_mean"], values["cta_std"] = mean_and_spread(cta)
            values["corr_aa_cta"] = _correlation(aa, cta)
            values["corr_av_cta"] = _correlation(ctav, cta)
        return values

    def _note_spectrum(self, series: Floats, end_s: float) -> None:
        first = series[_TIME].searchsorted(end_s - spectrum.SPAN_S)
        self._powers[end_s] = spectrum.band_powers(series[_TIME, first:], series[_AA, first:])
        self._powers.pop(end_s - WINDOW_S, None)

    def _spectrum(self, end_s: float) -> Values:
        both = (self._powers.get(end_s - spectrum.SPAN_S), self._powers[end_s])
        halves = [half for half in both if half is not None]
        return {
            "lf": _mean([low for low, _ in halves]),
            "hf": _mean([high for _, high in halves]),
            "lf_portion": _mean([low / (low + high) for low, high in halves if low + high > 0]),
            "lf_hf": _mean([low / high for low, high in halves if high > 0]),
        }


def as_array(spans: list[Span]) -> Floats:
    return np.array(spans, dtype=np.float64).reshape(-1, 2)


def _mean(values: list[float]) -> float | None:
    return sum(values) / len(values) if values else None


def _variability(series: Floats) -> Values:
    values: Values = {}
    values["aa_mean"], values["aa_std"] = mean_and_spread(series[_AA])
    n_changes, sum_of_squares, n_large = _changes(series[_CHANGE])
    if n_changes >= LEAST_SINUS_BEATS // 2:
        values["rmssd"] = math.sqrt(sum_of_squares / n_changes)
        values["pnn50"] = n_large / n_changes
    return values


def _correlation(first: Floats, second: Floats) -> float | None:
    first, second = first - first.mean(), second - second.mean()
    first_squares, second_squares = float(first @ first), float(second @ second)
    if min(first_squares, second_squares) < len(first) * _ROUNDING_MS**2:
        return None
    return max(-1.0, min(1.0, float(first @ second) / math.sqrt(first_squares * second_squares)))


@lean_kernel
def mean_and_spread(values: Floats) -> tuple[float, float]:
    mean = squares = 0.0
    for value in values:
        mean += value
    mean /= len(values)
    for value in values:
        squares += (value - mean) ** 2
    return mean, math.sqrt(squares / (len(values) - 1))


@lean_kernel
def _changes(changes_ms: Floats) -> tuple[int, float, int]:
    count = n_large = 0
    sum_of_squares = 0.0
    for change_ms in changes_ms:
        if not math.isnan(change_ms):
            count += 1
            sum_of_squares += change_ms**2
            n_large += abs(change_ms) > _NN50_MS + _ROUNDING_MS
    return count, sum_of_squares, n_large


@lean_kernel
def overlaps(spans: Floats, start_s: float, end_s: float) -> bool:
    for at in range(len(spans)):  # noqa: SIM110 - numba compiles no generator
        if spans[at, 0] <= end_s and start_s < spans[at, 1]:
            return True
    return False


@kernel
def _sinus_series(beats: Floats, excluded: Floats, on_wires: bool) -> Floats:
    """One column for each sinus beat that follows another, with its times in ms."""
    found = np.empty((5, len(beats)))
    count = 0
    previous_ms = math.nan
    for i in range(1, len(beats)):
        time_s = beats[i, TIME]
        aa_ms = 1000 * beats[i, RR]
        if on_wires and not math.isnan(aa_ms):
            aa_ms = 1000 * (beats[i, FIRST_A] - beats[i - 1, FIRST_A])
        is_sinus = beats[i, KIND] == SINUS and beats[i - 1, KIND] == SINUS
        if not (is_sinus and aa_ms > 0) or overlaps(excluded, beats[i - 1, TIME], time_s):
            previous_ms = math.nan
            continue
        found[_TIME, count] = time_s
        found[_AA, count] = aa_ms
        found[_CHANGE, count] = aa_ms - previous_ms
        found[_CTA, count] = 1000 * (beats[i, LAST_A] - beats[i, FIRST_A])
        found[_CTAV, count] = 1000 * (time_s - beats[i, LAST_A])
        previous_ms = aa_ms
        count += 1
    series = np.empty((5, count))
    for row in range(5):
        for i in range(count):
            series[row, i] = found[row, i]
    return series


@kernel
def _count_ectopics(beats: Floats, excluded: Floats) -> tuple[int, int, int, int, float, Floats]:
    """Atrial, left, right and ventricular ectopics; the seconds of noisy beats; and the runs."""
    atrial = left = right = ventricular = n_runs = 0
    doubtful_s = 0.0
    runs = np.empty((len(beats) // _LONGEST_GROUP + 1, 2))
    first = 0
    while first < len(beats):
        stop = first
        while stop < len(beats) and ATRIAL <= beats[stop, KIND] <= VENTRICULAR:
            if stop > first and beats[stop, KIND] != BLOCKED and math.isnan(beats[stop, RR]):
                break  # a gap
            stop += 1
        if stop == first:
            time_s, rr_s = beats[first, TIME], beats[first, RR]
            is_doubtful = beats[first, KIND] == DOUBTFUL and rr_s > 0
            if is_doubtful and not overlaps(excluded, time_s - rr_s, time_s):
                doubtful_s += rr_s
            first += 1
            continue
        is_run = stop - first > _LONGEST_GROUP
        if is_run:
            runs[n_runs, 0], runs[n_runs, 1] = beats[first, TIME], beats[stop - 1, TIME]
            n_runs += 1
        for i in range(first, first + 1 if is_run else stop):
            # The beat that opens an episode still counts, like the first of a run.
            if overlaps(excluded, beats[i, TIME] - 1e-3, beats[i, TIME] - 1e-3):
                continue
            if beats[i, KIND] == VENTRICULAR:
                ventricular += 1
            else:
                atrial += 1
                left += beats[i, ORIGIN] == LEFT
                right += beats[i, ORIGIN] == RIGHT
        first = stop
    return atrial, left, right, ventricular, doubtful_s, runs[:n_runs]
