"""A wire that has come off the heart, whose noise the other wires' beats would vouch for."""

from streaming.electrogram.traces import GOOD, Records
from streaming.kernel import routine

_RECENT_HOPS = 2
"""From a beat's A to the report of its V."""
_STEP = 0.15
_ABSENCE = (1.0, 0.25, 0.0)
"""By how many of the A and the V it shows. Electrode motion often passes for one of them."""
_ADRIFT, _ATTACHED = 0.65, 0.35
"""About seven beats lose a wire, and seven regain it."""


@routine
def follow_attachment(wires: Records, showing_v: int) -> None:
    """Take one heartbeat, with a bit for each wire whose V matched.

    A wire on the heart shows that V, or a clear A. Noise on all wires at once is no wire's fault.
    """
    least = 1.0
    for w in range(len(wires)):
        wire = wires[w]
        if wire.fault == GOOD:
            signs = (showing_v >> w & 1) + (wire.clear_age <= _RECENT_HOPS)
            wire.absence += _STEP * (_ABSENCE[signs] - wire.absence)
            least = min(least, wire.absence)
    for w in range(len(wires)):
        wire = wires[w]
        wire.adrift = least < _ATTACHED and wire.absence > (_ATTACHED if wire.adrift else _ADRIFT)
