"""Labelled RR series to fit the timing network on: real ones, varied in the ways a ward varies."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from service.evaluation.reference import AF_LABEL, FLUTTER_LABEL, Reference
from streaming.errors import InputError
from streaming.rhythm.beat_times import LONGEST_RR_S, SHORTEST_RR_S

# Columns of a series, which has one row for each interval. AF is NaN where it is in doubt.
RR_S, VENTRICULAR, AF = range(3)
Series = NDArray[np.float64]

# How often each variation is applied. Real faults are rarer, but they cause most false alarms.
_SIMULATED_SINUS = 0.10
_SPLICED = 0.12
_ADDED_ECTOPICS = 0.2
_DETECTION_ERRORS = 0.2
_SKIPPED_BEATS = 0.15
_HOPPING_MARKS = 0.12
_SHAPES_KNOWN = 0.4

# Some stretches labelled AF are as regular as this: flutter, pacing, or a missed end. Learning
# them would teach the network to call some regular rhythms AF.
_TOO_REGULAR = 0.025


def labelled_series(reference: Reference) -> Series:
    """The record's intervals, less gaps, flutter and unlabelled time."""
    times_s = reference.beat_times_s[1:]
    rr_s = np.diff(reference.beat_times_s)

    def within(label: str) -> NDArray[np.bool_]:
        edges_s = np.ravel(reference.spans(label))
        inside: NDArray[np.bool_] = np.searchsorted(edges_s, times_s) % 2 == 1
        return inside

    kept = (rr_s >= SHORTEST_RR_S) & (rr_s < LONGEST_RR_S) & ~within(FLUTTER_LABEL)
    kept &= times_s >= reference.annotated.start_s
    series = np.column_stack([rr_s, reference.beat_classes[1:] == "V", within(AF_LABEL)])[kept]
    log_rr = np.log(series[:, RR_S])
    for back in (1, 2):
        change = median_filter(np.abs(log_rr - np.roll(log_rr, back)), size=41)
        series[(change < _TOO_REGULAR) & (series[:, AF] > 0), AF] = np.nan
    return series


class SeriesSampler:
    """Draws series of one length, favouring onsets, ends and irregular rhythms that are not AF."""

    def __init__(self, records: Sequence[Series], n_beats: int, rng: np.random.Generator) -> None:
        self._n_beats = n_beats
        self._rng = rng
        self._stretches: list[Series] = []
        chances = []
        # Longer than needed, as some variations remove beats.
        length = n_beats * 3 // 2
        for record in records:
            starts = range(0, len(record) - length + 1, n_beats // 2)
            stretches = [record[at : at + length] for at in starts]
            self._stretches += stretches
            # A half-hour record is another patient, and so worth more than its length.
            chances += [_interest(stretch) / np.sqrt(len(stretches)) for stretch in stretches]
        if not chances:
            raise InputError(f"Fitting needs records with rhythm labels and over {length} beats.")
        self._cumulative = np.cumsum(chances) / np.sum(chances)

    def draw(self) -> Series:
        rng = self._rng
        series = self._real()
        if rng.random() < _SIMULATED_SINUS:
            series = _sinus_arrhythmia(len(series), rng)
        if rng.random() < _ADDED_ECTOPICS:
            series = _add_ectopics(series, rng)
        if rng.random() < _SPLICED:
            start, stop = np.sort(rng.integers(0, self._n_beats, 2))
            series[start:stop] = self._real()[start:stop]
        if rng.random() < _DETECTION_ERRORS:
            series = _add_detection_errors(series, rng)
        if rng.random() < _SKIPPED_BEATS:
            series = series[rng.random(len(series)) > rng.uniform(0, 0.15)]
        series = np.resize(series, (self._n_beats, 3))
        series[:, RR_S] += np.diff(_timing_errors_s(self._n_beats + 1, rng))
        series[:, VENTRICULAR] = _as_classified(series[:, VENTRICULAR], rng)
        return series

    def _real(self) -> Series:
        series = self._stretches[np.searchsorted(self._cumulative, self._rng.random())].copy()
        series[:, RR_S] *= np.exp(self._rng.normal(0.02, 0.12))
        return series


def _interest(series: Series) -> float:
    jumps = np.abs(np.diff(np.log(series[:, RR_S]))) > 0.1
    af = series[1:, AF] > 0
    changes_rhythm = af.any() and not af.all()
    return float(
        0.5 + 0.4 * af.mean() + 4.0 * np.mean(jumps & (series[1:, AF] == 0)) + 1.5 * changes_rhythm
    )


def _wander(n_beats: int, memory_beats: float, rng: np.random.Generator) -> NDArray[np.float64]:
    """Noise of unit variance that forgets over this many beats."""
    keep = np.exp(-1 / memory_beats)
    noise = rng.standard_normal(n_beats) * np.sqrt(1 - keep**2)
    return np.asarray(lfilter([1.0], [1.0, -keep], noise), dtype=np.float64)


def _sinus_arrhythmia(n_beats: int, rng: np.random.Generator) -> Series:
    """A young or sleeping heart, which the AF databases lack: slow, and swinging with breath."""
    mean_rr_s = rng.uniform(0.6, 1.3)
    depth = rng.uniform(0.02, 0.13) * mean_rr_s
    breath_s = rng.uniform(3.0, 7.0) * np.exp(rng.uniform(0.05, 0.3) * _wander(n_beats, 3, rng))
    phase = 2 * np.pi * np.cumsum(mean_rr_s / breath_s)
    # The heart slows abruptly on breathing out, and speeds up gradually.
    breathing = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase)
    breathing *= np.exp(rng.uniform(0.1, 0.5) * _wander(n_beats, 8, rng))
    swing = breathing + rng.uniform(0.2, 0.9) * _wander(n_beats, rng.uniform(1, 6), rng)
    series = np.zeros((n_beats, 3))
    series[:, RR_S] = mean_rr_s * np.exp(depth * swing + 0.08 * _wander(n_beats, 40, rng))
    return series


