"""A cohort's eligible windows as the standardised columns that a regression is fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.dataset import RecordWindows
from models.preoperative import IMPUTED_SCORE
from models.protocol import Flags, Floats, Indices
from models.risk_model import PREDICTORS, Term, Transform
from models.scorer import LEAST_USABLE_FRACTION

# Skewed features are fitted as ln(value + offset). An offset is about the least value that can be
# told from zero: for a rate, one beat in its span. The five-minute rates have more, since on ltafdb
# they tell little until they pass a few beats a minute.
_LOG_OFFSETS = {
    "paa_rate": 0.1,
    "lpaa_rate": 0.1,
    "rpaa_rate": 0.1,
    "pva_rate": 0.1,
    "arrhythmia_duration": 1.0,
    "aa_std": 1.0,
    "rmssd": 1.0,
    "pnn50": 0.01,
    "cta_std": 0.5,
    "ctav_std": 0.5,
    "lf": 1.0,
    "hf": 1.0,
    "lf_hf": 0.01,
    "premature_5m": 3.0,
    "premature_30m": 0.05,
    "premature_2h": 0.02,
    "very_premature_5m": 3.0,
    "very_premature_30m": 0.05,
    "bursts_30m": 0.02,
    "premature_rise": 0.01,
    "variability_trend": 0.01,
}
_LIMIT_PERCENTILES = (0.1, 99.9)
_MOST_MISSING = 0.3
_MOST_MISSING_IF_REQUIRED = 0.005


@dataclass(frozen=True, slots=True)
class Rows:
    """Windows that have a label and would be given a score."""

    values: Floats
    """A column for each of PREDICTORS."""
    positive: Flags
    patient: Indices
    record: Indices
    end_s: Floats

    def where(self, chosen: Flags) -> "Rows":
        return Rows(*(getattr(self, name)[chosen] for name in self.__slots__))

    def every(self, minutes: int) -> "Rows":
        """Windows a minute apart share nine tenths of their signal, and add little but time."""
        return self.where(self.end_s // 60 % minutes == 0)


def eligible_rows(records: Sequence[RecordWindows]) -> Rows:
    patients = {name: at for at, name in enumerate(sorted({r.patient for r in records}))}
    parts = []
    for at, record in enumerate(records):
        kept = record.labels.eligible & ~record.holds_af
        kept &= record.usable_fraction >= LEAST_USABLE_FRACTION
        count = int(kept.sum())
        preoperative = np.full(count, record.facts.score() or IMPUTED_SCORE)
        parts.append(
            (
                np.column_stack((record.features[kept], preoperative)),
                record.labels.positive[kept],
                np.full(count, patients[record.patient]),
                np.full(count, at),
                record.end_s[kept],
            )
        )
    return Rows(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Design:
    """The transform, limits and scale of each feature that these rows hold and that varies."""

    def __init__(self, rows: Rows) -> None:
        self._terms: list[Term] = []
        """With coefficients of one over the standard deviation."""
        for name, values in zip(PREDICTORS, rows.values.T, strict=True):
            if (term := _standardising_term(name, values)) is not None:
                self._terms.append(term)
        self.features = [term.feature for term in self._terms]

    def columns(self, rows: Rows) -> Floats:
        """One for each of `features`. An unknown value is given the mean, which is zero."""
        names = list(PREDICTORS)
        columns = np.empty((len(rows.values), len(self._terms)))
        for at, term in enumerate(self._terms):
            values = _transformed(term, rows.values[:, names.index(term.feature)])
            columns[:, at] = np.nan_to_num(term.coefficient * (values - term.centre))
        return columns

    def terms(self, coefficients: Floats) -> tuple[Term, ...]:
        """The terms for these coefficients of the columns, strongest first, less those of zero."""
        return tuple(
            replace(term, coefficient=significant(term.coefficient * coefficients[at]))
            for at in np.argsort(-np.abs(coefficients), kind="stable")
            if abs(coefficients[at]) > 1e-9
            for term in (self._terms[at],)
        )


def significant(value: float, figures: int = 5) -> float:
    return float(f"{value:.{figures}g}")


def _standardising_term(name: str, values: Floats) -> Term | None:
    known = values[~np.isnan(values)]
    if len(known) <= (1 - _MOST_MISSING) * len(values):
        return None
    low, high = (significant(limit) for limit in np.percentile(known, _LIMIT_PERCENTILES))
    term = Term(
        feature=name,
        coefficient=1.0,
        transform=Transform.LOG if name in _LOG_OFFSETS else Transform.NONE,
        offset=_LOG_OFFSETS.get(name, 0.0),
        limits=(low, high),
        optional=len(known) < (1 - _MOST_MISSING_IF_REQUIRED) * len(values),
    )
    transformed = _transformed(term, known)
    if (spread := float(transformed.std())) < 1e-4:
        return None
    return replace(term, coefficient=1 / spread, centre=significant(transformed.mean()))


def _transformed(term: Term, values: Floats) -> Floats:
    if term.limits is not None:
        values = np.clip(values, *term.limits)
    return np.log(values + term.offset) if term.transform is Transform.LOG else values


def deal_folds(sizes: Sequence[int], n_folds: int) -> Indices:
    """A fold for each patient, dealt to and fro by number of positives so that folds are alike."""
    n_folds = min(n_folds, len(sizes))
    rounds, places = np.divmod(np.arange(len(sizes)), n_folds)
    folds = np.empty(len(sizes), dtype=np.intp)
    folds[np.argsort(-np.array(sizes), kind="stable")] = np.where(
        rounds % 2, n_folds - 1 - places, places
    )
    return folds
