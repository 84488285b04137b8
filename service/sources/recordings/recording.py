"""What a file gives, whatever its format."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from streaming.events import SignalKind

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from streaming.samples import Samples


@dataclass(frozen=True, slots=True)
class ReadOptions:
    signal: SignalKind = SignalKind.ECG
    channels: tuple[str, ...] = ()
    """Names, or numbers from 1. By default, those that look like the signal."""
    rate_hz: float | None = None
    unit: str | None = None
    until_s: float | None = None
    """Keep the samples that lie before this time."""


class Recording(ABC):
    name: str
    rate_hz: float
    channel_names: tuple[str, ...]
    duration_s: float
    description: str
    """The choice of channels, rate and unit, as one line to print."""
    warnings: list[str]
    """Reading to the end may add to them: a checksum is only known then."""
    calibrated: bool = True
    """False when the size of a microvolt is a guess."""

    @abstractmethod
    def blocks(self, block_s: float) -> Iterator[Samples]:
        """The signal from its start, in microvolts. May be called again."""


@dataclass(frozen=True, slots=True)
class BeatTimes:
    name: str
    times_s: NDArray[np.float64]
    """Strictly increasing."""
    duration_s: float
    rate_hz: float = 1000.0
    """What the annotation file counts its samples at."""

    def blocks(self, block_s: float) -> Iterator[tuple[list[float], float]]:
        """The beats of each block, and the time at which it ends."""
        count, taken, now_s = 0, 0, 0.0
        while now_s < self.duration_s:
            count += 1
            now_s = min(count * block_s, self.duration_s)
            stop = int(self.times_s.searchsorted(now_s, side="right"))
            yield self.times_s[taken:stop].tolist(), now_s
            taken = stop
