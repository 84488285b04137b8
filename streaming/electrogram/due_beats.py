"""A V too small to match its shape, sought again where conduction from an A should put it."""

import math

from streaming.electrogram.conduction import conducts_steadily
from streaming.electrogram.matching import COUNT, REACH
from streaming.electrogram.pending import FREE
from streaming.electrogram.traces import ATRIAL, GOOD, HOP, Floats, Records
from streaming.kernel import routine

_ROOM = 140
"""With another V this near, the ventricles were refractory."""
_SEARCH = 8
_CORE = 33
_LEAST_LIKENESS = 0.65
_LEAST_GAIN = 0.2


@routine
def find_due_beat(
    traces: Floats, wires: Records, shape: Floats, beats: Records, until: int
) -> float:
    """Its time, if one was due in the hop up to `until` and is there. Otherwise 0."""
    for w in range(len(wires)):
        due = wires[w].a_time + wires[w].av_delay
        if not (until - HOP <= due < until and conducts_steadily(wires, w)):
            continue
        for b in range(len(beats)):
            if beats[b].state != FREE and abs(beats[b].time - due) < _ROOM:
                return 0.0
        time, best = 0.0, _LEAST_LIKENESS
        for at in range(int(due) - _SEARCH, int(due) + _SEARCH + 1):
            likeness = _likeness(traces, wires, shape, at)
            if likeness > best:
                time, best = float(at), likeness
        return time
    return 0.0


@routine
def _likeness(traces: Floats, wires: Records, shape: Floats, at: int) -> float:
    """The correlation over all wires, which unlike the fit asks little of the size.

    The sharp band is added only if it helps, as muscle noise may fill it.
    """
    best, along, seen, expected = 0.0, 0.0, 1e-9, 1e-9
    for band in range(COUNT):
        for w in range(len(wires)):
            for tap in range(-_CORE, _CORE + 1):
                if wires[w].fault == GOOD and not traces[ATRIAL, w, at + tap]:
                    value, wanted = traces[band, w, at + tap], shape[band, w, REACH + tap]
                    along += value * wanted
                    seen += value * value
                    expected += wanted * wanted
        if along > _LEAST_GAIN * expected:
            best = max(best, along / math.sqrt(seen * expected))
    return best
