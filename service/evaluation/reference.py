"""Reference labels from WFDB annotation files: beats, their classes, and rhythms."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streaming.errors import InputError

AF_LABEL = "AFIB"
FLUTTER_LABEL = "AFL"
NORMAL_LABEL = "N"

# The classes of AAMI EC57, with paced beats kept apart from unknown ones. Supraventricular escape
# beats (e, j, n) are late, not premature, so they count as N, as de Chazal et al. (2004) have it.
_SYMBOLS_BY_CLASS = {"N": "NLRBejn", "S": "AaJS", "V": "VrE", "F": "F", "P": "/f", "Q": "Q?"}
_CLASS_BY_SYMBOL = {s: name for name, symbols in _SYMBOLS_BY_CLASS.items() for s in symbols}

# The paced records of MIT-BIH have over 60% paced beats, and all its others have none.
_PACED_RECORD_FRACTION = 0.25
# Some databases label only the changes of rhythm, so a record opens in unlabelled sinus rhythm.
# A longer opening than this was never labelled (ltafdb's record 64 has 19 hours of it).
_LONGEST_IMPLIED_SINUS_S = 3600.0
_CPSC_COMMENT = re.compile(r"(non|paroxysmal|persistent) atrial fibrillation")
_RECORD_LABEL = re.compile(r"(?:^|[_-])(non[_-]?)?af(?:$|[_-])", re.IGNORECASE)


class Span(NamedTuple):
    start_s: float
    end_s: float


class RhythmSpan(NamedTuple):
    start_s: float
    end_s: float
    label: str
    """WFDB's name without its bracket: N, AFIB, AFL, B, T, VT, SVTA and so on."""


@dataclass(frozen=True, slots=True)
class Reference:
    name: str
    duration_s: float
    annotated: Span
    """The part that the labels cover. Beats may start late and stop early."""
    beat_times_s: NDArray[np.float64]
    beat_classes: NDArray[np.str_]
    """N, S, V, F (fusion of V and N), P (paced) or Q."""
    rhythms: tuple[RhythmSpan, ...]
    """In order, and within `annotated`. Empty where the record has no rhythm labels."""
    ventricular_flutter: tuple[Span, ...]
    """Ventricular flutter and fibrillation, in which there are no beats to score."""

    @property
    def paced(self) -> bool:
        paced_beats = int(np.count_nonzero(self.beat_classes == "P"))
        return paced_beats > _PACED_RECORD_FRACTION * len(self.beat_classes)

    def spans(self, *labels: str) -> list[Span]:
        """The time spent in any of these rhythms, with touching spans joined."""
        return merge_spans(Span(r.start_s, r.end_s) for r in self.rhythms if r.label in labels)


def merge_spans(spans: Iterable[Span], gap_s: float = 0.0) -> list[Span]:
    """Sort the spans, and join those no more than `gap_s` apart."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start_s - merged[-1].end_s <= gap_s:
            merged[-1] = Span(merged[-1].start_s, max(merged[-1].end_s, span.end_s))
        else:
            merged.append(span)
    return merged


def list_records(folder: Path, annotator: str | None = "atr") -> list[Path]:
    """The folder's WFDB records, without suffix, that have this annotator's file (None: all)."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name one that holds WFDB records.")
    records = sorted(header.with_suffix("") for header in folder.glob("*.hea"))
    if not records:
        raise InputError(f"{folder} holds no WFDB records (.hea files). Name a folder that does.")
    if annotator is None:
        return records
    labelled = [record for record in records if has_annotations(record, annotator)]
    if not labelled:
        raise InputError(
            f"No record in {folder} has a .{annotator} file. Name a folder of annotated records."
        )
    return labelled


def has_annotations(record: Path, annotator: str = "atr") -> bool:
    return Path(f"{record}.{annotator}").is_file()


def record_label(record: Path) -> bool | None:
    """Whether a name such as `x_af_001` or `x_non_af_001` says AF; None if it says neither."""
    match = _RECORD_LABEL.search(record.name)
    return None if match is None else match[1] is None


