"""The stage that reports the organisation measures every 10 s while AF or flutter lasts."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from streaming.events import (
    ATRIAL_ARRHYTHMIAS,
    Beat,
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    Event,
    Organisation,
    Side,
    SignalKind,
)
from streaming.organisation.beat_log import BeatLog, Beats
from streaming.organisation.envelope import LEAST_RATE_HZ, Rectifier
from streaming.organisation.findings import Findings
from streaming.organisation.measures import MEASURE_NAMES
from streaming.organisation.resampling import WORKING_RATE_HZ, Resampler
from streaming.organisation.window import (
    SHORTEST_S,
    Working,
    measure_window,
    unusable_window,
    working_signal,
)
from streaming.samples import Samples

__all__ = ["MEASURE_NAMES", "OrganisationMonitor", "warm_up"]

ROW_EVERY_S = 10.0
ATRIAL_WINDOW_S = 20.0
TEMPLATE_WINDOW_S = 38.0
"""All that the ring holds when a row is due."""
RR_WINDOW_S = 60.0
ECG_WAIT_S, WIRES_WAIT_S = 2.0, 3.5
"""A row waits this long for its last beats, which the detectors give up to 1.5 s and 3 s late."""
QRS_ONSET_S = 0.1
"""A beat this long after a window still begins inside it."""
MOST_BEATS = 320
"""The RR window and the wait, at 300 a minute."""


class OrganisationMonitor:
    def __init__(self, rate_hz: float | None, n_channels: int, sides: Sequence[Side] = ()) -> None:
        """`sides` are those of the atrial wires. With no rate there are only beat times."""
        self._rate_hz = rate_hz
        self._n_channels = n_channels
        self._sides = tuple(sides)
        # An ECG is always kept, as that is cheap and AF is recognised late. Wires would have to be
        # filtered at their full rate, so they are kept only during AF.
        self._working: Working | None = None
        if rate_hz is not None and not sides:
            self._working = Resampler(rate_hz, n_channels)
        self._beats = BeatLog(MOST_BEATS)
        self._block: Samples | None = None
        self._block_start = 0
        self._fed = 0
        self._episode: EpisodeKind | None = None
        self._since_s = 0.0
        self._unusable = False
        self._end_s = self._due_s = math.inf
        self._previous: Findings | None = None

    def push(
        self, samples: Samples | None, events: Sequence[Event], now_s: float
    ) -> list[Organisation]:
        # Samples, events and rows are taken in the order of their instants, so that a row sees
        # the same past however the signal was cut.
        self._block, self._block_start = samples, self._fed
        rows = []
        for event in events:
            while self._due_s < event.emitted_s:
                rows.append(self._row())
            if isinstance(event, Beat):
                self._beats.add(event)
            elif isinstance(event, EpisodeStart):
                self._start(event)
            elif isinstance(event, EpisodeEnd):
                self._end(event)
        while self._due_s <= now_s:
            rows.append(self._row())
        if samples is not None:
            if self._working is not None:
                fed = self._fed - self._block_start
                self._working.push(samples[fed:] if fed else samples)
            self._fed = self._block_start + len(samples)
            self._block = None
        return rows

    def _feed_until(self, time_s: float) -> None:
        if self._block is None or self._rate_hz is None:
            return
        stop = max(self._fed, round(time_s * self._rate_hz))
        if self._working is not None:
            self._working.push(
                self._block[self._fed - self._block_start : stop - self._block_start]
            )
        self._fed = stop

    def _start(self, start: EpisodeStart) -> None:
        if start.kind is EpisodeKind.UNUSABLE:
            self._unusable = True
        if start.kind not in ATRIAL_ARRHYTHMIAS:
            return
        self._episode, self._since_s = start.kind, max(0.0, start.start_s)
        if self._sides and self._rate_hz is not None and self._rate_hz >= LEAST_RATE_HZ:
            self._feed_until(start.emitted_s)
            self._working = Rectifier(self._rate_hz, self._n_channels, self._fed)
            self._since_s = start.emitted_s
        first_s = max(self._since_s + SHORTEST_S, start.emitted_s)
        self._schedule(ROW_EVERY_S * math.ceil(first_s / ROW_EVERY_S))

    def _end(self, end: EpisodeEnd) -> None:
        if end.kind is EpisodeKind.UNUSABLE:
            self._unusable = False
        elif end.kind is self._episode:
            self._episode = self._previous = None
            self._end_s = self._due_s = math.inf
            if self._sides:
                self._working = None

    def _schedule(self, end_s: float) -> None:
        self._end_s = end_s
        self._due_s = end_s + (WIRES_WAIT_S if self._sides else ECG_WAIT_S)
        if self._rate_hz is not None:
            self._due_s = math.ceil(self._due_s * self._rate_hz) / self._rate_hz

    def _row(self) -> Organisation:
        self._feed_until(self._due_s)
        findings = unusable_window() if self._unusable else self._measure()
        self._previous = findings
        row = Organisation(self._end_s, self._due_s, findings.measures(), findings.reasons)
        self._schedule(self._end_s + ROW_EVERY_S)
        return row

    def _measure(self) -> Findings:
        """No window reaches back before the episode: P waves would spoil the templates."""
        end_s, since_s = self._end_s, self._since_s
        start_s = max(since_s, end_s - ATRIAL_WINDOW_S)
        held_s = start_s if self._sides else max(since_s, end_s - TEMPLATE_WINDOW_S)
        first, stop = math.ceil(held_s * WORKING_RATE_HZ), round(end_s * WORKING_RATE_HZ)
        signal = None if self._working is None else self._working.read(first, stop)
        beats = self._beats.between(max(since_s, end_s - RR_WINDOW_S), end_s + QRS_ONSET_S)
        return measure_window(
            signal,
            first / WORKING_RATE_HZ,
            max(start_s, first / WORKING_RATE_HZ),
            beats,
            self._sides,
            self._previous,
        )


def warm_up(signals: Iterable[SignalKind] = SignalKind) -> None:
    """Compile every kernel for these signals now, so that the first AF at a bedside won't wait."""
    rate_hz = 500.0
    times_s = np.arange(0, ATRIAL_WINDOW_S, 1 / rate_hz)
    intervals_s = np.resize([0.61, 0.83, 0.52, 0.74, 0.95], 26)
    beats = Beats(intervals_s.cumsum(), 1000 * intervals_s)
    regular = Beats(np.full(25, 0.7).cumsum(), np.full(25, 700.0))
    qrs = sum(1000 * np.exp(-(((times_s - at_s) / 0.02) ** 2)) for at_s in beats.times_s)
    f_waves = 50 * np.sin(2 * np.pi * 6 * times_s)
    spikes = np.maximum(f_waves, 0) * np.sin(2 * np.pi * 100 * times_s)
    samples = np.repeat((qrs + f_waves + spikes)[:, None], 3, axis=1).astype(np.float32)
    for signal in signals:
        sides = () if signal is SignalKind.ECG else (Side.RIGHT,) * 3
        working = working_signal(samples, rate_hz, sides)
        for each in (beats, regular):
            measure_window(working, 0.0, 0.0, each, sides)
