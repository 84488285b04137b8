"""Find, cancel and learn a far-field V of known shape.

A shape is an array (band, wire, WIDTH), with a third plane that counts the beats in each sample.
Fit is judged one sample at a time, from -1 where the shape is absent to 1 where it is all there is.
A sample under a large A scores about 0, so that an A neither passes for a V nor hides one.
"""

import numpy as np

from streaming.electrogram.inner import inner
from streaming.electrogram.traces import (
    ATRIAL,
    BLUNT,
    FAULT,
    GOOD,
    RESIDUE,
    SHARP,
    Floats,
    Records,
    Table,
)
from streaming.kernel import kernel

REACH = 48
WIDTH = 2 * REACH + 1
COUNT = 2
SEARCH = 3
"""How far the sharp band may move the time that the blunt band gave."""

_COARSE_STRIDE = 4
_COARSE_SLACK = 0.08
_SHARP_SHARE = 0.3
_WORST_WIRE_FIT = -0.4
"""One wire that has lost the V can't outvote two that show it."""
_CLEAR_OF_NOISE = 4.0
_LEAST_CLEARNESS = 0.15
_MEMORY_BEATS = 12
_FADE = 6


@kernel
def find_matches(
    traces: Floats,
    wires: Records,
    shape: Floats,
    least_fit: float,
    start: int,
    stop: int,
    out: Table,
) -> int:
    """Fill a row of (time, fit) for each peak of fit. Returns their number."""
    weights = np.zeros(len(wires))
    total = 0.0
    for w in range(len(wires)):
        energy = 1e-9
        for tap in range(0, WIDTH, _COARSE_STRIDE):
            energy += shape[BLUNT, w, tap] ** 2 * (_COARSE_STRIDE / WIDTH)
        if wires[w].fault == GOOD and energy > 1e-3:
            weights[w] = energy / (energy + _CLEAR_OF_NOISE * wires[w].noise[BLUNT])
            total += weights[w]
    if total < _LEAST_CLEARNESS:
        return 0
    coarse = _coarse_fit(traces, shape, weights, start - 1, stop + 1)
    found = 0
    for at in range(start, stop):
        here = coarse[at - start + 1]
        if here < (least_fit - _COARSE_SLACK) * total or found == len(out):
            continue
        if here > coarse[at - start] and here >= coarse[at - start + 2]:
            time, fit = _refine(traces, wires, shape, weights, at)
            if fit >= least_fit * total:
                out[found, 0], out[found, 1] = time, fit / total
                found += 1
    return found


@inner
def _coarse_fit(traces: Floats, shape: Floats, weights: Table, start: int, stop: int) -> Floats:
    pooled = np.zeros(stop - start, dtype=np.float32)
    for wire in range(len(weights)):
        if weights[wire] == 0:
            continue
        fit = np.zeros(stop - start, dtype=np.float32)
        mass = 1e-9
        for tap in range(0, WIDTH, _COARSE_STRIDE):
            expected = shape[BLUNT, wire, tap]
            size = abs(expected)
            if size < 1e-3:
                continue
            mass += size
            source = traces[BLUNT, wire, start - REACH + tap :]
            for at in range(len(fit)):
                seen = source[at] * source[at]
                left = (source[at] - expected) * (source[at] - expected)
                fit[at] += size * (seen - left) / (seen + left)
        scale, worst = np.float32(weights[wire] / mass), np.float32(weights[wire] * _WORST_WIRE_FIT)
        for at in range(len(fit)):
            pooled[at] += max(scale * fit[at], worst)
    return pooled


@inner
def _refine(
    traces: Floats, wires: Records, shape: Floats, weights: Table, at: int
) -> tuple[float, float]:
    """Climb to the best fit in both bands, and place its peak between samples."""
    before = _fit(traces, wires, shape, weights, at - 1)
    here = _fit(traces, wires, shape, weights, at)
    after = _fit(traces, wires, shape, weights, at + 1)
    for _ in range(SEARCH - 1):
        if after > here:
            at, before, here = at + 1, here, after
            after = _fit(traces, wires, shape, weights, at + 1)
        elif before > here:
            at, after, here = at - 1, here, before
            before = _fit(traces, wires, shape, weights, at - 1)
    if here <= max(before, after):
        return float(at), here
    return at + (after - before) / (2 * (2 * here - before - after)), here


@inner
def _fit(traces: Floats, wires: Records, shape: Floats, weights: Table, at: int) -> float:
    total = 0.0
    for w in range(len(weights)):
        if weights[w] > 0:
            blunt, _ = band_fit(traces[BLUNT, w, at - REACH :], shape[BLUNT, w])
            sharp, energy = band_fit(traces[SHARP, w, at - REACH :], shape[SHARP, w])
            clear = energy / (energy + _CLEAR_OF_NOISE * wires[w].noise[SHARP] + 1e-9)
            fit = blunt + _SHARP_SHARE * clear * (sharp - blunt)
            total += weights[w] * max(fit, _WORST_WIRE_FIT)
    return total


@inner
def band_fit(source: Floats, wanted: Floats) -> tuple[float, float]:
    """The fit in one band of one wire, and the shape's mean energy there."""
    fit = mass = energy = np.float32(0)
    tiny = np.float32(1e-9)
    for step in range(1, WIDTH // 3):
        value, expected = source[3 * step], wanted[3 * step]
        seen, left = value * value, (value - expected) * (value - expected)
        fit += abs(expected) * (seen - left) / (seen + left + tiny)
        mass += abs(expected)
        energy += expected * expected
    return float(fit / (mass + tiny)), float(3 * energy / WIDTH)


@inner
def cancel(traces: Floats, shape: Floats, time: float) -> None:
    """Subtract the shape from the residue, scaled on each wire by the samples that no A disturbs."""
    first = int(time) - REACH
    late = time - int(time)
    for wire in range(traces.shape[1]):
        along = norm = 1e-9
        for tap in range(1, WIDTH, 2):
            expected = (1 - late) * shape[BLUNT, wire, tap] + late * shape[BLUNT, wire, tap - 1]
            seen = traces[BLUNT, wire, first + tap]
            if abs(seen - expected) < 0.6 * abs(expected):
                along += seen * expected
                norm += expected * expected
        gain = along / norm / _FADE
        for band in range(2):
            for tap in range(1, WIDTH):
                expected = (1 - late) * shape[band, wire, tap] + late * shape[band, wire, tap - 1]
                fade = min(_FADE, tap, WIDTH - tap)
                traces[RESIDUE + band, wire, first + tap] -= fade * gain * expected


@inner
def learn(traces: Floats, shape: Floats, time: float) -> None:
    """Average a beat into a shape, except under an A.

    In 2:1 flutter an A keeps step with every V. Learned with it, that A would be cancelled, and the
    rhythm would pass for a sinus tachycardia.
    """
    late = time - int(time)
    for wire in range(traces.shape[1]):
        for tap in range(WIDTH):
            at = int(time) - REACH + tap
            if traces[ATRIAL, wire, at] or traces[FAULT, wire, at] != GOOD:
                continue
            shape[COUNT, wire, tap] = min(shape[COUNT, wire, tap] + 1, _MEMORY_BEATS)
            step = 1 / shape[COUNT, wire, tap]
            for band in range(2):
                seen = (1 - late) * traces[band, wire, at] + late * traces[band, wire, at + 1]
                shape[band, wire, tap] += step * (seen - shape[band, wire, tap])