def read_reference(record: Path, annotator: str = "atr") -> Reference:
    """Read the labels of a record, named by its `.hea` file or its stem. Needs no signal file."""
    record = record.with_suffix("") if record.suffix == ".hea" else record
    header, marks = _read_wfdb(record, annotator)
    times_s = np.asarray(marks.sample, dtype=np.float64) / float(marks.fs or header.fs)
    classes = np.array([_CLASS_BY_SYMBOL.get(symbol, "") for symbol in marks.symbol], dtype="U1")
    beat_times_s = times_s[classes != ""]
    last_mark_s = float(times_s.max(initial=0.0))
    duration_s = max((header.sig_len or 0) / float(header.fs), last_mark_s)

    changes = [
        (float(time_s), note.rstrip("\0").strip()[1:])
        for time_s, symbol, note in zip(times_s, marks.symbol, marks.aux_note, strict=True)
        if symbol == "+" and note.startswith("(")
    ]
    annotated = _beats_extent(beat_times_s, duration_s)
    only_af_is_labelled = any(_CPSC_COMMENT.search(line) for line in header.comments or ())
    if only_af_is_labelled:
        changes.insert(0, (0.0, NORMAL_LABEL))
    elif changes and changes[0][0] - annotated.start_s > _LONGEST_IMPLIED_SINUS_S:
        annotated = Span(changes[0][0], max(changes[0][0], annotated.end_s))
    return Reference(
        name=record.name,
        duration_s=duration_s,
        annotated=annotated,
        beat_times_s=beat_times_s,
        beat_classes=classes[classes != ""],
        rhythms=_rhythm_spans(changes, annotated),
        ventricular_flutter=_bracketed_spans(times_s, marks.symbol, duration_s),
    )


def _read_wfdb(record: Path, annotator: str) -> tuple[Any, Any]:
    import wfdb

    for suffix in ("hea", annotator):
        if not Path(f"{record}.{suffix}").is_file():
            raise InputError(f"{record}.{suffix} is missing. Put it beside the record's files.")
    # An absolute path, so that wfdb can't take the name for an address.
    name = str(record.absolute())
    try:
        header, marks = wfdb.rdheader(name), wfdb.rdann(name, annotator)
    except Exception as error:  # wfdb has no error type of its own for a damaged file
        raise InputError(
            f"Can't read {record}.hea or {record}.{annotator} ({error}). Get a whole copy."
        ) from error
    if not header.fs > 0 or np.any(np.diff(marks.sample) < 0):
        raise InputError(f"The times in {record}.{annotator} make no sense. Get a whole copy.")
    return header, marks


def _beats_extent(beat_times_s: NDArray[np.float64], duration_s: float) -> Span:
    """The whole record, less any stretch at either end that is too long to be an RR interval."""
    longest_rr_s = 10.0
    if len(beat_times_s) == 0:  # a file of rhythm labels alone
        return Span(0.0, duration_s)
    first_s, last_s = float(beat_times_s[0]), float(beat_times_s[-1])
    return Span(
        first_s if first_s > longest_rr_s else 0.0,
        last_s if duration_s - last_s > longest_rr_s else duration_s,
    )


def _rhythm_spans(changes: list[tuple[float, str]], within: Span) -> tuple[RhythmSpan, ...]:
    ends_s = [time_s for time_s, _ in changes[1:]] + [within.end_s]
    spans = (
        RhythmSpan(max(start_s, within.start_s), min(end_s, within.end_s), label)
        for (start_s, label), end_s in zip(changes, ends_s, strict=False)
    )
    return tuple(span for span in spans if span.end_s > span.start_s)


def _bracketed_spans(
    times_s: NDArray[np.float64], symbols: list[str], duration_s: float
) -> tuple[Span, ...]:
    spans = []
    start_s = None
    for at, symbol in enumerate(symbols):
        if symbol == "[" and start_s is None:
            start_s = float(times_s[at])
        elif symbol == "]" and start_s is not None:
            spans.append(Span(start_s, float(times_s[at])))
            start_s = None
    if start_s is not None:
        spans.append(Span(start_s, duration_s))
    return tuple(spans)
