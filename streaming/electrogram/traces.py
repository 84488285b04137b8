"""The last few seconds of each wire, in every form that the detector works on.

Whatever the input's rate, the work is done at the 500 Hz of Dubé et al. 2009, a quarter of a second
at a time. Lengths in this package that carry no unit are samples of that grid, 2 ms each.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Table: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.uint8]

GRID_HZ = 500.0
HOP = 125
HISTORY = 2000
"""Always held, up to `Traces.end`."""

BLUNT, SHARP = 0, 1
"""The two bands. A far-field V is mostly blunt, and a local A mostly sharp."""

GOOD, MISSING, RAILED = 0, 1, 2

_LENGTH = HISTORY + 6 * HOP


class Traces:
    """Each array's last axis is time. Grid sample `i` lies at index `i - origin`.

    They slide instead of wrapping round, so that kernels see plain runs of memory.
    """

    def __init__(self, n_wires: int) -> None:
        self.n_wires = n_wires
        self.origin = -HISTORY
        self.end = HISTORY
        """The index of the present moment. Each step is filled in up to its own lag behind it."""
        self.slope: Floats = np.zeros((n_wires, _LENGTH), dtype=np.float32)
        """In uV/ms, without hum or pacing spikes."""
        self.faults: Flags = np.zeros((n_wires, _LENGTH), dtype=np.uint8)
        self.bands: Floats = np.zeros((2, n_wires, _LENGTH), dtype=np.float32)
        self.residue: Floats = np.zeros_like(self.bands)
        """The bands, less the ventricular beats of known shape."""
        self.energy: Floats = np.zeros_like(self.bands)
        """Of the residue."""
        self.atrial: Flags = np.zeros_like(self.faults)
        """Where an A was found."""

    def advance(self) -> None:
        """Make room for one more hop."""
        if self.end + HOP > _LENGTH:
            shift = self.end - HISTORY
            for array in (
                self.slope,
                self.faults,
                self.bands,
                self.residue,
                self.energy,
                self.atrial,
            ):
                array[..., :HISTORY] = array[..., shift : self.end]
                array[..., HISTORY:] = 0
            self.origin += shift
            self.end = HISTORY
        self.end += HOP

    def time_s(self, index: float) -> float:
        return (index + self.origin) / GRID_HZ

    def index(self, time_s: float) -> float:
        return time_s * GRID_HZ - self.origin
