"""What ingest asks of a bed's source."""

from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from streaming.samples import Samples


@dataclass(slots=True)
class SourceLost:
    reason: str
    """A sentence that names the cause and the mend."""


@dataclass(slots=True)
class SourceRestored:
    """Signal is arriving again."""


@dataclass(slots=True)
class BeatBlock:
    """From a replay of beat times, which has no samples."""

    times_s: Sequence[float]
    now_s: float


SourceItem: TypeAlias = Samples | BeatBlock | SourceLost | SourceRestored


class Source(Protocol):
    channel_names: tuple[str, ...]
    keeps_wall_time: bool
    """Samples arrive as they happen, so their UTC stamps follow the wall clock."""

    @property
    def rate_hz(self) -> float | None:
        """None for beat times."""
        ...

    def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Blocks of about 250 ms, until the signal ends. Closing it releases the device.

        A device never ends. Once it has sent signal, it yields NaN for all the time that it is
        lost, as that time passes, so that the sample count keeps time.
        """
        ...
