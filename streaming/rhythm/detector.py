from collections.abc import Sequence

from streaming.events import Event
from streaming.samples import Samples


class RhythmDetector:
    def __init__(self, rate_hz: float | None = None, n_channels: int = 0) -> None:
        """With no rate it runs on timing alone."""

    def push(self, samples: Samples | None, events: Sequence[Event], now_s: float) -> list[Event]:
        """Starts and ends of AF and flutter, and RhythmSettled: the new events only."""
        return []
