"""What a simulated patient is asked to do, and what ingest asks of a simulator."""

from enum import StrEnum
from typing import Protocol

from streaming.events import Side
from streaming.samples import Samples


class Scenario(StrEnum):
    """Each turns at the simulator's `turn_s`, and goes on for ever."""

    MIXED = "mixed"
    """Sinus rhythm, ectopics and spells of AF, drawn from the seed."""
    SINUS = "sinus"
    """Clean sinus rhythm with a rare ectopic."""
    ECTOPY = "ectopy"
    """Quiet until the turn, then ever more premature atrial beats, but no AF."""
    AF = "af"
    """Sinus rhythm with some ectopics until the turn, then AF and sinus rhythm by turns."""


class Simulator(Protocol):
    rate_hz: float
    channel_names: tuple[str, ...]
    sides: tuple[Side, ...]

    def read(self, n_samples: int) -> Samples:
        """The next samples. How they are cut changes nothing, and memory stays constant."""
        ...
