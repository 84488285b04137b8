"""What the kernels find in each hop, as the Python stages take it."""

from typing import NamedTuple


class AtrialEvent(NamedTuple):
    time_s: float
    wire: int
    contrast: float
    """Its energy over the noise floor."""
    downslope_uv_per_ms: float
    surround: float
    """The blunt energy within 110 ms that no known V explains, as a share of the usual V's."""
    surround_lag: float
    """From the A to the middle of that energy."""
    sure: bool
    """False if it counts only because the atria are known to be rapid."""


class VentricularEvent(NamedTuple):
    time_s: float
    wires: int
    """A bit for each wire that shows it."""
    fit: float
    """To its learned shape, up to 1. It is 0 for a beat unlike any before."""
    usual: bool
    """It looks like most of this patient's beats."""


class Findings(NamedTuple):
    """What one hop adds, up to `until_s`."""

    until_s: float
    blindness: int
    """GOOD, or why no wire can be read."""
    atrial: list[AtrialEvent]
    ventricular: list[VentricularEvent]
