"""The preoperative score of Xiong (2012)."""

import math
from dataclasses import dataclass

from streaming.errors import InputError

# The intercept is not published. This one makes a cohort drawn from the published group means and
# deviations average the published 41 in 137.
_INTERCEPT = -8.98
_PER_YEAR = 0.101
_FOR_INFARCT = 0.711
# The papers print mmol/L, but their values (means of 89 to 101) are µmol/L.
_PER_UMOL_L = 0.012

IMPUTED_SCORE = 0.30
"""For a patient whose facts are not all known: the study's share of patients with AF."""

UMOL_L_PER_MG_DL = 88.4
AGE_RANGE_YEARS = (0.0, 120.0)
CREATININE_RANGE_UMOL_L = (15.0, 3000.0)
"""The low end also catches a value in mg/dL or mmol/L."""


@dataclass(frozen=True, slots=True)
class PreoperativeFacts:
    age_years: float | None = None
    prior_infarct: bool | None = None
    creatinine_umol_l: float | None = None

    def score(self) -> float | None:
        """From 0 to 1, or None unless all three facts are known."""
        if self.age_years is None or self.prior_infarct is None or self.creatinine_umol_l is None:
            return None
        return logistic(
            _INTERCEPT
            + _PER_YEAR * self.age_years
            + _FOR_INFARCT * self.prior_infarct
            + _PER_UMOL_L * self.creatinine_umol_l
        )

    def check(self) -> None:
        """Raise InputError for a fact that no patient has."""
        low, high = AGE_RANGE_YEARS
        if self.age_years is not None and not low <= self.age_years <= high:
            raise InputError(f"An age of {self.age_years:g} is not {low:g} to {high:g} years.")
        low, high = CREATININE_RANGE_UMOL_L
        if self.creatinine_umol_l is not None and not low <= self.creatinine_umol_l <= high:
            raise InputError(
                f"A creatinine of {self.creatinine_umol_l:g} is not {low:g} to {high:g} µmol/L. "
                f"Multiply a value in mg/dL by {UMOL_L_PER_MG_DL}."
            )


def logistic(logit: float) -> float:
    return 0.5 * (1 + math.tanh(logit / 2))  # unlike exp, tanh can't overflow
