"""When a high score becomes the `af_risk` alert, and when that ends."""

import math
from collections import deque
from dataclasses import dataclass

from models.explanation import explain
from models.preoperative import logistic
from models.protocol import AFTER_AF_S
from models.risk_model import RiskModel
from models.scorer import RiskScore
from streaming.events import Evidence, Snapshot, Window

# These three were chosen on ltafdb, for fewer false alerts at the same share of onsets warned.
PERSISTENCE_WINDOWS = 5
"""One flurry of ectopic beats, or of artefact, is not enough."""
HYSTERESIS_LOGIT = 0.5
"""The warning ends when the odds have fallen two fifths below the threshold's."""
REFRACTORY_S = 3600.0
"""The least time from one alert to the next."""
LONGEST_BLIND_S = 600.0
"""A warning outlasts a short loss of signal, but says nothing about a long one."""

# A window holds AF for ten minutes after it, so this is the rest of the half hour.
_SILENT_AFTER_HOLDING_AF_S = AFTER_AF_S - 600.0
_REMEMBERED_WINDOWS = 61


@dataclass(slots=True)
class RiskWarning:
    message: str
    evidence: Evidence


class Latch:
    """The alarm's rule alone, which evaluation also runs at other thresholds."""

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.active = False
        self._release = logistic(math.log(threshold / (1 - threshold)) - HYSTERESIS_LOGIT)
        self._windows_over = 0
        self._silent_until_s = 0.0
        self._scored_s = 0.0

    def push(self, end_s: float, risk: float | None, holds_af: bool) -> bool:
        """Whether the alert is raised at this window."""
        if holds_af:
            self.active = False
            self._silent_until_s = max(self._silent_until_s, end_s + _SILENT_AFTER_HOLDING_AF_S)
        if risk is None or holds_af:
            self._windows_over = 0
            self.active &= end_s - self._scored_s <= LONGEST_BLIND_S
            return False
        self._scored_s = end_s
        self._windows_over = self._windows_over + 1 if risk >= self.threshold else 0
        if self.active:
            self.active = risk >= self._release
            return False
        if self._windows_over < PERSISTENCE_WINDOWS or end_s <= self._silent_until_s:
            return False
        self.active = True
        self._silent_until_s = end_s + REFRACTORY_S
        return True

    def snapshot(self) -> Snapshot:
        return {
            "active": self.active,
            "silent_until_s": self._silent_until_s,
            "scored_s": self._scored_s,
        }

    def restore(self, snapshot: Snapshot, shift_s: float) -> None:
        self.active = snapshot["active"]
        self._silent_until_s = snapshot["silent_until_s"] + shift_s
        self._scored_s = snapshot["scored_s"] + shift_s


class RiskAlarm:
    def __init__(self, model: RiskModel, threshold: float | None = None) -> None:
        """With no threshold, take the model's own."""
        self._model = model
        self._latch = Latch(model.threshold if threshold is None else threshold)
        self._paa_rates: deque[float | None] = deque(maxlen=_REMEMBERED_WINDOWS)

    @property
    def active(self) -> bool:
        return self._latch.active

    def push(self, window: Window, score: RiskScore) -> RiskWarning | None:
        """The warning, at the moment that it is raised. `active` says whether it still holds."""
        self._paa_rates.append(None if window.holds_af else window.features.get("paa_rate"))
        if not self._latch.push(window.end_s, score.risk, window.holds_af):
            return None
        message, findings = explain(self._model, window, score, list(self._paa_rates))
        evidence: Evidence = {
            "risk": score.risk,
            "threshold": self._latch.threshold,
            "model": score.model,
        }
        return RiskWarning(message, evidence | findings)

    def snapshot(self) -> Snapshot:
        return self._latch.snapshot()

    def restore(self, snapshot: Snapshot, shift_s: float) -> None:
        if snapshot:
            self._latch.restore(snapshot, shift_s)
