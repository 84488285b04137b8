"""One patient's risk score, window by window."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from models.model_file import SURFACE_MODEL, WIRES_MODEL, load_model
from models.preoperative import IMPUTED_SCORE, PreoperativeFacts, logistic
from models.risk_model import PREDICTORS, PREOPERATIVE, SMOOTHING_STEP_S, RiskModel
from streaming.events import Side, Snapshot, Window

LEAST_USABLE_FRACTION = 0.5

_NEED_A_LEFT_WIRE = frozenset({"lpaa_rate", "lpaa_fraction"})
_NEED_TWO_WIRES = frozenset({"cta_mean", "cta_std", "corr_aa_cta", "corr_av_cta"})
_IMPUTED_NOTE = (
    f"The preoperative score is imputed ({IMPUTED_SCORE:.2f}): "
    "give the age, prior infarct and creatinine."
)


@dataclass(slots=True)
class RiskScore:
    end_s: float
    emitted_s: float
    model: str
    risk: float | None
    """From 0 to 1, or None with the reason in `note`."""
    contributions: dict[str, float] = field(default_factory=dict)
    """Each feature's share of the logit. With the model's intercept they add up to it."""
    note: str | None = None
    """Why there is no score, or what to know about it: imputed facts, a fallback model."""


class RiskScorer:
    def __init__(self, model: RiskModel | None = None, sides: Sequence[Side] = ()) -> None:
        """With no model, take the default for these wires, or for a surface ECG if none."""
        self.model = model or load_model(WIRES_MODEL if sides else SURFACE_MODEL)
        self.fallback_note: str | None = None
        """Why the surface model stands in for the one that was asked for, if it does."""
        if (lacking := _lacking(self.model, sides)) is not None:
            self.fallback_note = (
                f"Model {self.model.name} needs {lacking}, so the surface model is used"
                f"{' on the atrial intervals' if sides else ''}."
            )
            self.model = load_model(SURFACE_MODEL)
        self.facts = PreoperativeFacts()
        self._earlier: dict[float, dict[str, float]] = {}
        """Unsmoothed contributions by their window's end, without the preoperative score's."""

    def score(self, window: Window) -> RiskScore:
        score = RiskScore(window.end_s, window.emitted_s, self.model.name, None)
        reach_s = SMOOTHING_STEP_S * (len(self.model.smoothing) - 1)
        self._earlier.pop(window.end_s - reach_s - 60, None)
        if (reason := self._why_no_score(window)) is not None:
            score.note = reason
            return score
        self._earlier[window.end_s] = {
            term.feature: 0.0 if value is None else term.contribution(value)
            for term in self.model.terms
            if term.feature != PREOPERATIVE
            for value in (window.features.get(term.feature),)
        }
        score.contributions = self._smoothed(window.end_s)
        notes = [self.fallback_note] if self.fallback_note else []
        for term in self.model.terms:
            if term.feature == PREOPERATIVE:
                # Never smoothed, so that corrected facts count in full at once.
                known = self.facts.score()
                notes += [_IMPUTED_NOTE] if known is None else []
                value = IMPUTED_SCORE if known is None else known
                score.contributions[PREOPERATIVE] = term.contribution(value)
        score.risk = logistic(self.model.intercept + sum(score.contributions.values()))
        score.note = " ".join(notes) or None
        return score

    def snapshot(self) -> Snapshot:
        """Nothing: after a restart the smoothing starts afresh, as it does after AF."""
        return {}

    def restore(self, snapshot: Snapshot, shift_s: float) -> None:
        self._earlier.clear()

    def _why_no_score(self, window: Window) -> str | None:
        if window.holds_af:
            return "No score during AF, or in the ten minutes after it."
        if window.usable_fraction < LEAST_USABLE_FRACTION:
            return "No score: too little usable signal in the last ten minutes."
        measured = [term for term in self.model.terms if term.feature != PREOPERATIVE]
        unknown = [term for term in measured if window.features.get(term.feature) is None]
        if unknown and (unknown == measured or not all(term.optional for term in unknown)):
            return "No score: too few sinus beats in the last ten minutes."
        return None

    def _smoothed(self, end_s: float) -> dict[str, float]:
        """The weighted mean over those of the model's windows that had a score."""
        found = [
            (weight, contributions)
            for steps, weight in enumerate(self.model.smoothing)
            if (contributions := self._earlier.get(end_s - steps * SMOOTHING_STEP_S)) is not None
        ]
        total = sum(weight for weight, _ in found)
        return {
            feature: sum(weight * earlier[feature] for weight, earlier in found) / total
            for feature in self._earlier[end_s]
        }


def _lacking(model: RiskModel, sides: Sequence[Side]) -> str | None:
    """What the model needs and this signal can't supply."""
    needed = {term.feature for term in model.terms if not term.optional}
    if not sides and any(PREDICTORS[feature].wires_only for feature in needed):
        return "atrial wires"
    if needed & _NEED_A_LEFT_WIRE and Side.LEFT not in sides:
        return "a left atrial wire"
    if "rpaa_rate" in needed and Side.RIGHT not in sides:
        return "a right atrial wire"
    if needed & _NEED_TWO_WIRES and len(sides) < 2:
        return "two wires or more"
    return None
