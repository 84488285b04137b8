"""A V of a shape not seen before: a blunt deflection in the residue, on two wires at once."""

from streaming.electrogram.atria import discriminant
from streaming.electrogram.quality import wander_gain
from streaming.electrogram.traces import BLUNT, ENERGY, GOOD, HOP, SHARP, Floats, Records, peak_near
from streaming.kernel import routine

_STRIDE = 3
_PEAK_STEPS = 12
_A_REACH = 33
_SPREAD_STEPS = 8
_SPREAD_SHARE = 0.6
LOOK_AHEAD = _STRIDE * (_PEAK_STEPS + 1) + 5
LEAST_SIZE = 0.05
"""In blunt energy, as a share of the usual V. T waves and electrode motion mostly stay under it."""
_ABOVE_NOISE = 10.0
_A_TAIL_SHARE = 0.4
_SHARPEST_ECTOPIC = 7.0


@routine
def find_unknown_beat(
    traces: Floats, wires: Records, work: Floats, stop: int
) -> tuple[float, float]:
    """The time and size of the largest in the hop up to `stop`, or zeros."""
    first = stop - HOP - _STRIDE * _PEAK_STEPS
    steps = HOP // _STRIDE + 1 + 2 * _PEAK_STEPS
    best, second, own = work[0, :steps], work[1, :steps], work[2, :steps]
    for step in range(len(best)):
        best[step] = second[step] = 0
    voters = 0
    for w in range(len(wires)):
        usual, noise = wires[w].v_energy[BLUNT], _ABOVE_NOISE * wires[w].noise[BLUNT]
        if wires[w].fault != GOOD or usual <= noise / 2:
            continue
        voters += 1
        for step in range(len(best)):
            at = first + _STRIDE * step
            own[step] = 0
            if traces[ENERGY + BLUNT, w, at] - noise > LEAST_SIZE * usual:
                own[step] = (_without_a(traces, wires, w, at, stop + LOOK_AHEAD) - noise) / usual
        for step in range(len(best)):
            # An A may hide one end of a wide V on this wire, and the other end on the next.
            size = own[step]
            if traces[ENERGY + BLUNT, w, first + _STRIDE * step] > LEAST_SIZE * usual:
                for near in range(
                    max(step - _SPREAD_STEPS, 0), min(step + _SPREAD_STEPS + 1, steps)
                ):
                    size = max(size, _SPREAD_SHARE * own[near])
            second[step] = max(second[step], min(best[step], size))
            best[step] = max(best[step], size)
    sizes = second if voters > 1 else best
    top = _PEAK_STEPS
    for step in range(_PEAK_STEPS, len(sizes) - _PEAK_STEPS):
        if sizes[step] > sizes[top]:
            top = step
    if sizes[top] < LEAST_SIZE:
        return 0.0, 0.0
    moment = mass = gain = 0.0
    for step in range(top - _PEAK_STEPS, top + _PEAK_STEPS + 1):
        if sizes[step] > sizes[top]:
            return 0.0, 0.0
        moment += step * sizes[step]
        mass += sizes[step]
    for w in range(len(wires)):
        gain = max(gain, wander_gain(traces, w, first + _STRIDE * top))
    return first + _STRIDE * moment / mass, sizes[top] * gain * gain


@routine
def _without_a(traces: Floats, wires: Records, w: int, at: int, known: int) -> float:
    """The blunt energy that no A explains. An A's reaches further than its sharp energy does."""
    limit = max(discriminant(wires, w), min(wires[w].a_sharpness / 10, _SHARPEST_ECTOPIC))
    hiss = 3 * wires[w].noise[SHARP]
    explained = max(peak_near(traces, ENERGY + SHARP, w, at - 2, 6) - hiss, 0.0) / limit
    for near in range(at - _A_REACH, min(at + _A_REACH, known), _STRIDE):
        blunt = traces[ENERGY + BLUNT, w, near]
        if traces[ENERGY + SHARP, w, near] - hiss > limit * blunt:
            explained = max(explained, _A_TAIL_SHARE * blunt)
    return float(traces[ENERGY + BLUNT, w, at] - explained)
