"""How well scores part the half hour before AF from other times, and their calibration."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.auc import concordance, ratio
from models.bootstrap import Bootstrap, Estimate, estimate
from models.dataset import RecordWindows
from models.protocol import Flags, Floats, Indices

MODEL = "model"
CLOCK = "clock"
MAIN_BASELINE = "count_30m"

_CLOCK_EDGES_S = 60.0 * np.array([30, 60, 120, 240, 480])
_CALIBRATION_BINS = 8
_ROC_POINTS = 101


@dataclass(frozen=True, slots=True)
class Areas:
    within: Estimate | None
    pooled: Estimate | None
    similar_clock: Estimate | None
    """Pooled, among windows a similar time after the last AF or the start."""
    first_within: Estimate | None
    """Up to each patient's first onset only."""
    first_pooled: Estimate | None


@dataclass(frozen=True, slots=True)
class CalibrationBin:
    mean_score: float
    observed: Estimate | None


@dataclass(frozen=True, slots=True)
class Discrimination:
    patients_within: int
    areas: dict[str, Areas]
    """The model's, each baseline's, and the clock's, on the same windows."""
    gain: Areas
    """The model's less the 30-minute count's, paired by patient."""
    roc: dict[str, list[float]]
    """Sensitivity at evenly spaced false positive rates from 0 to 1."""
    calibration: list[CalibrationBin]


def assess_discrimination(
    records: Sequence[RecordWindows], scores: Sequence[Floats], bootstrap: Bootstrap
) -> Discrimination | None:
    """On the eligible windows that have a score. None unless there are some of each kind."""
    kept = [r.labels.eligible & ~np.isnan(s) for r, s in zip(records, scores, strict=True)]

    def joined(by_record: Sequence[Floats | Flags]) -> Floats:
        return np.concatenate([values[k] for values, k in zip(by_record, kept, strict=True)])

    positive = joined([record.labels.positive for record in records]).astype(np.bool_)
    if positive.all() or not positive.any():
        return None
    patient = np.repeat(bootstrap.patient_of_record, [k.sum() for k in kept])
    clock_s = joined([record.labels.clock_s for record in records])
    first = joined(before_first_onset(records)).astype(np.bool_)
    rivals = {
        MODEL: joined(scores),
        **{name: joined([r.baselines[name] for r in records]) for name in records[0].baselines},
        CLOCK: clock_s,
    }
    n, draws = bootstrap.n_patients, bootstrap.draws
    by_draw = {}
    for name, values in rivals.items():
        whole = concordance(values, positive, patient, n)
        alike = concordance(values, positive, patient, n, np.digitize(clock_s, _CLOCK_EDGES_S))
        early = concordance(values[first], positive[first], patient[first], n)
        by_draw[name] = np.array(
            [
                *(whole.within(draws), whole.pooled(draws), alike.pooled(draws)),
                *(early.within(draws), early.pooled(draws)),
            ]
        )
    return Discrimination(
        patients_within=int(whole.counts_within.sum()),
        areas={name: Areas(*map(estimate, found)) for name, found in by_draw.items()},
        gain=Areas(*map(estimate, by_draw[MODEL] - by_draw[MAIN_BASELINE])),
        roc={name: _roc(values, positive) for name, values in rivals.items()},
        calibration=_calibration(rivals[MODEL], positive, patient, bootstrap),
    )


def before_first_onset(records: Sequence[RecordWindows]) -> list[Flags]:
    """A patient's records are taken to be in order of time."""
    had_af: set[str] = set()
    flags = []
    for record in records:
        flags.append((record.labels.episode == 0) & (record.patient not in had_af))
        if record.labels.episode.any() or np.isfinite(record.labels.to_onset_s).any():
            had_af.add(record.patient)
    return flags


def _roc(scores: Floats, positive: Flags) -> list[float]:
    _, level = np.unique(-scores, return_inverse=True)
    hits, false_hits = (np.append(0, np.bincount(level, f).cumsum()) for f in (positive, ~positive))
    rates = np.linspace(0, 1, _ROC_POINTS)
    curve = np.interp(rates, false_hits / false_hits[-1], hits / hits[-1])
    return [round(float(value), 4) for value in curve]


def _calibration(
    scores: Floats, positive: Flags, patient: Indices, bootstrap: Bootstrap
) -> list[CalibrationBin]:
    edges = np.quantile(scores, np.linspace(0, 1, _CALIBRATION_BINS + 1)[1:-1])
    bins = np.digitize(scores, edges)
    result = []
    for inside in (bins == at for at in np.unique(bins)):
        hits = bootstrap.total_by_patient(patient, 1.0 * (inside & positive))
        windows = bootstrap.total_by_patient(patient, 1.0 * inside)
        mean_score = round(float(scores[inside].mean()), 4)
        result.append(CalibrationBin(mean_score, estimate(ratio(hits, windows))))
    return result
