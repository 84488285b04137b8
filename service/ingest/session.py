"""One patient on one source: blocks go through the pipeline, and its outputs are filed."""

import math
import random
import time
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

from models.preoperative import PreoperativeFacts
from models.scorer import RiskScore
from service.alerts.events import AlertChanged, AlertKind, AlertRaised, Priority
from service.episodes import Episode
from service.ingest.filing import Filing
from service.ingest.past import Checkpoint, Past
from service.ingest.traces import Traces
from service.ingest.vitals import Vitals
from service.messages import BedState, PatientFacts
from service.pipeline import Output, Pipeline, PipelineSpec
from service.sources.clock import SlewedClock
from service.sources.live import BeatBlock, Source
from service.store.loads import BLOCK_BUCKETS_S, IngestLoad
from service.store.outbox import Outbox
from streaming.events import (
    ATRIAL_ARRHYTHMIAS,
    Activation,
    Beat,
    Organisation,
    RhythmSettled,
    Window,
)
from streaming.samples import Samples

FRAME_S = 0.5
_CHECKPOINT_S = 60.0
_RESUME_WITHIN_S = 300.0
"""A playback that was interrupted for longer is played afresh."""
_CLEAR_OF_THE_PAST_S = 0.002
"""Stream ids are in ms, and a new run's must all lie after the last one stored."""


def source_lost(reason: str, now_s: float) -> AlertRaised:
    message = f"Not monitored. {reason}"
    return AlertRaised(AlertKind.SOURCE_LOST, now_s, Priority.MEDIUM, message, {}, now_s)


@dataclass(frozen=True, slots=True)
class Run:
    patient: str
    bed: str
    source: Source
    spec: PipelineSpec
    playback: str | None
    """Identifies a replay or a simulation. None for a device."""
    history_s: float
    n_frames_kept: int


