"""A risk model: a logistic regression on named features, smoothed over time."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from streaming.features.names import FEATURES, Feature

PREOPERATIVE = "preoperative_score"

PREDICTORS: dict[str, Feature] = {**FEATURES, PREOPERATIVE: Feature("preoperative score", "")}
"""All that a model may use, and so the keys of a score's contributions."""

SMOOTHING_STEP_S = 600.0


class Transform(StrEnum):
    NONE = "none"
    LOG = "log"
    """ln(value + offset): rates and powers span decades, and are often zero."""


@dataclass(frozen=True, slots=True)
class Term:
    feature: str
    coefficient: float
    transform: Transform = Transform.NONE
    offset: float = 0.0
    centre: float = 0.0
    """Taken from the transformed value, so that a typical window contributes nothing."""
    limits: tuple[float, float] | None = None
    """The value is held within these, so that a model never reaches beyond what it has seen."""
    optional: bool = False
    """An unknown value contributes nothing. Otherwise it leaves the window without a score."""

    def contribution(self, value: float) -> float:
        if self.limits is not None:
            value = min(max(value, self.limits[0]), self.limits[1])
        if self.transform is Transform.LOG:
            value = math.log(max(value, 0.0) + self.offset)
        return self.coefficient * (value - self.centre)


@dataclass(frozen=True, slots=True)
class RiskModel:
    name: str
    intercept: float
    terms: tuple[Term, ...]
    threshold: float
    """The score that raises `af_risk`, where the settings name none."""
    smoothing: tuple[float, ...] = (1.0,)
    """The weights of the logits of now, 10 minutes ago, 20 minutes ago and so on."""
    description: str = ""
    training: dict[str, Any] = field(default_factory=dict, compare=False)
    """How it was fitted and how it did. For the reader; scoring ignores it."""

    @property
    def features(self) -> tuple[str, ...]:
        return tuple(term.feature for term in self.terms)
