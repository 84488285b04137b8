"""One patient's analysis. Live beds, replay, `analyze`, training and evaluation all run this."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TypeAlias

import numpy as np

from models.model_file import RiskModel
from models.preoperative import PreoperativeFacts
from models.scorer import RiskScore, RiskScorer
from service.alerts.events import AlertChanged, AlertKind, AlertRaised
from service.alerts.policy import AlertPolicy
from service.alerts.settings import AlertSettings
from service.episodes import Episode, EpisodeLog
from streaming.ecg.detector import EcgDetector
from streaming.electrogram.detector import ElectrogramDetector
from streaming.events import Activation, Event, Side, Snapshot
from streaming.features.windows import FeatureWindows
from streaming.organisation.monitor import OrganisationMonitor
from streaming.rhythm.beat_times import BeatTimeDetector
from streaming.rhythm.detector import RhythmDetector
from streaming.samples import MAX_BLOCK_S, Samples

Output: TypeAlias = Event | Episode | RiskScore | AlertRaised | AlertChanged

_EMITTED = attrgetter("emitted_s")


@dataclass(frozen=True, slots=True)
class PipelineSpec:
    rate_hz: float | None
    """None for a pipeline that is given beat times instead of samples."""
    n_channels: int = 0
    sides: tuple[Side, ...] = ()
    """One for each atrial wire. A surface ECG has none."""
    model: RiskModel | None = None
    facts: PreoperativeFacts = field(default_factory=PreoperativeFacts)
    alerts: AlertSettings = field(default_factory=AlertSettings)
    organisation: bool = True
    """Training and scoring leave the organisation measures out, as nothing depends on them."""


class Pipeline:
    """Signal in; events, risk scores and alerts out, in order of `emitted_s`."""

    def __init__(self, spec: PipelineSpec) -> None:
        self.spec = spec
        self.now_s = 0.0
        self._samples_seen = 0
        self._detector: EcgDetector | ElectrogramDetector | BeatTimeDetector
        if spec.rate_hz is None:
            self._detector = BeatTimeDetector()
        elif spec.sides:
            self._detector = ElectrogramDetector(spec.rate_hz, spec.sides)
        else:
            self._detector = EcgDetector(spec.rate_hz, spec.n_channels)
        # Wires show the atria directly, so their detector names the rhythm itself.
        self._rhythm = None if spec.sides else RhythmDetector(spec.rate_hz, spec.n_channels)
        self._organisation = (
            OrganisationMonitor(spec.rate_hz, spec.n_channels, spec.sides)
            if spec.organisation
            else None
        )
        self._windows = FeatureWindows(spec.sides)
        self.episodes = EpisodeLog()
        self.scorer = RiskScorer(spec.model, spec.sides)
        self.scorer.facts = spec.facts
        self.alerts = AlertPolicy(spec.alerts, self.scorer.model)

    def push(self, samples: Samples) -> list[Output]:
        """Take the next block, of any length, in microvolts, shaped (samples, channels)."""
        rate_hz = self.spec.rate_hz
        if rate_hz is None or isinstance(self._detector, BeatTimeDetector):
            raise TypeError("this pipeline takes beat times, not samples")
        if samples.ndim != 2 or samples.shape[1] != self.spec.n_channels:
            raise ValueError(f"expected shape (n, {self.spec.n_channels}), got {samples.shape}")
        # One array type, so that no kernel is ever compiled a second time at the bedside.
        samples = np.ascontiguousarray(samples, dtype=np.float32)
        if not samples.flags.writeable:
            samples = samples.copy()
        outputs: list[Output] = []
        longest = int(MAX_BLOCK_S * rate_hz)
        for at in range(0, len(samples), longest):
            block = samples[at : at + longest]
            self._samples_seen += len(block)
            self.now_s = self._samples_seen / rate_hz
            outputs += self._interpret(block, self._detector.push(block))
        return outputs

    def push_beat_times(self, times_s: Sequence[float], now_s: float) -> list[Output]:
        """Take the beats since the last call, up to and including `now_s`."""
        if not isinstance(self._detector, BeatTimeDetector):
            raise TypeError("this pipeline takes samples, not beat times")
        self.now_s = now_s
        return self._interpret(None, self._detector.push(times_s, now_s))

    def finish(self) -> list[Episode]:
        """End the open episodes where the signal ends. That is no end of AF, so no alert comes."""
        return self.episodes.close(self.now_s)

    def snapshot(self) -> Snapshot:
        """The patient's baseline and open conditions. Beat templates relearn in seconds."""
        return {
            "windows": self._windows.snapshot(),
            "episodes": self.episodes.snapshot(self.now_s),
            "scorer": self.scorer.snapshot(),
            "alerts": self.alerts.snapshot(),
        }

    def restore(
        self, snapshot: Snapshot, shift_s: float, active: Iterable[AlertKind], af: Episode | None
    ) -> None:
        """Carry on from an earlier run, whose time `t` is `t + shift_s` in this one.

        That run left the `active` alerts, and perhaps an episode of `af`, given with the end that
        it gets unless this run finds AF at once.
        """
        self._windows.restore(snapshot["windows"], shift_s)
        self.episodes.restore(snapshot["episodes"], af)
        self.scorer.restore(snapshot["scorer"], shift_s)
        self.alerts.restore(snapshot["alerts"], shift_s, active)

    def _interpret(self, block: Samples | None, events: list[Event]) -> list[Output]:
        now_s = self.now_s
        if self._rhythm is not None and (rhythm := self._rhythm.push(block, events, now_s)):
            # The sort is stable, so events of one instant keep the order of their stages.
            events = sorted(events + rhythm, key=_EMITTED)
        # Most of the wires' events are activations, which no later stage reads.
        heard = [e for e in events if type(e) is not Activation] if self.spec.sides else events
        windows = self._windows.push(heard, now_s)
        scored = [(window, self.scorer.score(window)) for window in windows]
        later: list[Output] = [output for pair in scored for output in pair]
        if self._organisation is not None:
            later += self._organisation.push(block, heard, now_s)
        later += self.episodes.push(heard)
        later += self.alerts.push(heard, scored, now_s)
        return sorted([*events, *later], key=_EMITTED) if later else [*events]