class Session:
    def __init__(self, run: Run, past: Past, outbox: Outbox, load: IngestLoad) -> None:
        self.run = run
        self.pipeline = Pipeline(run.spec)
        self.filing = Filing(outbox, run.patient, run.bed, self.utc_s)
        self.filing.active = {alert.kind: alert for alert in past.active}
        self._past = past
        self._outbox = outbox
        self._load = load
        self._vitals = Vitals()
        rate_hz, channels = run.source.rate_hz, run.source.channel_names
        self._traces = None if rate_hz is None else Traces(rate_hz, channels, self.utc_s)
        self._origin_utc_s: float | None = None
        self._clock: SlewedClock | None = None
        self._lost_reason: str | None = None
        self._in_gap = False
        self._frame_due_s = self._checkpoint_due_s = 0.0
        self._opened_utc_s = time.time()
        self._resumed = self._interrupted_run()
        for alert in past.active:
            if alert.bed != run.bed:  # now, and not once this bed has signal
                self.filing.changed(AlertChanged(alert.kind, 0.0, True, {}))

    @property
    def catch_up_s(self) -> float:
        """How far an interrupted run of this same playback had come, or would have by now."""
        if self._resumed is None:
            return 0.0
        reached_utc_s = max(self._past.last_utc_s, time.time())
        return self._resumed.now_s + reached_utc_s - self._resumed.utc_s

    def utc_s(self, signal_s: float) -> float:
        if self._clock is not None:
            return self._clock.utc_s(signal_s)
        if self._origin_utc_s is None:
            return max(time.time(), self._past.last_utc_s)
        return self._origin_utc_s + signal_s

    def apply(self, facts: PatientFacts) -> None:
        self.pipeline.scorer.facts = PreoperativeFacts(
            facts.age_years, facts.prior_infarct, facts.creatinine_umol_l
        )
        self.pipeline.alerts.af.known_af = facts.known_af

    def take(self, block: Samples | BeatBlock) -> None:
        began_s = time.perf_counter()
        if self._origin_utc_s is None:
            self._begin(block)
        if isinstance(block, BeatBlock):
            outputs = self.pipeline.push_beat_times(block.times_s, block.now_s)
        else:
            outputs = self.pipeline.push(block)
            assert self._traces is not None
            self._traces.push(block)
        if self._clock is not None:
            self._clock.observe(self.pipeline.now_s, time.time())
        for output in outputs:
            self._file(output)
        if began_s >= self._frame_due_s:
            # A little early, so that blocks of 250 ms make every second one a frame.
            self._frame_due_s = began_s + 0.8 * FRAME_S
            self._send_frame()
        if began_s >= self._checkpoint_due_s:
            # Jittered, so that beds which started together don't all save at once.
            self._checkpoint_due_s = began_s + _CHECKPOINT_S * random.uniform(0.5, 1)
            self._save()
        took_s = time.perf_counter() - began_s
        self._load.block_counts[bisect_left(BLOCK_BUCKETS_S, took_s)] += 1
        self._load.block_sum_s += took_s

    def lose_source(self, reason: str) -> None:
        self._lost_reason = reason
        now_s = self.pipeline.now_s
        self.pipeline.alerts.unusable.set_source_lost(True, now_s)
        lost = source_lost(reason, now_s)
        if lost.kind not in self.filing.active:
            self._file(lost)
        elif self.filing.active[lost.kind].message != lost.message:
            self.filing.changed(AlertChanged(lost.kind, now_s, True, {}), lost.message)

    def regain_source(self) -> None:
        self._lost_reason = None
        self.pipeline.alerts.unusable.set_source_lost(False, self.pipeline.now_s)
        self.filing.changed(AlertChanged(AlertKind.SOURCE_LOST, self.pipeline.now_s, False, {}))

    def status(self) -> dict[str, Any]:
        """Fields of a `BedStatus`."""
        fields: dict[str, Any] = {
            "channels": self.run.source.channel_names,
            "sides": self.run.spec.sides,
        }
        if self._origin_utc_s is not None:
            fields["time"] = stamp = self.filing.time(self.pipeline.now_s)
            self._load.lag_s[self.run.bed] = round(max(0.0, time.time() - stamp.timestamp()), 3)
        if self._lost_reason is not None:
            return fields | {"state": BedState.SOURCE_LOST, "detail": self._lost_reason}
        if self._origin_utc_s is None:
            return fields | {"state": BedState.STARTING, "detail": "Waiting for the first signal."}
        return fields | self._vitals.read(self.pipeline, self.filing)

    def suspend(self) -> None:
        """Leave a device's episodes and alerts open, for the next run to carry on."""
        self._flush(ends_episodes=self.run.playback is not None)

    def finish(self) -> None:
        """The signal is over, so its episodes are. That is no end of AF: the alerts stay."""
        self._flush(ends_episodes=True)
        if self._origin_utc_s is None:
            self._past.close_episodes(self.filing)

    def end_alerts(self, reason: str) -> None:
        for kind in [*self.filing.active]:
            self.filing.changed(
                AlertChanged(kind, self.pipeline.now_s, False, {"ended_by": reason})
            )

    def _interrupted_run(self) -> Checkpoint | None:
        last = self._past.checkpoint
        if last is None or self.run.playback is None or last.playback != self.run.playback:
            return None
        return last if time.time() - last.saved_utc_s < _RESUME_WITHIN_S else None

    def _begin(self, first: Samples | BeatBlock) -> None:
        run, past = self.run, self._past
        if self._resumed is not None:
            # The same signal under the same stamps: what is already stored is written in vain.
            self._origin_utc_s = round(self._resumed.utc_s - self._resumed.now_s, 3)
        else:
            start_utc_s = self._opened_utc_s - run.history_s
            if run.playback is None and run.source.rate_hz and not isinstance(first, BeatBlock):
                start_utc_s = time.time() - len(first) / run.source.rate_hz
            self._origin_utc_s = round(max(start_utc_s, past.last_utc_s + _CLEAR_OF_THE_PAST_S), 3)
            if run.source.keeps_wall_time:
                self._clock = SlewedClock(self._origin_utc_s)
            past.join(self.pipeline, self.filing, self._origin_utc_s, run.playback is None)
        if self._lost_reason is None:
            self.regain_source()

    def _file(self, output: Output) -> None:
        traces = self._traces
        if isinstance(output, Beat | Activation):
            if traces is not None:
                traces.mark(output)
            if isinstance(output, Beat):
                self.filing.beat(output)
                self._vitals.beats.append(output)
        elif isinstance(output, RhythmSettled):
            self._vitals.has_settled = True
        elif isinstance(output, Window):
            self.filing.window(output)
        elif isinstance(output, RiskScore):
            self.filing.score(output)
            self._vitals.score = output
        elif isinstance(output, Organisation):
            self.filing.organisation(output)
        elif isinstance(output, Episode):
            self.filing.episode(output)
            if (
                traces is not None
                and output.kind in ATRIAL_ARRHYTHMIAS
                and output.end_s is not None
            ):
                traces.note_af_end(output.end_s, output.emitted_s)
        elif isinstance(output, AlertRaised):
            has_strip = traces is not None and output.kind is not AlertKind.SOURCE_LOST
            self.filing.raised(output, traces.strip(output) if traces and has_strip else None)
            self._load.alerts[output.kind] = self._load.alerts.get(output.kind, 0) + 1
            self._checkpoint_due_s = 0.0
        elif isinstance(output, AlertChanged):
            self.filing.changed(output)
            self._checkpoint_due_s = 0.0

    def _flush(self, *, ends_episodes: bool) -> None:
        if self._origin_utc_s is None:
            return
        self._send_frame()
        self._save()
        self.filing.flush_beats()
        for episode in self.pipeline.finish() if ends_episodes else ():
            self.filing.episode(episode)

    def _count_gaps(self, samples: Samples) -> None:
        has_gap = math.isnan(samples[:, 0].sum())
        if has_gap and not self._in_gap:
            self._load.gaps[self.run.bed] = self._load.gaps.get(self.run.bed, 0) + 1
        self._in_gap = has_gap

    def _send_frame(self) -> None:
        if self._traces is not None and len((frame := self._traces.frame()).samples):
            self._count_gaps(frame.samples)
            self.filing.frame(frame, self.pipeline.now_s, self.run.n_frames_kept)

    def _save(self) -> None:
        now_s = self.pipeline.now_s
        checkpoint = Checkpoint.model_construct(
            now_s=now_s,
            utc_s=self.utc_s(now_s),
            saved_utc_s=time.time(),
            sides=self.run.spec.sides,
            playback=self.run.playback,
            # A playback is caught up by playing it again.
            pipeline=None if self.run.playback else self.pipeline.snapshot(),
        )
        self._outbox.set_checkpoint(self.run.patient, dict(checkpoint))
