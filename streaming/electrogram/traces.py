"""What the kernels share: the last few seconds of each wire, and what is known about that wire.

Whatever the input's rate, the work is done at the 500 Hz of Dubé et al. 2009, a quarter of a second
at a time. Lengths and times in this package that carry no unit are samples of that grid, 2 ms each,
and times are indexes into the traces.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import inner_routine, lean_kernel, routine

Floats: TypeAlias = NDArray[np.float32]
Table: TypeAlias = NDArray[np.float64]
Records: TypeAlias = NDArray[np.void]

GRID_HZ = 500.0
HOP = 125
HISTORY = 14 * HOP
LENGTH = HISTORY + 8 * HOP

# The traces are one array (plane, wire, time). They slide instead of wrapping round, so that
# kernels see plain runs of memory.
BLUNT, SHARP = 0, 1
"""The two bands of the slope. A far-field V is mostly blunt, and a local A mostly sharp."""
RESIDUE = 2
"""Plus a band: that band, less the ventricular beats of known shape."""
ENERGY = 4
"""Plus a band: the energy of its residue."""
SLOPE = 6
"""In uV/ms, without hum or pacing spikes."""
FAULT = 7
ATRIAL = 8
"""1 around each A."""
PLANES = 9

WORK_ROWS = 4
"""Kernels that need room to work in are passed an array (WORK_ROWS, LENGTH)."""

GOOD, MISSING, RAILED, FLAT, NOISY = range(5)


def record(fields: list[tuple[Any, ...]]) -> np.dtype[np.void]:
    """A row type whose fields are attributes, in kernels and in Python alike."""
    return np.dtype((np.record, fields))


WIRE = record(
    [
        ("fault", np.int64),
        ("still_hops", np.int64),
        ("usual_noise", np.float64, 2),  # by band: the quietest moments of the last two seconds
        ("noise", np.float64, 2),  # the same, raised at once by a burst
        ("v_energy", np.float64, 2),  # by band: of the commonest V
        ("weight", np.float64),  # how well it could show the shape being matched, 0..1
        ("a_energy", np.float64),  # sharp, of the usual A; 0 until one is seen
        ("a_sharpness", np.float64),  # its sharp over its blunt energy
        ("a_time", np.float64),  # of the last A
        ("a_cycle", np.float64),  # from the one before it
        ("av_delay", np.float64),  # from its A to the V; 0 until one is seen
        ("av_scatter", np.float64),  # the running mean of that delay's changes
        ("a_age", np.int64),  # hops since the last A
        ("clear_age", np.int64),  # hops since a peak stood well clear of the noise
        ("absence", np.float64),  # the running share of heartbeats of which it showed nothing
        ("adrift", np.int64),  # 1 while it is off the heart, and picks up only noise
    ]
)


@lean_kernel
def slide(traces: Floats, shift: int) -> None:
    for plane in range(PLANES):
        for wire in range(traces.shape[1]):
            # In pieces that don't overlap, which the processor copies many samples at a time.
            for first in range(0, HISTORY, shift):
                target = traces[plane, wire, first : min(first + shift, HISTORY)]
                source = traces[plane, wire, first + shift :]
                for at in range(len(target)):
                    target[at] = source[at]
            spare = traces[plane, wire, HISTORY:]
            for at in range(len(spare)):
                spare[at] = 0


@routine
def peak_near(traces: Floats, plane: int, wire: int, at: int, reach: int) -> float:
    source, peak = traces[plane, wire, at - reach : at + reach + 1], np.float32(0)
    for near in range(len(source)):
        if source[near] > peak:
            peak = source[near]
    return float(peak)


@inner_routine
def dot(one: Floats, other: Floats) -> float:
    """Over the length of `one`."""
    total = np.float32(0)
    for at in range(len(one)):
        total += one[at] * other[at]
    return float(total)
