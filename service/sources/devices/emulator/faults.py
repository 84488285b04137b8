"""What an emulated board can be asked to get wrong."""

from enum import StrEnum

DROP_S = 0.2
BURST_S = 0.5
OUTAGE_S = 8.0


class Fault(StrEnum):
    DROP = "drop"
    """Frames are lost, as over a radio."""
    CORRUPT = "corrupt"
    """A stretch of bytes is replaced by noise of another length."""
    BURST = "burst"
    """All data comes in bursts, as through a slow network."""
    SILENCE = "silence"
    """The port stays open, but nothing comes for a while."""
    UNPLUG = "unplug"
    """The port vanishes in mid-frame, and after a while the board boots again."""
