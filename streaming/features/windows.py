from collections.abc import Sequence

from streaming.events import Event, Side, Snapshot, Window

FEATURE_NAMES: tuple[str, ...] = ()
"""The keys of `Window.features`, in the order of their columns."""


class FeatureWindows:
    def __init__(self, sides: Sequence[Side] = ()) -> None:
        """`sides` are those of the atrial wires; a surface ECG has none."""

    def push(self, events: Sequence[Event], now_s: float) -> list[Window]:
        return []

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot, shift_s: float) -> None:
        """Carry on from an earlier run, whose time `t` is `t + shift_s` (negative) in this one."""
