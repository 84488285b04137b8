"""Each wire's usual delay from A to V, by which a conducted V vouches for a faint A."""

from streaming.electrogram.pending import ACCEPTED, FREE, UNKNOWN
from streaming.electrogram.traces import Records
from streaming.kernel import routine

_AV = (25, 140)
"""No V is yet known further ahead."""
_STEP = 0.2
_MOST_CHANGE = 20.0
_STEADY = 8.0
"""In AF and in complete block the delay scatters more than this, and vouches for nothing."""
_REFRACTORY = 110
_CLOSE, _CLOSE_CONTRAST = 6, 3.0
_NEAR, _NEAR_CONTRAST = 20, 10.0
"""An ectopic reaches the wires in another order, so its delay differs, and it must be clearer."""


@routine
def follow_conduction(wires: Records, w: int, time: float, beats: Records) -> None:
    """Take an A that stood out by itself."""
    wire, delay = wires[w], _delay_to_v(time, beats)
    if not wire.av_delay:
        wire.av_delay = delay
    change = min(max(delay - wire.av_delay, -_MOST_CHANGE), _MOST_CHANGE)
    wire.av_scatter += _STEP / 2 * (abs(change) - wire.av_scatter)
    if delay:
        wire.av_delay += _STEP * change


@routine
def conducts_steadily(wires: Records, w: int) -> bool:
    return bool(wires[w].av_delay and wires[w].av_scatter <= _STEADY)


@routine
def is_conducted(wires: Records, peaks: Records, p: int, beats: Records) -> bool:
    """Whether a V follows this peak at the usual delay, and has no better A on its wire."""
    peak = peaks[p]
    wire = wires[peak.wire]
    if not conducts_steadily(wires, peak.wire) or peak.time - wire.a_time < _REFRACTORY:
        return False
    delay = _delay_to_v(peak.time, beats)
    error = abs(delay - wire.av_delay)
    if not delay or error > _NEAR:
        return False
    for o in range(len(peaks)):
        other = peaks[o]
        rival = other.state != FREE and other.wire == peak.wire and other.energy > peak.energy
        if rival and 0 < other.time - peak.time < delay - _AV[0]:
            return False
    return bool(peak.contrast >= (_CLOSE_CONTRAST if error < _CLOSE else _NEAR_CONTRAST))


@routine
def _delay_to_v(time: float, beats: Records) -> float:
    """To a V of known shape, or 0 if none follows in time to have been conducted."""
    for b in range(len(beats)):
        beat = beats[b]
        if beat.state >= ACCEPTED and beat.shape != UNKNOWN and _AV[0] < beat.time - time < _AV[1]:
            return float(beat.time - time)
    return 0.0
