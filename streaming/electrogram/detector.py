from collections.abc import Sequence

from streaming.events import Event, Side
from streaming.samples import Samples


class ElectrogramDetector:
    def __init__(self, rate_hz: float, sides: Sequence[Side]) -> None: ...

    def push(self, samples: Samples) -> list[Event]:
        """Activations, beats, premature atrial beats, episodes of every kind, RhythmSettled."""
        return []
