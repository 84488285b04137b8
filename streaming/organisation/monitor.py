from collections.abc import Sequence

from streaming.events import Event, Organisation, Side
from streaming.organisation.measures import MEASURE_NAMES
from streaming.samples import Samples

__all__ = ["MEASURE_NAMES", "OrganisationMonitor", "warm_up"]


def warm_up() -> None:
    """Compile every kernel now, so that the first AF at a bedside does not wait."""


class OrganisationMonitor:
    def __init__(self, rate_hz: float | None, n_channels: int, sides: Sequence[Side] = ()) -> None:
        """`sides` are those of the atrial wires. With no rate there are only beat times."""

    def push(
        self, samples: Samples | None, events: Sequence[Event], now_s: float
    ) -> list[Organisation]:
        return []
