"""Scoring AF against reference rhythm labels, by duration, by episode and by alert.

The rules are those of AAMI EC57, except that no learning period is skipped. Runs of any length
count, and reference flutter is left out. Unusable time is never right, in AF or out of it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from statistics import median

from service.alerts.events import AlertKind, AlertRaised
from service.episodes import Episode
from service.evaluation.reference import (
    AF_LABEL,
    FLUTTER_LABEL,
    Reference,
    Span,
    has_annotations,
    merge_spans,
    read_reference,
    record_label,
)
from service.evaluation.spans import intersect, overlaps, subtract, total_s
from service.pipeline import Pipeline
from service.sources.recordings import ReadOptions
from service.sources.recordings.feed import open_feed
from streaming.errors import InputError
from streaming.events import ATRIAL_ARRHYTHMIAS, EpisodeKind

# An onset that deserves an alert of its own lasts this long, after this long without AF.
_NEW_EPISODE_S = 120.0
_QUIET_BEFORE_S = 300.0
# An alert is false if the reference has no AF or flutter in this long before it.
_ALERT_REACH_S = 60.0
_DAY_S = 86_400.0


@dataclass(frozen=True, slots=True)
class Detection:
    """What the pipeline said about one record."""

    duration_s: float
    af: Sequence[Span]
    """AF and flutter alike, since both raise the same alert."""
    unusable: Sequence[Span] = ()
    alerts_s: Sequence[float] = ()


@dataclass(slots=True)
class AfScore:
    """Counts that add up over records, and the figures that follow from them."""

    scored_s: float = 0.0
    reference_af_s: float = 0.0
    true_af_s: float = 0.0
    false_af_s: float = 0.0
    true_non_af_s: float = 0.0
    unusable_s: float = 0.0
    reference_episodes: int = 0
    reference_episodes_found: int = 0
    detected_episodes: int = 0
    detected_episodes_true: int = 0
    alerts: int = 0
    false_alerts: int = 0
    onsets: int = 0
    delays_s: list[float] = field(default_factory=list)

    def figures(self) -> dict[str, float | None]:
        """Shares are fractions of one. None where there is nothing to divide by."""
        return {
            "scored_s": self.scored_s,
            "reference_af_s": self.reference_af_s,
            "duration_se": _share(self.true_af_s, self.reference_af_s),
            "duration_sp": _share(self.true_non_af_s, self.scored_s - self.reference_af_s),
            "duration_ppv": _share(self.true_af_s, self.true_af_s + self.false_af_s),
            "episode_se": _share(self.reference_episodes_found, self.reference_episodes),
            "episode_ppv": _share(self.detected_episodes_true, self.detected_episodes),
            "onsets": self.onsets,
            "onsets_alerted": len(self.delays_s),
            "median_delay_s": median(self.delays_s) if self.delays_s else None,
            "alerts": self.alerts,
            "false_alerts": self.false_alerts,
            "false_alerts_per_day": _share(self.false_alerts * _DAY_S, self.scored_s),
            "unusable_fraction": _share(self.unusable_s, self.scored_s),
        }


@dataclass(frozen=True, slots=True)
class RecordScore:
    name: str
    score: AfScore
    paced: bool = False
    """Paced records are shown, but left out of the gross figures."""
    has_rhythm_labels: bool = True
    """A record without them is taken to hold no AF."""
    classed_rightly: bool | None = None
    """Only for a record labelled as a whole, by its name."""
    warnings: Sequence[str] = ()


def gross_score(records: Iterable[RecordScore]) -> AfScore:
    gross = AfScore()
    for record in records:
        if not record.paced:
            for name in (count.name for count in fields(AfScore)):
                setattr(gross, name, getattr(gross, name) + getattr(record.score, name))
    return gross


def is_labelled(record: Path) -> bool:
    return has_annotations(record) or record_label(record) is not None


def score_record(
    record: Path,
    beats: str | None = None,
    options: ReadOptions | None = None,
    on_progress: Callable[[float], object] = lambda fraction: None,
) -> RecordScore:
    """Run the pipeline on a record, and score it by its `.atr` file or, failing that, its name."""
    if not is_labelled(record):
        raise InputError(f"{record} has no .atr file, and no af or non_af in its name.")
    reference = read_reference(record) if has_annotations(record) else None
    detection, warnings = _detect(record, beats, options, on_progress)
    if reference is not None:
        score = score_against(reference, detection)
        labelled = bool(reference.rhythms)
        return RecordScore(record.name, score, reference.paced, labelled, warnings=warnings)
    whole = Span(0.0, detection.duration_s)
    is_af = record_label(record)
    score = score_spans(detection, whole, [whole] if is_af else [])
    right = score.true_af_s > score.scored_s / 2 if is_af else score.alerts == 0
    return RecordScore(record.name, score, classed_rightly=right, warnings=warnings)


def score_against(reference: Reference, detection: Detection) -> AfScore:
    af, flutter = reference.spans(AF_LABEL), reference.spans(FLUTTER_LABEL)
    return score_spans(detection, reference.annotated, af, flutter)


def score_spans(
    detection: Detection, annotated: Span, af: Sequence[Span], flutter: Sequence[Span] = ()
) -> AfScore:
    scored = subtract([annotated], flutter)
    non_af = subtract(scored, af)
    called = merge_spans(detection.af)
    seen = subtract(called, detection.unusable)
    episodes = [span for span in called if overlaps(scored, span)]
    either = merge_spans([*af, *flutter])
    alerts_s = [t for t in detection.alerts_s if annotated.start_s <= t <= annotated.end_s]
    onsets = _new_onsets(af, either, annotated)
    first_alerts_s = [
        next((t - start for t in alerts_s if start <= t <= end), None) for start, end in onsets
    ]
    return AfScore(
        scored_s=total_s(scored),
        reference_af_s=total_s(af),
        true_af_s=total_s(intersect(seen, af)),
        false_af_s=total_s(intersect(called, non_af)),
        true_non_af_s=total_s(subtract(subtract(non_af, called), detection.unusable)),
        unusable_s=total_s(intersect(detection.unusable, scored)),
        reference_episodes=len(af),
        reference_episodes_found=sum(overlaps(seen, span) for span in af),
        detected_episodes=len(episodes),
        detected_episodes_true=sum(overlaps(af, span) for span in episodes),
        alerts=len(alerts_s),
        false_alerts=sum(not overlaps(either, Span(t - _ALERT_REACH_S, t)) for t in alerts_s),
        onsets=len(onsets),
        delays_s=[delay_s for delay_s in first_alerts_s if delay_s is not None],
    )


def _new_onsets(af: Sequence[Span], either: Sequence[Span], annotated: Span) -> list[Span]:
    return [
        Span(start_s, end_s)
        for start_s, end_s in af
        if end_s - start_s >= _NEW_EPISODE_S
        and start_s - annotated.start_s >= _QUIET_BEFORE_S
        and not overlaps(either, Span(start_s - _QUIET_BEFORE_S, start_s))
    ]


def _detect(
    record: Path,
    beats: str | None,
    options: ReadOptions | None,
    on_progress: Callable[[float], object],
) -> tuple[Detection, list[str]]:
    feed = open_feed(record, options, beats=beats)
    pipeline = Pipeline(feed.spec(organisation=False))
    episodes: list[Episode] = []
    alerts_s = []
    for outputs in feed.run(pipeline):
        for output in outputs:
            if isinstance(output, Episode):
                episodes.append(output)
            elif isinstance(output, AlertRaised) and output.kind is AlertKind.AF_ONSET:
                alerts_s.append(output.emitted_s)
        on_progress(pipeline.now_s / feed.duration_s)
    episodes += pipeline.finish()

    def spans(*kinds: EpisodeKind) -> list[Span]:
        return merge_spans(
            Span(e.start_s, e.end_s) for e in episodes if e.end_s is not None and e.kind in kinds
        )

    af, unusable = spans(*ATRIAL_ARRHYTHMIAS), spans(EpisodeKind.UNUSABLE)
    return Detection(pipeline.now_s, af, unusable, alerts_s), feed.warnings


def _share(part: float, whole: float) -> float | None:
    # Sums of spans leave a rounding error where there should be nothing.
    return part / whole if whole > 1e-6 else None
