"""The working rate, the rings that hold each lead, and sums over short stretches of them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import inner_routine, routine

Vector: TypeAlias = NDArray[np.float32]

Record: TypeAlias = Any
"""One element of a structured array. A kernel takes it as a bare pointer, which costs nothing."""
Records: TypeAlias = Any
"""A structured array."""

RATE_HZ = 125
"""Every input is resampled to this. Names that end in `_at` count samples of it."""

RING = 2048
"""Holds the longest block (10 s) and the longest look back from its first sample (6 s)."""
WRAP = RING - 1

TINY = 1e-12
"""Keeps a ratio finite. Far below any signal, even one given in volts."""


@inner_routine
def dot(a: Vector, b: Vector, b_start: int) -> float:
    """The product of all of `a` with as much of `b`, from `b_start`."""
    total = np.float32(0.0)
    for i in range(len(a)):
        total += a[i] * b[np.uint64(b_start + i)]
    return np.float64(total)


@routine
def correlation(a: Vector, b: Vector) -> float:
    return np.float64(dot(a, b, 0) / (np.sqrt(dot(a, a, 0) * dot(b, b, 0)) + TINY * TINY))


@inner_routine
def cubic_weights(share: float) -> tuple[float, float, float, float]:
    """Catmull-Rom weights of four samples, for a point `share` of the way from second to third."""
    rest = 1.0 - share
    return (
        -0.5 * share * rest * rest,
        1.0 + share * share * (1.5 * share - 2.5),
        1.0 + rest * rest * (1.5 * rest - 2.5),
        -0.5 * share * share * rest,
    )


@routine
def read_between(ring: Vector, start_at: float, out: Vector) -> None:
    """Fill `out` from a position that may lie between samples. Reads two samples past its end."""
    whole = int(np.floor(start_at))
    exact = cubic_weights(start_at - whole)
    w0, w1 = np.float32(exact[0]), np.float32(exact[1])
    w2, w3 = np.float32(exact[2]), np.float32(exact[3])
    a, b, c = ring[(whole - 1) & WRAP], ring[whole & WRAP], ring[(whole + 1) & WRAP]
    for i in range(len(out)):
        d = ring[(whole + 2 + i) & WRAP]
        out[i] = w0 * a + w1 * b + w2 * c + w3 * d
        a, b, c = b, c, d


@inner_routine
def blend(mean: Vector, new: Vector, share: float) -> None:
    for i in range(len(mean)):
        mean[i] += np.float32(share) * (new[i] - mean[i])


@inner_routine
def highest(ring: Vector, start_at: int, stop_at: int) -> float:
    """The peak of an envelope. Envelopes are smooth, so every other sample is enough."""
    peak = np.float32(TINY)
    for at in range(start_at, stop_at, 2):
        peak = max(peak, ring[at & WRAP])
    return np.float64(peak)


@routine
def vertex(before: float, peak: float, after: float) -> float:
    """Where the parabola through three samples peaks, in samples from the middle one."""
    bend = 2.0 * peak - before - after
    return min(0.5, max(-0.5, 0.5 * (after - before) / bend)) if bend > 0.0 else 0.0


@inner_routine
def log_ratio(a: float, b: float) -> float:
    """Near enough the logarithm, at a third of the cost.

    It levels off at 4, so that a dead lead or a huge artefact stays within what the networks know.
    """
    root = np.float64(np.sqrt(np.sqrt(np.float32((a + TINY) / (b + TINY)))))
    return 8.0 * (root - 1.0) / (root + 1.0) if 0.33 < root < 3.0 else 4.0 * np.sign(root - 1.0)
