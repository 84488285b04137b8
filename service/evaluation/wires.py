"""Score the wire detector against a simulated patient's true labels."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from service.alerts.events import AlertRaised
from service.evaluation.wires_patients import TestPatient
from service.pipeline import Output, Pipeline, PipelineSpec
from service.sources.simulator.wires_heart import (
    FIBRILLATING,
    Rhythm,
    TrueAtrial,
    TrueBeat,
    TruePremature,
    TrueSpell,
)
from streaming.events import (
    ATRIAL_ARRHYTHMIAS,
    Activation,
    Beat,
    Chamber,
    EpisodeKind,
    EpisodeStart,
    PrematureAtrial,
)

_TOLERANCE_S = {Chamber.ATRIUM: 0.010, Chamber.VENTRICLE: 0.050}
_PREMATURE_TOLERANCE_S = 0.15
"""Wide enough to pair a beat whose first wire was missed, so that its side is scored as wrong."""
_UNSCORED_END_S = 2.0
"""The recording stops before these can be emitted."""
_LEARNING_S = 3.0


class Mark(NamedTuple):
    time_s: float
    kind: Chamber


class Arrhythmia(NamedTuple):
    start_s: float
    end_s: float
    kind: EpisodeKind


@dataclass(slots=True)
class WireScore:
    """Counts that add up over patients."""

    outside: Counter[str] = field(default_factory=Counter)
    """Activations outside AF and flutter: true, called, found, labelled."""
    inside: Counter[str] = field(default_factory=Counter)
    premature: Counter[str] = field(default_factory=Counter)
    """true, called, found, sided."""
    beats: Counter[str] = field(default_factory=Counter)
    """true, called, found, classed."""
    episodes: Counter[str] = field(default_factory=Counter)
    """true, named, false."""
    delays_s: list[float] = field(default_factory=list)
    """Each patient's longest, after the learning period."""
    first_delays_s: list[float] = field(default_factory=list)
    onset_delays_s: list[float] = field(default_factory=list)

    def add(self, other: "WireScore") -> None:
        for name in self.__slots__:
            total = getattr(self, name)
            total += getattr(other, name)

    def figures(self) -> dict[str, float | None]:
        """Shares are 0..1, and None where there was nothing to count."""
        figures: dict[str, float | None] = {}
        for prefix, counts in (("", self.outside), ("af_", self.inside)):
            figures |= {
                f"{prefix}found": _share(counts["found"], counts["true"]),
                f"{prefix}false": _share(counts["called"] - counts["found"], counts["true"]),
                f"{prefix}labelled_right": _share(counts["labelled"], counts["found"]),
            }
        return figures | {
            "premature_found": _share(self.premature["found"], self.premature["true"]),
            "premature_right": _share(self.premature["found"], self.premature["called"]),
            "side_right": _share(self.premature["sided"], self.premature["found"]),
            "beats_found": _share(self.beats["found"], self.beats["true"]),
            "beats_right": _share(self.beats["found"], self.beats["called"]),
            "class_right": _share(self.beats["classed"], self.beats["found"]),
            "delay_s": max(self.delays_s, default=None),
            "learning_delay_s": max(self.first_delays_s, default=None),
            "onset_delay_s": max(self.onset_delays_s, default=None),
            "episodes": self.episodes["true"],
            "episodes_alerted": len(self.onset_delays_s),
            "episodes_named": self.episodes["named"],
            "false_episodes": self.episodes["false"],
        }


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def run_pipeline(patient: TestPatient) -> list[Output]:
    spec = PipelineSpec(patient.rate_hz, len(patient.sides), patient.sides, organisation=False)
    return Pipeline(spec).push(patient.samples)


def score_patient(patient: TestPatient, outputs: Sequence[Output]) -> WireScore:
    score = WireScore()
    end_s = len(patient.samples) / patient.rate_hz - _UNSCORED_END_S
    spans = arrhythmias(patient)

    def inside(time_s: float) -> bool:
        return any(span.start_s + 0.1 < time_s < span.end_s for span in spans)

    for wire in range(len(patient.sides)):
        for true, called in match_wire(patient, outputs, wire):
            mark = true or called
            if mark is not None and mark.time_s < end_s:
                counts = score.inside if inside(mark.time_s) else score.outside
                _tally(counts, true, called, "labelled", "kind")
    true_ectopics = [label for label in patient.labels if isinstance(label, TruePremature)]
    ectopics = [output for output in outputs if isinstance(output, PrematureAtrial)]
    for true_ectopic, ectopic in _pairs(true_ectopics, ectopics, _PREMATURE_TOLERANCE_S):
        either = true_ectopic or ectopic
        if either is not None and either.time_s < end_s and not inside(either.time_s):
            _tally(score.premature, true_ectopic, ectopic, "sided", "origin")
    true_beats = [label for label in patient.labels if isinstance(label, TrueBeat)]
    beats = [output for output in outputs if isinstance(output, Beat)]
    for true_beat, beat in _pairs(true_beats, beats, _TOLERANCE_S[Chamber.VENTRICLE]):
        one = true_beat or beat
        if one is not None and one.time_s < end_s:
            _tally(score.beats, true_beat, beat, "classed", "kind")
    _score_delays(score, outputs)
    _score_episodes(score, spans, outputs)
    return score


