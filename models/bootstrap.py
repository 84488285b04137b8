"""Intervals by resampling patients, since one patient's windows are far from independent."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from models.auc import ratio
from models.protocol import Floats, Indices

_RESAMPLES = 1000


class Estimate(NamedTuple):
    """With its 95% interval."""

    value: float
    low: float
    high: float


class Bootstrap:
    def __init__(self, patients: Sequence[str]) -> None:
        """`patients` names the patient of each record."""
        _, self.patient_of_record = np.unique(patients, return_inverse=True)
        self.n_patients = n = len(set(patients))
        resamples = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), _RESAMPLES)
        self.draws: Floats = np.vstack((np.ones(n), resamples))
        """How often each patient is in each resample. The first row is the cohort itself."""

    def total(self, by_record: Sequence[float] | Floats) -> Floats:
        """A sum over the records, for each draw."""
        return self.total_by_patient(self.patient_of_record, by_record)

    def total_by_patient(self, patient: Indices, values: Sequence[float] | Floats) -> Floats:
        return self.draws @ np.bincount(patient, values, self.n_patients)

    def share(
        self, numerators: Sequence[float] | Floats, denominators: Sequence[float] | Floats
    ) -> Floats:
        return ratio(self.total(numerators), self.total(denominators))


def estimate(by_draw: Floats) -> Estimate | None:
    """None where the cohort can't give the figure."""
    if np.isnan(by_draw[0]):
        return None
    low, high = np.nanpercentile(by_draw, (2.5, 97.5))
    return Estimate(*(round(float(value), 4) for value in (by_draw[0], low, high)))
