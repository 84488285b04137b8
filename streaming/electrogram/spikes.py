"""Pacing spikes, found at the input's own rate, where they are still narrower than any A."""

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import routine

_LEAST_SPIKE_UV = 250.0
_LEAST_ECHO_UV = 60.0
"""The same spike, on a wire further from the pacing wires."""
_FLANK_SHARE = 0.3
"""Beside a spike the signal stays within this share of its height, polarisation included."""
_ONE_SIDED_SHARE = 0.18
"""Even a lopsided A has a second lobe larger than this."""
_WIGGLE = 0.07
"""Polarisation dies away smoothly, where a notched A goes on."""
QUIET_REACHES = 5
_NARROWNESS = 0.7
"""The share of its height that a spike gains within its reach. The sharpest R gains 0.6."""
_LOPSIDEDNESS = 0.6
_SAME_PULSE = 0.97

_NONE, _NARROW, _ONE_SIDED = 0, 1, 2


def spike_reach(rate_hz: float) -> int:
    """Samples on each side of its peak that a pulse of up to 2 ms may cover."""
    return max(2, round(0.0025 * rate_hz))


@routine
def is_spike(
    raw: NDArray[np.float32], at: int, reach: int, both_sides: bool, alone_will_do: bool
) -> bool:
    """Whether a spike peaks at this row. It reaches every wire at once, as no A does."""
    wires = narrow = one_sided = 0
    tallest = 0.0
    for wire in range(raw.shape[1]):
        height = raw[at, wire] - raw[at - reach, wire]
        if np.isnan(height):
            continue
        wires += 1
        if abs(height) >= _LEAST_ECHO_UV:
            shape = _shape(raw, wire, at, reach)
            narrow += shape != _NONE
            one_sided += shape == _ONE_SIDED and abs(height) >= _LEAST_SPIKE_UV
            tallest = max(tallest, abs(height))
    if one_sided and (narrow >= 2 or wires == 1 or alone_will_do):
        return True
    return both_sides and narrow == wires and wires >= 2 and tallest >= _LEAST_SPIKE_UV


@routine
def is_ringing_spike(raw: NDArray[np.float32], at: int, reach: int) -> bool:
    """Whether a spike peaks here that the recorder's anti-alias filter has given side lobes.

    On one wire it could be a narrow A. But it is the same pulse on all, or on all but one of three
    or more, since in AF an A may meet it.
    """
    tallest, top = 0, 0.0
    for wire in range(raw.shape[1]):
        height = _height(raw, wire, at, reach)
        if abs(height) > abs(top):
            tallest, top = wire, height
    peak, before, after = raw[at, tallest], raw[at - reach, tallest], raw[at + reach, tallest]
    if not (
        abs(top) >= _LEAST_SPIKE_UV
        and _NARROWNESS < top / _height(raw, tallest, at, 2 * reach) < 1 / _NARROWNESS
        and abs(after - before) < _LOPSIDEDNESS * abs(top)
        and (peak - raw[at - 1, tallest]) * top >= 0
        and (peak - raw[at + 1, tallest]) * top > 0
    ):
        return False
    wires = same = 0
    for wire in range(raw.shape[1]):
        along = own = other = 0.0
        for row in range(at - 2 * reach, at + reach + 1):
            bend, wanted = _height(raw, wire, row, 1), _height(raw, tallest, row, 1)
            along, own, other = along + bend * wanted, own + bend * bend, other + wanted * wanted
        wires += own > 0
        tall = abs(_height(raw, wire, at, reach)) >= _LEAST_ECHO_UV
        same += tall and abs(along) > _SAME_PULSE * np.sqrt(own * other)
    return same >= max(2, wires - 1)


@routine
def _height(raw: NDArray[np.float32], wire: int, at: int, reach: int) -> float:
    return float(raw[at, wire] - (raw[at - reach, wire] + raw[at + reach, wire]) / 2)


@routine
def _shape(raw: NDArray[np.float32], wire: int, at: int, reach: int) -> int:
    base = raw[at - reach, wire]
    height = raw[at, wire] - base
    shape = _ONE_SIDED
    for offset in range(-2 * reach, 2 * reach + 1):
        share = (raw[at + offset, wire] - base) / height
        within = abs(offset) < reach
        # At a low rate, the far end of the flank may already hold the paced A.
        if offset < 1.5 * reach and not abs(share) <= (1.0 if within else _FLANK_SHARE):
            return _NONE
        wiggle = abs(raw[at + offset, wire] - raw[at + offset - 1, wire]) if offset > reach else 0.0
        if (-share if within else abs(share)) > _ONE_SIDED_SHARE or wiggle > _WIGGLE * abs(height):
            shape = _NARROW
    for row in range(at - QUIET_REACHES * reach, at - 2 * reach):
        if abs(raw[row + 1, wire] - raw[row, wire]) > _ONE_SIDED_SHARE * abs(height):
            shape = _NARROW  # the last lobe of a fractionated A
    return shape
