"""The PAF Prediction Challenge: of two records of one patient, which ends at an onset of AF?"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from models.baselines import BASELINE_SPANS_S
from models.dataset import RecordWindows
from models.fitting import score_record
from models.protocol import Floats
from models.risk_model import RiskModel
from service.training.cohort import Member
from streaming.features.names import FEATURE_NAMES

BEATS_ANNOTATOR = "qrs"

_PAIRED_NAME = re.compile(r"p(\d\d)")


@dataclass(frozen=True, slots=True)
class Pair:
    far: str
    near: str
    """The record that ends at the onset."""
    far_score: float | None
    near_score: float | None


@dataclass(frozen=True, slots=True)
class Agreement:
    """Between the windows from the waveform and those from the annotated beat times."""

    rank_correlation: float | None
    median_difference: float
    median_value: float


@dataclass(frozen=True, slots=True)
class PairsEvaluation:
    model: str
    pairs: list[Pair]
    right: dict[str, int]
    """By the model's last score, by its final window's alone, and by each baseline.

    A tie is wrong. So is a final window without a score, as when AF is found before the end.
    """
    agreement: dict[str, Agreement]
    """For the score, and for each of its inputs."""


def list_pairs(folder: Path) -> list[Member]:
    """p01 and p02, p03 and p04 and so on, if that is how an unlabelled folder is laid out."""
    if not folder.is_dir() or any(folder.glob("*.atr")):
        return []
    headers = {
        int(match[1]): header
        for header in folder.glob("*.hea")
        if (match := _PAIRED_NAME.fullmatch(header.stem))
    }
    return [
        Member(headers[odd].stem, headers[number], af=())
        for odd in sorted(headers)
        if odd % 2 and odd + 1 in headers
        for number in (odd, odd + 1)
    ]


def evaluate_pairs(
    records: Sequence[RecordWindows], from_beats: Sequence[RecordWindows], model: RiskModel
) -> PairsEvaluation:
    """`from_beats` holds the same records as read from their beat times, or nothing."""
    scores = [score_record(model, record) for record in records]
    last = {
        "model": [_last(values[~np.isnan(values)]) for values in scores],
        "final_window": [_last(values) for values in scores],
        **{name: [_last(r.baselines[name]) for r in records] for name in BASELINE_SPANS_S},
    }
    known = [None if math.isnan(score) else round(score, 4) for score in last["model"]]
    return PairsEvaluation(
        model=model.name,
        pairs=[
            Pair(records[at].name, records[at + 1].name, known[at], known[at + 1])
            for at in range(0, len(records), 2)
        ],
        right={name: int(np.greater(ends[1::2], ends[::2]).sum()) for name, ends in last.items()},
        agreement=_agreements(records, scores, from_beats, model) if from_beats else {},
    )


def _last(values: Floats) -> float:
    return float(values[-1]) if len(values) else math.nan


def _agreements(
    records: Sequence[RecordWindows],
    scores: Sequence[Floats],
    from_beats: Sequence[RecordWindows],
    model: RiskModel,
) -> dict[str, Agreement]:
    inputs = [name for name in model.features if name in FEATURE_NAMES]
    columns = [FEATURE_NAMES.index(name) for name in inputs]
    ours, theirs = [], []
    for record, score, other in zip(records, scores, from_beats, strict=True):
        n = min(len(score), len(other.end_s))
        ours.append(np.column_stack((score, record.features[:, columns]))[:n])
        theirs.append(np.column_stack((score_record(model, other), other.features[:, columns]))[:n])
    both = zip(["score", *inputs], np.vstack(ours).T, np.vstack(theirs).T, strict=True)
    return {name: found for name, *values in both if (found := _agreement(*values))}


def _agreement(ours: Floats, theirs: Floats) -> Agreement | None:
    known = ~np.isnan(ours + theirs)
    if not known.any():
        return None
    ours, theirs = ours[known], theirs[known]
    varies = np.ptp(ours) > 0 and np.ptp(theirs) > 0
    return Agreement(
        rank_correlation=round(float(spearmanr(ours, theirs).statistic), 3) if varies else None,
        median_difference=round(float(np.median(np.abs(ours - theirs))), 4),
        median_value=round(float(np.median(theirs)), 4),
    )
