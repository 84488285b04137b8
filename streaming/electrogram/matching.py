"""Find, cancel and learn a far-field V of known shape.

A shape is an array (band, wire, WIDTH), with a third plane that counts the beats in each sample.
Fit is judged one sample at a time, from -1 where the shape is absent to 1 where it is all there is.
A sample under a large A scores about 0, so that an A neither passes for a V nor hides one.
"""

import math

import numpy as np

from streaming.electrogram.traces import (
    ATRIAL,
    BLUNT,
    FAULT,
    GOOD,
    RESIDUE,
    SHARP,
    Floats,
    Records,
)
from streaming.kernel import routine

REACH = 48
WIDTH = 2 * REACH + 1
COUNT = 2
TIMES, FITS = 2, 3
SEARCH = 2
"""How far the sharp band may move the time that the blunt band gave."""

_COARSE_STRIDE = 4
_COARSE_SLACK = 0.03
_SHARP_SHARE = 0.3
_WORST_WIRE_FIT = -0.4
"""One wire that has lost the V can't outvote two that show it."""
_CLEAR_OF_NOISE = 4.0
_LEAST_CLEARNESS = 0.15
_MEMORY_BEATS = 12
_FADE = 6


@routine
def find_matches(
    traces: Floats,
    wires: Records,
    shape: Floats,
    work: Floats,
    strictness: float,
    start: int,
    stop: int,
) -> int:
    """Write the time and fit of each match to those rows of `work`. Returns their number.

    `strictness` is the fit asked of one wire. More are asked less, as chance does worse there.
    """
    total, voters = 0.0, 0
    for w in range(len(wires)):
        energy = 1e-9
        for tap in range(0, shape.shape[2], _COARSE_STRIDE):
            energy += shape[BLUNT, w, tap] * shape[BLUNT, w, tap] * (_COARSE_STRIDE / WIDTH)
        wires[w].weight = 0.0
        if wires[w].fault == GOOD and energy > 1e-3:
            wires[w].weight = energy / (energy + _CLEAR_OF_NOISE * wires[w].noise[BLUNT])
            total += wires[w].weight
            voters += wires[w].weight > _LEAST_CLEARNESS
    if not voters:
        return 0
    least = strictness * total / math.sqrt(max(total, 1.0))
    coarse = work[0, : stop - start + 2]
    _coarse_fit(traces, wires, shape, start - 1, work[1, : len(coarse)], coarse)
    found = 0
    for at in range(stop - start):
        here = coarse[at + 1]
        if here >= least - _COARSE_SLACK * total and here > coarse[at] and here >= coarse[at + 2]:
            time, fit = _refine(traces, wires, shape, start + at)
            if fit >= least:
                work[TIMES, found], work[FITS, found] = time, fit / total
                found += 1
    return found


@routine
def _coarse_fit(
    traces: Floats, wires: Records, shape: Floats, start: int, fit: Floats, pooled: Floats
) -> None:
    for at in range(len(fit)):
        pooled[at] = fit[at] = 0
    for w in range(len(wires)):
        weight, mass = wires[w].weight, 1e-9
        if weight == 0:
            continue
        for tap in range(0, shape.shape[2], _COARSE_STRIDE):
            expected = shape[BLUNT, w, tap]
            size = abs(expected)
            if size < 1e-3:
                continue
            mass += size
            source = traces[BLUNT, w, start - REACH + tap :]
            for at in range(len(fit)):
                seen = source[at] * source[at]
                left = (source[at] - expected) * (source[at] - expected)
                fit[at] += size * (seen - left) / (seen + left)
        scale, worst = np.float32(weight / mass), np.float32(weight * _WORST_WIRE_FIT)
        for at in range(len(fit)):
            pooled[at] += max(scale * fit[at], worst)
            fit[at] = 0


@routine
def _refine(traces: Floats, wires: Records, shape: Floats, at: int) -> tuple[float, float]:
    """Climb to the best fit in both bands, and place its peak between samples."""
    best, here, before, after = at, -np.inf, -np.inf, -np.inf
    last = -np.inf
    for near in range(at - SEARCH, at + SEARCH + 1):
        fit = _fit(traces, wires, shape, near)
        if fit > here:
            best, before, here, after = near, last, fit, -np.inf
        else:
            after = fit
            break
        last = fit
    bend = 2 * here - before - after
    return (best + (after - before) / (2 * bend) if bend < np.inf else float(best)), here


@routine
def _fit(traces: Floats, wires: Records, shape: Floats, at: int) -> float:
    total = 0.0
    for w in range(len(wires)):
        if wires[w].weight > 0:
            blunt, _ = band_fit(traces[BLUNT, w, at - REACH :], shape[BLUNT, w])
            sharp, energy = band_fit(traces[SHARP, w, at - REACH :], shape[SHARP, w])
            clear = energy / (energy + _CLEAR_OF_NOISE * wires[w].noise[SHARP] + 1e-9)
            fit = blunt + _SHARP_SHARE * clear * (sharp - blunt)
            total += wires[w].weight * max(fit, _WORST_WIRE_FIT)
    return total


@routine
def band_fit(source: Floats, wanted: Floats) -> tuple[float, float]:
    """The fit in one band of one wire, and the shape's mean energy there."""
    fit = mass = energy = np.float32(0)
    tiny = np.float32(1e-9)
    for step in range(1, len(wanted) // 3):
        value, expected = source[3 * step], wanted[3 * step]
        seen, left = value * value, (value - expected) * (value - expected)
        fit += abs(expected) * (seen - left) / (seen + left + tiny)
        mass += abs(expected)
        energy += expected * expected
    return float(fit / (mass + tiny)), float(3 * energy / WIDTH)


@routine
def cancel(traces: Floats, shape: Floats, time: float) -> None:
    """Subtract the shape from the residue, scaled on each wire by the samples free of any A."""
    first = int(time) - REACH
    late = time - int(time)
    for wire in range(traces.shape[1]):
        along = norm = 1e-9
        for tap in range(1, shape.shape[2], 2):
            expected = (1 - late) * shape[BLUNT, wire, tap] + late * shape[BLUNT, wire, tap - 1]
            seen = traces[BLUNT, wire, first + tap]
            if abs(seen - expected) < 0.6 * abs(expected):
                along += seen * expected
                norm += expected * expected
        gain = along / norm / _FADE
        for band in range(len(shape) - 1):
            for tap in range(1, shape.shape[2]):
                expected = (1 - late) * shape[band, wire, tap] + late * shape[band, wire, tap - 1]
                fade = min(_FADE, tap, WIDTH - tap)
                traces[RESIDUE + band, wire, first + tap] -= fade * gain * expected


@routine
def learn(traces: Floats, shape: Floats, time: float) -> None:
    """Average a beat into a shape, except under an A.

    In 2:1 flutter an A keeps step with every V. Learned with it, that A would be cancelled, and the
    rhythm would pass for a sinus tachycardia.
    """
    late = time - int(time)
    for wire in range(traces.shape[1]):
        for tap in range(shape.shape[2]):
            at = int(time) - REACH + tap
            if traces[ATRIAL, wire, at] or traces[FAULT, wire, at] != GOOD:
                continue
            shape[COUNT, wire, tap] = min(shape[COUNT, wire, tap] + 1, _MEMORY_BEATS)
            step = 1 / shape[COUNT, wire, tap]
            for band in range(len(shape) - 1):
                seen = (1 - late) * traces[band, wire, at] + late * traces[band, wire, at + 1]
                shape[band, wire, tap] += step * (seen - shape[band, wire, tap])
