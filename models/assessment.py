"""All the figures for one set of scores on one cohort."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.alert_figures import AlertFigures, assess_alert
from models.bootstrap import Bootstrap
from models.dataset import RecordWindows, count_onsets
from models.design import significant
from models.discrimination import Discrimination, assess_discrimination, before_first_onset
from models.preoperative import logistic
from models.protocol import Floats

# The other thresholds that are tried, as steps in the logit from the one in use.
_THRESHOLD_STEPS = (-0.9, -0.6, -0.3, 0.3, 0.6, 0.9)


@dataclass(frozen=True, slots=True)
class CohortCounts:
    patients: int
    """Those with an eligible window."""
    patients_with_onsets: int
    onsets: int
    first_onsets: int
    windows: int
    eligible_windows: int
    positive_windows: int
    unscored_windows: int
    """Eligible, but taken for AF or unusable. They are in no area, and raise no alert."""


@dataclass(frozen=True, slots=True)
class Assessment:
    cohort: CohortCounts
    discrimination: Discrimination | None
    alert: AlertFigures
    thresholds: list[AlertFigures]
    """In rising order, the one in use among them."""


def assess(
    records: Sequence[RecordWindows], scores: Sequence[Floats], threshold: float
) -> Assessment:
    """`scores` has an array for each record, with NaN for a window without a score."""
    bootstrap = Bootstrap([record.patient for record in records])
    logit = float(np.log(threshold / (1 - threshold)))
    others = {significant(logistic(logit + step), 2) for step in _THRESHOLD_STEPS}
    table = {
        tried: assess_alert(records, scores, tried, bootstrap)
        for tried in sorted({threshold} | others)
        if 0 < tried < 1
    }
    return Assessment(
        cohort=_count(records, scores),
        discrimination=assess_discrimination(records, scores, bootstrap),
        alert=table[threshold],
        thresholds=list(table.values()),
    )


def _count(records: Sequence[RecordWindows], scores: Sequence[Floats]) -> CohortCounts:
    onsets = count_onsets(records).values()
    eligible = np.concatenate([record.labels.eligible for record in records])
    return CohortCounts(
        patients=len({record.patient for record in records if record.labels.eligible.any()}),
        patients_with_onsets=sum(count > 0 for count in onsets),
        onsets=sum(onsets),
        first_onsets=sum(
            bool((record.labels.positive & first).any())
            for record, first in zip(records, before_first_onset(records), strict=True)
        ),
        windows=len(eligible),
        eligible_windows=int(eligible.sum()),
        positive_windows=sum(int(record.labels.positive.sum()) for record in records),
        unscored_windows=int((eligible & np.isnan(np.concatenate(scores))).sum()),
    )
