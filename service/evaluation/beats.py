"""Beat-by-beat scoring by the rules of AAMI EC57."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from service.evaluation.noise import LEVELS_DB, Signal, add_noise, read_signal
from service.evaluation.reference import Reference, Span, read_reference
from service.sources.recordings import ReadOptions, open_recording
from streaming.ecg.detector import EcgDetector
from streaming.events import Beat, EpisodeEnd, EpisodeKind, EpisodeStart
from streaming.samples import MAX_BLOCK_S, Samples

MATCH_WINDOW_S = 0.15
LEARNING_S = 300.0
"""EC57 leaves the first five minutes unscored."""

NO_BEAT = "-"
SCORED_CLASSES = ("S", "V", "P")

# EC57 holds it neither for nor against a detector what it calls these reference beats.
_EXCUSED = {"V": ("F", "Q"), "S": ("Q",), "P": ("Q",)}


@dataclass(frozen=True, slots=True)
class Detections:
    times_s: NDArray[np.float64]
    classes: NDArray[np.str_]
    unusable: tuple[Span, ...] = ()


@dataclass(slots=True)
class BeatScore:
    pairs: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Counts of (reference class, detected class), with `NO_BEAT` for a missed or false beat."""
    scored_s: float = 0.0
    unusable_s: float = 0.0

    def __add__(self, other: "BeatScore") -> "BeatScore":
        return BeatScore(
            self.pairs + other.pairs,
            self.scored_s + other.scored_s,
            self.unusable_s + other.unusable_s,
        )

    def figures(self) -> dict[str, float | None]:
        """Counts, and fractions from 0 to 1. None where there is nothing to divide by."""
        missed, false = self._detected_as(NO_BEAT), self._labelled(NO_BEAT)
        found = self.pairs.total() - missed - false
        figures: dict[str, float | None] = {
            "beats": found + missed,
            "missed": missed,
            "false": false,
            "qrs_se": _ratio(found, found + missed),
            "qrs_ppv": _ratio(found, found + false),
        }
        for name in SCORED_CLASSES:
            right = self.pairs[name, name]
            excused = sum(self.pairs[label, name] for label in _EXCUSED[name])
            figures[f"{name.lower()}_beats"] = self._labelled(name)
            figures[f"{name.lower()}_se"] = _ratio(right, self._labelled(name))
            figures[f"{name.lower()}_ppv"] = _ratio(right, self._detected_as(name) - excused)
        figures["unusable_fraction"] = _ratio(self.unusable_s, self.scored_s)
        return figures

    def _labelled(self, name: str) -> int:
        return sum(count for (label, _), count in self.pairs.items() if label == name)

    def _detected_as(self, name: str) -> int:
        return sum(count for (_, detected), count in self.pairs.items() if detected == name)


def score_record(
    record: Path, options: ReadOptions, skip_s: float, noise: Signal | None = None
) -> tuple[BeatScore, list[str]]:
    """Detect and score, pooled over `LEVELS_DB` if there is noise. Also the reader's warnings."""
    reference = read_reference(record)
    recording = open_recording(record, options)
    if noise is None:
        runs = [
            detect(recording.blocks(MAX_BLOCK_S), recording.rate_hz, len(recording.channel_names))
        ]
    else:
        ecg = read_signal(record, options)
        runs = [detect_in(add_noise(ecg, reference, noise, level_db)) for level_db in LEVELS_DB]
    score = sum((score_beats(reference, run, skip_s) for run in runs), BeatScore())
    return score, recording.warnings


def blocks_of(signal: Signal) -> Iterator[Samples]:
    length = int(MAX_BLOCK_S * signal.rate_hz)
    for at in range(0, len(signal.samples), length):
        yield signal.samples[at : at + length]


def detect_in(signal: Signal) -> Detections:
    return detect(blocks_of(signal), signal.rate_hz, signal.samples.shape[1])


def detect(blocks: Iterable[Samples], rate_hz: float, n_channels: int) -> Detections:
    return run_detector(EcgDetector(rate_hz, n_channels), blocks)


def run_detector(detector: EcgDetector, blocks: Iterable[Samples]) -> Detections:
    beats: list[Beat] = []
    unusable: list[Span] = []
    for block in blocks:
        for event in detector.push(block):
            if isinstance(event, Beat):
                beats.append(event)
            elif isinstance(event, EpisodeStart) and event.kind == EpisodeKind.UNUSABLE:
                unusable.append(Span(event.start_s, np.inf))
            elif isinstance(event, EpisodeEnd) and event.kind == EpisodeKind.UNUSABLE:
                unusable[-1] = Span(event.start_s, event.end_s)
    return Detections(
        np.array([beat.time_s for beat in beats]),
        np.array([beat.kind.value for beat in beats], dtype="U1"),
        tuple(unusable),
    )


def score_beats(reference: Reference, found: Detections, skip_s: float = LEARNING_S) -> BeatScore:
    """Ventricular flutter is left out. Every beat in unusable time counts as missed."""
    scored = Span(max(skip_s, reference.annotated.start_s), reference.annotated.end_s)

    def is_scored(times_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        return within(times_s, [scored]) & ~within(times_s, reference.ventricular_flutter)

    usable = ~within(found.times_s, found.unusable)
    times_s, classes = found.times_s[usable], found.classes[usable]
    # Pair first and cut after, so that a pair astride an edge is neither a miss nor a false beat.
    partners = match_beats(reference.beat_times_s, times_s)
    detected = np.append(classes, NO_BEAT)[partners]
    counted = is_scored(reference.beat_times_s)
    false = is_scored(times_s)
    false[partners[partners >= 0]] = False
    pairs = Counter(
        zip(reference.beat_classes[counted].tolist(), detected[counted].tolist(), strict=True)
    )
    pairs.update((NO_BEAT, name) for name in classes[false].tolist())
    return BeatScore(
        pairs,
        _overlap_s([scored], scored) - _overlap_s(reference.ventricular_flutter, scored),
        _overlap_s(found.unusable, scored)
        - sum(
            _overlap_s(found.unusable, Span(max(start_s, scored.start_s), end_s))
            for start_s, end_s in reference.ventricular_flutter
        ),
    )


def match_beats(reference_s: NDArray[np.float64], found_s: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each reference beat, the index of its detection, or -1. The closest pairs go first."""
    after = np.searchsorted(found_s, reference_s)
    wanted = np.repeat(np.arange(len(reference_s)), 4)
    offered = (after[:, None] + np.arange(-2, 2)).ravel()
    real = (offered >= 0) & (offered < len(found_s))
    wanted, offered = wanted[real], offered[real]
    distances_s = np.abs(reference_s[wanted] - found_s[offered])
    near = np.flatnonzero(distances_s <= MATCH_WINDOW_S)
    near = near[np.argsort(distances_s[near], kind="stable")]
    partners = [-1] * len(reference_s)
    taken = set()
    for label, detection in zip(wanted[near].tolist(), offered[near].tolist(), strict=True):
        if partners[label] < 0 and detection not in taken:
            partners[label] = detection
            taken.add(detection)
    return np.array(partners, dtype=np.intp)


def within(times_s: NDArray[np.float64], spans: Iterable[Span]) -> NDArray[np.bool_]:
    inside = np.zeros(len(times_s), dtype=np.bool_)
    for start_s, end_s in spans:
        inside |= (times_s >= start_s) & (times_s <= end_s)
    return inside


def _overlap_s(spans: Iterable[Span], other: Span) -> float:
    return sum(max(0.0, min(s.end_s, other.end_s) - max(s.start_s, other.start_s)) for s in spans)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