def _add_ectopics(series: Series, rng: np.random.Generator) -> Series:
    """Premature beats, alone or in pairs: atrial ones outside AF, or ventricular ones anywhere."""
    ventricular = rng.random() < 0.4
    coupling, spread = rng.uniform(0.5, 0.8), rng.uniform(0.02, 0.14)
    pause, pairs = rng.uniform(1.0, 1.3), rng.uniform(0, 0.4)
    rr_s = series[:, RR_S]
    usual_s = float(np.median(rr_s))
    free_from = 0
    for at in np.flatnonzero(rng.random(len(series) - 3) < rng.uniform(0.03, 0.45)).tolist():
        in_af = series[at, AF] > 0
        if at < free_from or (in_af and not ventricular):
            continue
        for _ in range(1 + (rng.random() < pairs)):
            early_s = min(rr_s[at], max(0.27, usual_s * coupling * (1 + spread * rng.normal())))
            lost_s, rr_s[at] = rr_s[at] - early_s, early_s
            series[at, VENTRICULAR] = ventricular
            at += 1
        # A ventricular ectopic leaves the sinus node's clock alone; an atrial one resets it.
        if ventricular:
            rr_s[at] += lost_s * (0.4 if in_af else 1.0)
        else:
            rr_s[at] *= pause * (1 + 0.04 * rng.normal())
        free_from = at + 1
    return series


def _add_detection_errors(series: Series, rng: np.random.Generator) -> Series:
    """Missed beats (or blocked ones), and false ones."""
    times_s = np.cumsum(series[:, RR_S])
    bursts = np.exp(_wander(len(series), 20, rng))
    found = rng.random(len(series)) > 0.1 * rng.random() ** 2 * bursts
    split = rng.random(len(series)) < 0.06 * rng.random() ** 2 * bursts
    split &= series[:, RR_S] > 0.5
    false_s = times_s[split] - series[split, RR_S] * rng.uniform(0.3, 0.7, split.sum())
    times_s = np.concatenate([times_s[found], false_s])
    order = np.argsort(times_s)
    series = np.concatenate([series[found], series[split]])[order]
    series[:, RR_S] = np.diff(times_s[order], prepend=0.0)
    return series


def _timing_errors_s(n_beats: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Jitter, and sometimes a mark that hops between R and S, at random or on alternate beats."""
    errors_s = rng.normal(0, 0.008 * rng.random() ** 2, n_beats)
    if rng.random() < _HOPPING_MARKS:
        alternation = rng.uniform(0, 3) ** 2 / 3 * (-1.0) ** np.arange(n_beats)
        hops = rng.standard_normal(n_beats) + alternation + _wander(n_beats, 30, rng) > rng.random()
        errors_s += rng.uniform(0.01, 0.045) * hops
    return errors_s


def _as_classified(
    ventricular: NDArray[np.float64], rng: np.random.Generator
) -> NDArray[np.float64]:
    """The flags as an imperfect beat classifier gives them, or -1 as when there is no waveform."""
    if rng.random() > _SHAPES_KNOWN:
        return np.full(len(ventricular), -1.0)
    chance = np.where(ventricular > 0, 1 - rng.random() ** 4, 0.1 * rng.random() ** 4)
    return (rng.random(len(ventricular)) < chance).astype(np.float64)
