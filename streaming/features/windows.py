"""The stage that turns beats and episodes into one window of features a minute."""

import math
from collections.abc import Sequence

from streaming.events import (
    ATRIAL_ARRHYTHMIAS,
    Beat,
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    Event,
    PrematureAtrial,
    Side,
    Snapshot,
    Window,
)
from streaming.features.beat_table import BeatTable
from streaming.features.episode_spans import EpisodeSpans, joined, time_within
from streaming.features.names import FEATURE_NAMES
from streaming.features.published import WINDOW_S, PublishedFeatures
from streaming.features.ranks import BASELINE_STEP_S, Ranks
from streaming.features.timing import TimingCounter
from streaming.features.trends import Trends

__all__ = ["FEATURE_NAMES", "STEP_S", "WINDOW_S", "FeatureWindows"]

STEP_S = 60.0

_ARRHYTHMIAS = ATRIAL_ARRHYTHMIAS | {EpisodeKind.VENTRICULAR}


class FeatureWindows:
    def __init__(self, sides: Sequence[Side] = ()) -> None:
        """`sides` are those of the atrial wires; a surface ECG has none."""
        self._beats = BeatTable()
        self._episodes = EpisodeSpans()
        self._published = PublishedFeatures(tuple(sides))
        self._timing = TimingCounter(on_wires=bool(sides))
        self._trends = Trends()
        self._ranks = Ranks()
        self._next_end_s = STEP_S

    def push(self, events: Sequence[Event], now_s: float) -> list[Window]:
        """A window at each whole minute from the tenth, from the events emitted by then."""
        windows: list[Window] = []
        for event in events:
            while event.emitted_s > self._next_end_s:
                self._close_minute(windows)
            if type(event) is Beat:
                self._beats.add_beat(event)
            elif isinstance(event, EpisodeStart | EpisodeEnd):
                self._episodes.add(event)
            elif type(event) is PrematureAtrial and event.blocked:
                self._beats.add_blocked(event)
        while now_s >= self._next_end_s:
            self._close_minute(windows)
        return windows

    def snapshot(self) -> Snapshot:
        """The patient's trailing baseline. The ten-minute window itself fills afresh."""
        return {
            "end_s": self._next_end_s - STEP_S,
            "trends": self._trends.snapshot(),
            "ranks": self._ranks.snapshot(),
        }

    def restore(self, snapshot: Snapshot, shift_s: float) -> None:
        """Carry on from an earlier run, whose time `t` is `t + shift_s` (negative) in this one."""
        if not snapshot:
            return
        seconds_ago = max(0.0, self._next_end_s - STEP_S - (snapshot["end_s"] + shift_s))
        self._trends.restore(snapshot["trends"], seconds_ago / 60)
        self._ranks.restore(snapshot["ranks"], seconds_ago)

    def _close_minute(self, windows: list[Window]) -> None:
        end_s = self._next_end_s
        start_s = end_s - WINDOW_S
        self._next_end_s += STEP_S
        self._episodes.forget_before(start_s)
        beats, new_beats = self._beats.advance(start_s)
        af_episodes = self._episodes.af_episodes(end_s)
        self._trends.add_minute(self._timing.count(new_beats), end_s, af_episodes)
        arrhythmias = self._episodes.of(_ARRHYTHMIAS, end_s)
        unusable = self._episodes.of((EpisodeKind.UNUSABLE,), end_s)
        if start_s < 0:
            self._published.note_spectrum(beats, end_s, joined(arrhythmias + unusable))
            return
        values = self._published.measure(beats, end_s, arrhythmias, unusable)
        values |= self._trends.measure()
        values |= self._ranks.measure(values)
        if end_s % BASELINE_STEP_S == 0 and not af_episodes:
            self._ranks.add_to_baseline(values)
        af = self._episodes.of(ATRIAL_ARRHYTHMIAS, end_s)
        windows.append(
            Window(
                end_s=end_s,
                emitted_s=end_s,
                features={name: _finite(values.get(name)) for name in FEATURE_NAMES},
                usable_fraction=1 - time_within(unusable, start_s, end_s) / WINDOW_S,
                af_fraction=time_within(af, start_s, end_s) / WINDOW_S,
                holds_af=bool(af_episodes),
            )
        )


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
