"""Recorded files of every format, read in pieces."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from streaming.events import SignalKind
from streaming.samples import Samples


@dataclass(frozen=True, slots=True)
class ReadOptions:
    signal: SignalKind = SignalKind.ECG
    channels: tuple[str, ...] = ()
    """Names, or numbers from 1. By default, those that look like the signal."""
    rate_hz: float | None = None
    unit: str | None = None
    until_s: float | None = None


class Recording(ABC):
    name: str
    rate_hz: float
    channel_names: tuple[str, ...]
    duration_s: float
    description: str
    """The choice of channels, rate and unit, as one line to print."""
    warnings: list[str]

    @abstractmethod
    def blocks(self, block_s: float) -> Iterator[Samples]: ...


def open_recording(path: Path, options: ReadOptions | None = None) -> Recording:
    raise NotImplementedError
