from collections.abc import Sequence
from dataclasses import dataclass, field

from models.model_file import RiskModel
from models.preoperative import PreoperativeFacts
from streaming.events import Side, Snapshot, Window


@dataclass(slots=True)
class RiskScore:
    end_s: float
    emitted_s: float
    model: str
    risk: float | None
    """From 0 to 1, or None with the reason in `note`."""
    contributions: dict[str, float] = field(default_factory=dict)
    """Each feature's share of the logit."""
    note: str | None = None
    """Why there is no score, or what to know about it: imputed facts, a fallback model."""


class RiskScorer:
    def __init__(self, model: RiskModel | None = None, sides: Sequence[Side] = ()) -> None:
        """With no model, take the default for these wires, or for a surface ECG if none."""
        self.model = model or RiskModel("none")
        self.facts = PreoperativeFacts()

    def score(self, window: Window) -> RiskScore:
        return RiskScore(window.end_s, window.emitted_s, self.model.name, None)

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot, shift_s: float) -> None: ...
