"""Xiong's "position data": a value's rank among the patient's own.

The papers rank against two whole hours, future included. Here the baseline only trails.
"""

from collections import deque
from collections.abc import Mapping

from streaming.events import Snapshot
from streaming.features.names import RANKED

BASELINE_STEP_S = 600.0
"""The baseline takes windows that don't overlap."""

_BASELINE_WINDOWS = 12
_BASELINE_S = _BASELINE_WINDOWS * BASELINE_STEP_S


class Ranks:
    def __init__(self) -> None:
        self._baselines: dict[str, deque[float]] = {
            name: deque(maxlen=_BASELINE_WINDOWS) for name in RANKED
        }

    def measure(self, values: Mapping[str, float | None]) -> dict[str, float]:
        """From 0 to 1. The value counts as its own tie, so with no baseline yet it ranks 0.5."""
        ranks = {}
        for name, baseline in self._baselines.items():
            if (value := values.get(name)) is not None:
                value = _rounded(value)
                below = len([earlier for earlier in baseline if earlier < value])
                ties = baseline.count(value) + 1
                ranks[f"{name}_rank"] = (below + ties / 2) / (len(baseline) + 1)
        return ranks

    def add_to_baseline(self, values: Mapping[str, float | None]) -> None:
        for name, baseline in self._baselines.items():
            if (value := values.get(name)) is not None:
                baseline.append(_rounded(value))

    def snapshot(self) -> Snapshot:
        return {name: list(baseline) for name, baseline in self._baselines.items()}

    def restore(self, snapshot: Snapshot, seconds_ago: float) -> None:
        if seconds_ago < _BASELINE_S:
            for name, baseline in self._baselines.items():
                baseline.extend(snapshot.get(name, ()))


def _rounded(value: float) -> float:
    """Equal counts over slightly unequal times then tie, and a snapshot stays short."""
    return round(value, 2)
