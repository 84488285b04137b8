"""Areas under the ROC curve, in a form that patients can be resampled from at little cost."""

from dataclasses import dataclass

import numpy as np

from models.protocol import Flags, Floats, Indices

LEAST_WINDOWS_OF_EACH_KIND = 10
"""For a patient to count in the mean of the patients' own areas."""


@dataclass(frozen=True, slots=True)
class Concordance:
    """Entry (i, j) is about patient i's positive windows and patient j's negative ones."""

    wins: Floats
    """The pairs in which the positive window scores higher, with ties as halves."""
    pairs: Floats
    counts_within: Flags

    def pooled(self, draws: Floats) -> Floats:
        """`draws` has a row for each resample: how many times each patient is in it."""
        return ratio(((draws @ self.wins) * draws).sum(1), ((draws @ self.pairs) * draws).sum(1))

    def within(self, draws: Floats) -> Floats:
        own = ratio(self.wins.diagonal(), self.pairs.diagonal())[self.counts_within]
        draws = draws[:, self.counts_within]
        return ratio(draws @ own, draws.sum(1))


def concordance(
    scores: Floats,
    positive: Flags,
    patient: Indices,
    n_patients: int,
    strata: Indices | None = None,
    least_windows: int = LEAST_WINDOWS_OF_EACH_KIND,
) -> Concordance:
    """With `strata`, only windows of the same stratum are compared."""
    strata = np.zeros_like(patient) if strata is None else strata
    wins, pairs = np.zeros((2, n_patients, n_patients))
    for stratum in np.unique(strata):
        positives, negatives = (strata == stratum) & positive, (strata == stratum) & ~positive
        high, owners = scores[positives], patient[positives]
        low, low_owners = scores[negatives], patient[negatives]
        sizes = np.bincount(owners, minlength=n_patients)
        for other in np.unique(low_owners):
            theirs = np.sort(low[low_owners == other])
            beaten = (theirs.searchsorted(high, "left") + theirs.searchsorted(high, "right")) / 2
            wins[:, other] += np.bincount(owners, beaten, minlength=n_patients)
            pairs[:, other] += sizes * len(theirs)
    fewest = np.minimum(
        np.bincount(patient[positive], minlength=n_patients),
        np.bincount(patient[~positive], minlength=n_patients),
    )
    return Concordance(wins, pairs, fewest >= least_windows)


def ratio(numerators: Floats, denominators: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    unknown = np.full(np.shape(numerators), np.nan)
    quotients: Floats = np.divide(numerators, denominators, out=unknown, where=denominators > 0)
    return quotients
