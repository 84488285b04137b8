from collections.abc import Sequence
from dataclasses import dataclass

from streaming.events import EpisodeKind, Event, Evidence, Snapshot


@dataclass(slots=True)
class Episode:
    """An episode as it stands: reported when it starts, and again when it ends."""

    kind: EpisodeKind
    start_s: float
    end_s: float | None
    start_emitted_s: float
    emitted_s: float
    evidence: Evidence
    heart_rate_bpm: float | None = None
    af_burden: float | None = None
    """The share of the patient's analysed time, up to the episode's end, spent in AF or flutter."""


class EpisodeLog:
    def push(self, events: Sequence[Event]) -> list[Episode]:
        return []

    def close(self, now_s: float) -> list[Episode]:
        return []

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot, shift_s: float) -> None: ...
