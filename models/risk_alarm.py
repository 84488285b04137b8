from dataclasses import dataclass

from models.model_file import RiskModel
from models.scorer import RiskScore
from streaming.events import Evidence, Snapshot, Window


@dataclass(slots=True)
class RiskWarning:
    message: str
    evidence: Evidence


class RiskAlarm:
    def __init__(self, model: RiskModel, threshold: float | None = None) -> None:
        """With no threshold, take the model's own."""
        self.active = False

    def push(self, window: Window, score: RiskScore) -> RiskWarning | None:
        """The warning, at the moment that it is raised. `active` says whether it still holds."""
        return None

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot, shift_s: float) -> None: ...
