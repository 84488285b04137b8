"""Fitting a model to a cohort, and scoring each patient with a model that never saw them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.dataset import RecordWindows, count_onsets
from models.design import Rows, deal_folds, eligible_rows, significant
from models.method import Method
from models.protocol import Floats
from models.regularised import fit_regularised
from models.risk_model import RiskModel
from models.scorer import RiskScorer
from models.stepwise import fit_stepwise
from streaming.errors import InputError

# The least with which both levels of folds still hold onsets. It is far from enough to trust.
LEAST_PATIENTS_WITH_ONSETS = 5
LEAST_ONSETS = 8
LEAST_NEGATIVE_WINDOWS = 150
ADVISED_ONSETS = 50
"""Ten for each term of a small model, by the usual rule of thumb."""

OUTER_FOLDS = 10
SHARE_OF_WINDOWS_OVER_THRESHOLD = 1 / 8
"""The default threshold is set by how often it is passed, never by the labels."""

_FITTERS = {Method.REGULARISED: fit_regularised, Method.STEPWISE: fit_stepwise}


@dataclass(frozen=True, slots=True)
class Fitted:
    model: RiskModel
    """Fitted on everyone."""
    held_out: list[Floats]
    """For each record, the scores from the model of the other folds. NaN is no score."""


def fit_and_validate(
    records: Sequence[RecordWindows], method: Method, on_fit: Callable[[], None] = lambda: None
) -> Fitted:
    """Every choice is made afresh in each fold. Raises InputError for too small a cohort."""
    rows = eligible_rows(records)
    _check_size(records, rows)
    positives = np.bincount(rows.patient, rows.positive, len({r.patient for r in records}))
    fold_of_patient = deal_folds(positives.tolist(), OUTER_FOLDS)
    fold_by_name = dict(zip(sorted({r.patient for r in records}), fold_of_patient, strict=True))
    models = {}
    for fold in np.unique(fold_of_patient):
        models[fold] = _FITTERS[method](rows.where(fold_of_patient[rows.patient] != fold))
        on_fit()
    held_out = [score_record(models[fold_by_name[record.patient]], record) for record in records]
    model = _FITTERS[method](rows)
    on_fit()
    eligible = np.concatenate(
        [s[r.labels.eligible] for r, s in zip(records, held_out, strict=True)]
    )
    if not model.terms or np.isnan(eligible).all():
        raise InputError("No feature varies in these recordings. Check that they hold heartbeats.")
    threshold = significant(np.nanquantile(eligible, 1 - SHARE_OF_WINDOWS_OVER_THRESHOLD), 2)
    return Fitted(replace(model, threshold=min(max(threshold, 0.001), 0.9)), held_out)


def score_record(model: RiskModel, record: RecordWindows) -> Floats:
    """By the bedside's own scorer. NaN is no score."""
    scorer = RiskScorer(model, record.sides)
    scorer.facts = record.facts
    return np.array([scorer.score(window).risk for window in record.windows()], dtype=np.float64)


def check_onsets(onsets_by_patient: Sequence[int]) -> None:
    patients, onsets = int(np.count_nonzero(onsets_by_patient)), sum(onsets_by_patient)
    if patients < LEAST_PATIENTS_WITH_ONSETS or onsets < LEAST_ONSETS:
        raise InputError(
            f"Too few patients or onsets: fitting needs at least {LEAST_ONSETS} onsets of AF in at "
            f"least {LEAST_PATIENTS_WITH_ONSETS} patients, and this cohort has {onsets} in "
            f"{patients}. An onset counts if it follows 10 minutes of usable recording and "
            "30 minutes without AF. Add recordings."
        )


def _check_size(records: Sequence[RecordWindows], rows: Rows) -> None:
    scored = dict.fromkeys(count_onsets(records), 0)
    for at, record in enumerate(records):
        ends_s = rows.end_s[rows.record == at]
        scored[record.patient] += sum(
            bool(np.isin(record.end_s[onset], ends_s).any()) for onset in record.onsets()
        )
    check_onsets(list(scored.values()))
    negatives = np.bincount(rows.patient[~rows.positive])
    if negatives.sum() < LEAST_NEGATIVE_WINDOWS or np.count_nonzero(negatives >= 10) < 3:
        raise InputError(
            f"Too little time far from AF: fitting needs at least {LEAST_NEGATIVE_WINDOWS} minutes "
            f"of it, from 3 patients or more, and this cohort has {negatives.sum()}. It must lie "
            "over 30 minutes from any AF, and over an hour from the recording's end. "
            "Add longer recordings."
        )
