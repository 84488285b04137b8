"""The rhythm stage: beats in, episodes of AF and flutter out."""

import math
from collections.abc import Sequence
from dataclasses import replace

from streaming.events import (
    Beat,
    BeatKind,
    EpisodeEnd,
    EpisodeKind,
    EpisodeStart,
    Event,
    RhythmSettled,
)
from streaming.rhythm.atria import Atria
from streaming.rhythm.evidence import FLUTTER_LIKENESS, BeatEvidence
from streaming.rhythm.switch import Switch, SwitchRule
from streaming.samples import Samples

# In log odds. Chosen on ltafdb, with each half judged by a network fitted on the other.
_RULE = SwitchRule(on_above=0.5, on_total=12.0, off_below=-0.5, off_total=8.0, longest_doubt_s=45)
# One chance likeness to a P wave weighs as much as several beats' timing, and must not end AF.
_WAVEFORM_RULE = replace(_RULE, off_total=16.0)

# After this long without a usable beat, what came before says little about the rhythm.
_LONG_BREAK_S = 10.0
# The third ventricular beat in a row is ventricular tachycardia, which hides the atria.
_LONGEST_VENTRICULAR_RUN = 2
_SETTLED_EVERY_S = 1.0

# Coarse AF looks like flutter for moments, so an episode is renamed only on lasting evidence.
_BECOMES_AF = 0.55
_RENAME_AFTER_S = 10.0


class RhythmDetector:
    def __init__(self, rate_hz: float | None = None, n_channels: int = 0) -> None:
        """With no rate it runs on timing alone."""
        self._atria = None if rate_hz is None else Atria(rate_hz, n_channels)
        self._evidence = BeatEvidence(self._atria)
        self._switch = Switch(_RULE if rate_hz is None else _WAVEFORM_RULE)
        self._episode: EpisodeStart | None = None
        self._suspended_by: set[EpisodeKind] = set()
        self._previous_noisy = False
        self._ventricular_run = 0
        self._judged_s = -math.inf
        self._name_fitted_s = 0.0
        self._told_s = 0.0

    def push(self, samples: Samples | None, events: Sequence[Event], now_s: float) -> list[Event]:
        """Starts and ends of AF and flutter, and RhythmSettled: the new events only."""
        if self._atria is not None and samples is not None:
            self._atria.ring.push(samples)
        found: list[Event] = []
        for event in events:
            if isinstance(event, Beat):
                if (rr_s := self._usable_interval_s(event)) is not None:
                    self._judge(event, rr_s, found)
            elif isinstance(event, EpisodeStart):
                self._suspend(event, found)
            elif isinstance(event, EpisodeEnd):
                self._suspended_by.discard(event.kind)
                self._switch.resume(event.end_s)
        return found

    def _usable_interval_s(self, beat: Beat) -> float | None:
        mistimed = beat.noisy or self._previous_noisy
        self._previous_noisy = beat.noisy
        is_ventricular = beat.kind is BeatKind.VENTRICULAR
        self._ventricular_run = self._ventricular_run + 1 if is_ventricular else 0
        if mistimed or self._suspended_by or self._ventricular_run > _LONGEST_VENTRICULAR_RUN:
            return None
        return beat.rr_s or None

    def _suspend(self, cause: EpisodeStart, found: list[Event]) -> None:
        """Unusable signal leaves an episode open. Ventricular tachycardia ends it."""
        self._suspended_by.add(cause.kind)
        if cause.kind is EpisodeKind.VENTRICULAR and self._episode is not None:
            self._end(max(cause.start_s, self._switch.settled_s), cause.emitted_s, found)
            self._switch.on = False

    def _judge(self, beat: Beat, rr_s: float, found: list[Event]) -> None:
        switch = self._switch
        if beat.time_s - self._judged_s > _LONG_BREAK_S:
            self._evidence.restart()
            switch.resume(beat.time_s - rr_s)
            self._name_fitted_s = beat.time_s
        self._judged_s = beat.time_s
        if (weighed := self._evidence.push(beat, rr_s)) is None:
            return

        changed_s = switch.push(*weighed)
        if changed_s is None:
            if self._episode is not None and self._atria is not None:
                self._rename(self._episode.kind, beat, found)
        elif switch.on:
            self._start(self._kind(EpisodeKind.AF), changed_s, beat, found)
        else:
            self._end(changed_s, beat.emitted_s, found)
        if switch.caught_up and switch.settled_s >= self._told_s + _SETTLED_EVERY_S:
            self._told_s = switch.settled_s
            found.append(RhythmSettled(switch.settled_s, beat.emitted_s))

    def _kind(self, so_far: EpisodeKind) -> EpisodeKind:
        needed = _BECOMES_AF if so_far is EpisodeKind.FLUTTER else FLUTTER_LIKENESS
        is_flutter = self._atria is not None and self._atria.flutter.likeness > needed
        return EpisodeKind.FLUTTER if is_flutter else EpisodeKind.AF

    def _rename(self, kind: EpisodeKind, beat: Beat, found: list[Event]) -> None:
        fitting = self._kind(kind)
        if fitting is kind:
            self._name_fitted_s = beat.time_s
        elif self._switch.settled_s - self._name_fitted_s >= _RENAME_AFTER_S:
            self._end(self._switch.settled_s, beat.emitted_s, found)
            self._start(fitting, self._switch.settled_s, beat, found)

    def _start(self, kind: EpisodeKind, start_s: float, beat: Beat, found: list[Event]) -> None:
        findings = self._evidence.findings(start_s)
        if kind is EpisodeKind.FLUTTER and self._atria is not None:
            # A flutter wave comes before each QRS as faithfully as a P wave.
            findings.pop("p_wave_likeness", None)
            findings["p_waves"] = "flutter waves"
            findings["atrial_rate_bpm"] = round(60 / self._atria.flutter.cycle_s)
        self._episode = EpisodeStart(kind, start_s, beat.emitted_s, findings)
        self._name_fitted_s = beat.time_s
        found.append(self._episode)

    def _end(self, end_s: float, emitted_s: float, found: list[Event]) -> None:
        assert self._episode is not None
        found.append(EpisodeEnd(self._episode.kind, self._episode.start_s, end_s, emitted_s))
        self._episode = None
