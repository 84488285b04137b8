from collections.abc import Sequence

from models.model_file import RiskModel
from models.scorer import RiskScore
from service.alerts.events import AlertChanged, AlertRaised
from service.alerts.settings import AlertSettings
from streaming.events import Event, Snapshot, Window


class AlertPolicy:
    def __init__(self, settings: AlertSettings, model: RiskModel) -> None: ...

    def push(
        self, events: Sequence[Event], scored: Sequence[tuple[Window, RiskScore]], now_s: float
    ) -> list[AlertRaised | AlertChanged]:
        return []

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot, shift_s: float) -> None: ...
