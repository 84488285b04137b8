from collections.abc import Sequence

from streaming.events import Event, Organisation, Side
from streaming.samples import Samples

MEASURE_NAMES: tuple[str, ...] = ("dominant_hz",)
"""The keys of `Organisation.measures`, in the order of their columns."""


class OrganisationMonitor:
    def __init__(self, rate_hz: float | None, n_channels: int, sides: Sequence[Side] = ()) -> None:
        """`sides` are those of the atrial wires. With no rate there are only beat times."""

    def push(
        self, samples: Samples | None, events: Sequence[Event], now_s: float
    ) -> list[Organisation]:
        return []
