"""Beats and rhythm as a WFDB annotation file, for the field's viewers and scoring tools."""

from collections.abc import Iterator
from heapq import merge
from operator import itemgetter
from pathlib import Path

from service.analysis.findings import Findings
from service.sources.recordings.wfdb_files.annotations import Mark, write_annotations
from streaming.events import BeatKind, EpisodeKind

ANNOTATOR = "afw"

_RHYTHM_NOTES = {
    EpisodeKind.AF: "(AFIB",
    EpisodeKind.FLUTTER: "(AFL",
    EpisodeKind.VENTRICULAR: "(VT",
}
_OTHER_RHYTHM_NOTE = "(N"
_ALL_UNREADABLE = -1
"""The subtype of a noise mark. That of the mark which ends the noise is 0."""


def write_annotation_file(path: Path, findings: Findings, rate_hz: float, end_s: float) -> None:
    marks = merge(
        _rhythm_marks(findings, rate_hz, end_s),
        _noise_marks(findings, rate_hz, end_s),
        _beat_marks(findings, rate_hz),
        key=itemgetter(0),
    )
    write_annotations(path, marks, rate_hz)


def _beat_marks(findings: Findings, rate_hz: float) -> Iterator[Mark]:
    for time_s, kind in zip(findings.beat_times_s, findings.beat_kinds.decode(), strict=True):
        yield round(time_s * rate_hz), "/" if kind == BeatKind.PACED else kind, 0, ""


def _rhythm_marks(findings: Findings, rate_hz: float, end_s: float) -> Iterator[Mark]:
    """A mark at each change. A ventricular run may lie inside AF, which then resumes."""
    changes: dict[int, list[tuple[EpisodeKind, int]]] = {0: []}
    for episode in findings.episodes(_RHYTHM_NOTES):
        changes.setdefault(round(episode.start_s * rate_hz), []).append((episode.kind, 1))
        if episode.end_s is not None and episode.end_s < end_s:
            changes.setdefault(round(episode.end_s * rate_hz), []).append((episode.kind, -1))
    under_way = dict.fromkeys(reversed(_RHYTHM_NOTES), 0)
    last = None
    for sample in sorted(changes):
        for kind, step in changes[sample]:
            under_way[kind] += step
        note = next((_RHYTHM_NOTES[k] for k, n in under_way.items() if n), _OTHER_RHYTHM_NOTE)
        if note != last:
            yield sample, "+", 0, note
        last = note


def _noise_marks(findings: Findings, rate_hz: float, end_s: float) -> Iterator[Mark]:
    for episode in findings.episodes([EpisodeKind.UNUSABLE]):
        yield round(episode.start_s * rate_hz), "~", _ALL_UNREADABLE, ""
        if episode.end_s is not None and episode.end_s < end_s:
            yield round(episode.end_s * rate_hz), "~", 0, ""
