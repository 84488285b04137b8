from collections.abc import Sequence

from streaming.events import Event


class BeatTimeDetector:
    def push(self, times_s: Sequence[float], now_s: float) -> list[Event]:
        """Beats classed by timing alone, and unusable stretches where there are none.

        `times_s` are the new beat times, all at or before `now_s`.
        """
        return []
