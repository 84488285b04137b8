"""An A that keeps step with every V, and was learned as part of it.

Once in the V's shape it is cancelled with it, and so is never labelled, nor masked from learning.
This befalls one wave of a 2:1 or 4:1 flutter that a recording opens in, whose other waves then
pass for a sinus tachycardia, and the A of a wire that fires just before the V.
"""

from streaming.electrogram.matching import COUNT, REACH, WIDTH
from streaming.electrogram.pending import REPORTED, UNKNOWN
from streaming.electrogram.traces import GOOD, RESIDUE, SHARP, Floats, Records, dot
from streaming.kernel import routine

_TWO_CYCLES = (165, 300)
_YOUNG_BEATS = 40
"""Later, a tachycardia whose V falls halfway between its A is likelier than this mistake."""
_CORE = 12
_WAVE_REACH = 28
_JITTER_STEPS = 8
"""Of half a sample, to either side."""
_MOST_LEFT = 0.4
"""The share of the shape's sharp energy there that taking out an A may leave."""
_FLANK = 28
"""The start of a shape, up to 40 ms before its marker."""
_FLANK_SHARE = 0.3
_LOCAL = 10.0


@routine
def unlearn_late_a(wires: Records, shape: Floats) -> None:
    """Blank a sharp wave before the QRS that only one wire shows, as far field reaches them all."""
    wire, most, second, seen = 0, 0.0, 0.0, 0
    for w in range(len(wires)):
        flank, rest = shape[SHARP, w, :_FLANK], shape[SHARP, w, _FLANK:]
        if wires[w].fault == GOOD and dot(rest, rest) > 0:
            share = dot(flank, flank) / dot(rest, rest)
            seen, second = seen + 1, max(second, min(most, share))
            if share > most:
                wire, most = w, share
    if seen > 1 and most > max(_FLANK_SHARE, _LOCAL * second):
        for plane in range(len(shape)):
            for tap in range(_FLANK):
                shape[plane, wire, tap] = 0


@routine
def unlearn_locked_waves(
    traces: Floats, wires: Records, library: Records, shapes: Floats, beats: Records
) -> None:
    """Take a copy of the latest A out of a shape, if it lies just halfway from the A before."""
    for w in range(len(wires)):
        wire = wires[w]
        if wire.a_age != 1 or not _TWO_CYCLES[0] < wire.a_cycle < _TWO_CYCLES[1]:
            continue
        for b in range(len(beats)):
            beat = beats[b]
            if beat.state < REPORTED or beat.shape == UNKNOWN:
                continue
            tap = REACH + wire.a_time - wire.a_cycle / 2 - beat.time
            if 0 <= tap < WIDTH and library[beat.shape].beats < _YOUNG_BEATS:
                _unlearn(traces, shapes[beat.shape], w, wire.a_time, int(tap + 0.5))


@routine
def _unlearn(traces: Floats, shape: Floats, w: int, a_time: float, middle: int) -> None:
    first, stop = max(middle - _CORE, 0), min(middle + _CORE + 1, WIDTH)
    whole = 0.0
    for tap in range(first, stop):
        whole += shape[SHARP, w, tap] * shape[SHARP, w, tap]
    least, start = _MOST_LEFT * whole, -1.0
    for step in range(-_JITTER_STEPS, _JITTER_STEPS + 1):
        left, trial = 0.0, a_time - middle + step / 2
        for tap in range(first, stop):
            left += (shape[SHARP, w, tap] - _between(traces[RESIDUE + SHARP, w], trial + tap)) ** 2
        if left < least:
            least, start = left, trial
    if start < 0:
        return
    first, stop = max(middle - _WAVE_REACH, 0), min(middle + _WAVE_REACH + 1, WIDTH)
    for band in range(COUNT):
        for tap in range(first, stop):
            if shape[COUNT, w, tap]:
                shape[band, w, tap] -= _between(traces[RESIDUE + band, w], start + tap)


@routine
def _between(trace: Floats, time: float) -> float:
    at = int(time)
    return float(trace[at] + (time - at) * (trace[at + 1] - trace[at]))
