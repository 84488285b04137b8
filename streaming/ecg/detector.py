from streaming.events import Event
from streaming.samples import Samples


class EcgDetector:
    def __init__(self, rate_hz: float, n_channels: int) -> None: ...

    def push(self, samples: Samples) -> list[Event]:
        """Beats, and the starts and ends of unusable signal and of ventricular arrhythmia."""
        return []
