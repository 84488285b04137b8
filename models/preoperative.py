"""The preoperative score of Xiong (2012)."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class PreoperativeFacts:
    age_years: float | None = None
    prior_infarct: bool | None = None
    creatinine_umol_l: float | None = None