def arrhythmias(patient: TestPatient) -> list[Arrhythmia]:
    spans, planned_s = [], 0.0
    for label in patient.labels:
        if isinstance(label, TrueSpell):
            planned_s += label.spell.duration_s
            if label.spell.rhythm in FIBRILLATING:
                spans.append(Arrhythmia(label.time_s, planned_s, EpisodeKind.AF))
            elif label.spell.rhythm is Rhythm.FLUTTER:
                spans.append(Arrhythmia(label.time_s, planned_s, EpisodeKind.FLUTTER))
    return spans


def match_wire(
    patient: TestPatient, outputs: Sequence[Output], wire: int
) -> Iterator[tuple[Mark | None, Mark | None]]:
    """Pairs of true and called activations, with None for a miss or a false one.

    Like is matched with like first. What is left may match across kinds, and is then mislabelled.
    """
    true = [
        Mark(label.time_s, Chamber.ATRIUM if isinstance(label, TrueAtrial) else Chamber.VENTRICLE)
        for label in patient.labels
        if isinstance(label, TrueBeat) or (isinstance(label, TrueAtrial) and label.wire == wire)
    ]
    called = [
        Mark(output.time_s, output.kind)
        for output in outputs
        if isinstance(output, Activation) and output.channel == wire
    ]
    for alike in (True, False):
        missed, spare = [], []
        for kind, tolerance_s in _TOLERANCE_S.items():
            for pair in _pairs(
                [mark for mark in true if mark.kind is kind],
                [mark for mark in called if (mark.kind is kind) == alike],
                tolerance_s,
            ):
                if pair[0] and pair[1]:
                    yield pair
                elif pair[0]:
                    missed.append(pair[0])
                elif pair[1]:
                    spare.append(pair[1])
        true, called = missed, spare
    yield from ((mark, None) for mark in true)
    yield from ((None, mark) for mark in called)


_True = TypeVar("_True", Mark, TruePremature, TrueBeat)
_Called = TypeVar("_Called", Mark, PrematureAtrial, Beat)


def _pairs(
    true: list[_True], called: list[_Called], tolerance_s: float
) -> Iterator[tuple[_True | None, _Called | None]]:
    """Each true event takes the nearest called one that is free."""
    called = sorted(called, key=lambda event: event.time_s)
    times_s = [event.time_s for event in called]
    free = set(range(len(called)))
    for event in true:
        first = bisect_left(times_s, event.time_s - tolerance_s)
        stop = bisect_right(times_s, event.time_s + tolerance_s)
        near = [(abs(times_s[at] - event.time_s), at) for at in range(first, stop) if at in free]
        if near:
            free.remove(min(near)[1])
        yield event, called[min(near)[1]] if near else None
    yield from ((None, called[at]) for at in sorted(free))


def _tally(counts: Counter[str], true: object, called: object, right: str, attribute: str) -> None:
    counts["true"] += true is not None
    counts["called"] += called is not None
    if true is not None and called is not None:
        counts["found"] += 1
        counts[right] += getattr(true, attribute) == getattr(called, attribute)


def _score_delays(score: WireScore, outputs: Sequence[Output]) -> None:
    delays = [(o.time_s, o.emitted_s - o.time_s) for o in outputs if isinstance(o, Activation)]
    score.delays_s.append(max((d for time_s, d in delays if time_s > _LEARNING_S), default=0.0))
    score.first_delays_s.append(max((d for _, d in delays), default=0.0))


def _score_episodes(score: WireScore, spans: list[Arrhythmia], outputs: Sequence[Output]) -> None:
    starts = [o for o in outputs if isinstance(o, EpisodeStart) and o.kind in ATRIAL_ARRHYTHMIAS]
    onsets_s = [o.emitted_s for o in outputs if isinstance(o, AlertRaised) and o.kind == "af_onset"]
    for span in spans:
        score.episodes["true"] += 1
        within = [start for start in starts if span.start_s - 3 < start.start_s < span.end_s]
        score.episodes["named"] += {start.kind for start in within} == {span.kind}
        starts = [start for start in starts if start not in within]
        score.onset_delays_s += [
            onset_s - span.start_s for onset_s in onsets_s if span.start_s < onset_s < span.end_s
        ][:1]
    score.episodes["false"] += len(starts)
