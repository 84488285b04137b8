"""Kernels that find, cancel and learn a far-field V of known shape.

A shape is an array (band, wire, WIDTH). Fit is judged one sample at a time, from -1 where the shape
is absent to 1 where it is all there is. A sample under a large A scores about 0, so that an A neither
passes for a V nor hides one.
"""

import numpy as np

from streaming.electrogram.traces import BLUNT, GOOD, SHARP, Flags, Floats, Table
from streaming.kernel import kernel

REACH = 48
WIDTH = 2 * REACH + 1
SEARCH = 2
"""How far the sharp band may move the time that the blunt band gave."""

_COARSE_STRIDE = 4
_LEAST_COARSE_FIT = 0.2
_SHARP_SHARE = 0.3
_WORST_WIRE_FIT = -0.4
"""One wire that has lost the V can't outvote two that show it."""
_CLEAR_OF_NOISE = 4.0
_MEMORY_BEATS = 12


@kernel
def wire_weights(shape: Floats, noise: Table, faults: Flags, weights: Table) -> float:
    """How well each wire could show this shape above its noise, from 0 to 1. Returns the sum."""
    total = 0.0
    for wire in range(len(weights)):
        energy = 0.0
        for value in shape[BLUNT, wire]:
            energy += value * value / WIDTH
        clear = energy / (energy + _CLEAR_OF_NOISE * noise[BLUNT, wire] + 1e-9)
        weights[wire] = clear if faults[wire] == GOOD else 0.0
        total += weights[wire]
    return total


@kernel
def find_matches(
    bands: Floats, shape: Floats, noise: Table, faults: Flags, start: int, stop: int, out: Table
) -> int:
    """Fill rows of (index, fit, mean wire weight) for each peak of fit. Returns their number."""
    weights = np.empty(bands.shape[1])
    total = wire_weights(shape, noise, faults, weights)
    if total <= 0:
        return 0
    coarse = _coarse_fit(bands, shape, weights, start - 1, stop + 1)
    fits = np.empty(2 * SEARCH + 1)
    found = 0
    for at in range(start, stop):
        before, here, after = coarse[at - start], coarse[at - start + 1], coarse[at - start + 2]
        if here < _LEAST_COARSE_FIT * total or here <= before or here < after or found == len(out):
            continue
        best = 0
        for step in range(len(fits)):
            fits[step] = _fit(bands, shape, noise, weights, at + step - SEARCH) / total
            if fits[step] > fits[best]:
                best = step
        index = float(at + best - SEARCH)
        if 0 < best < len(fits) - 1:
            bend = 2 * fits[best] - fits[best - 1] - fits[best + 1]
            index += (fits[best + 1] - fits[best - 1]) / (2 * bend + 1e-12)
        out[found, 0], out[found, 1], out[found, 2] = index, fits[best], total / len(weights)
        found += 1
    return found


@kernel
def _coarse_fit(bands: Floats, shape: Floats, weights: Table, start: int, stop: int) -> Floats:
    pooled = np.zeros(stop - start, dtype=np.float32)
    fit = np.empty(stop - start, dtype=np.float32)
    for wire in range(len(weights)):
        if weights[wire] == 0:
            continue
        for at in range(len(fit)):
            fit[at] = 0
        mass = 0.0
        for tap in range(0, WIDTH, _COARSE_STRIDE):
            expected = shape[BLUNT, wire, tap]
            if abs(expected) < 1e-3:
                continue
            mass += abs(expected)
            source = bands[BLUNT, wire, start - REACH + tap :]
            for at in range(len(fit)):
                seen, left = source[at] * source[at], (source[at] - expected) ** 2
                fit[at] += abs(expected) * (seen - left) / (seen + left)
        for at in range(len(fit)):
            pooled[at] += weights[wire] * max(fit[at] / (mass + 1e-9), _WORST_WIRE_FIT)
    return pooled


@kernel
def _fit(bands: Floats, shape: Floats, noise: Table, weights: Table, at: int) -> float:
    total = 0.0
    for wire in range(len(weights)):
        if weights[wire] == 0:
            continue
        blunt, _ = band_fit(bands, shape, BLUNT, wire, at)
        sharp, energy = band_fit(bands, shape, SHARP, wire, at)
        share = _SHARP_SHARE * energy / (energy + _CLEAR_OF_NOISE * noise[SHARP, wire] + 1e-9)
        total += weights[wire] * max(blunt + share * (sharp - blunt), _WORST_WIRE_FIT)
    return total


@kernel
def band_fit(bands: Floats, shape: Floats, band: int, wire: int, at: int) -> tuple[float, float]:
    """The fit on one wire, and the shape's mean energy there."""
    source, wanted = bands[band, wire, at - REACH :], shape[band, wire]
    fit = mass = energy = np.float32(0)
    tiny = np.float32(1e-9)
    for tap in range(0, WIDTH, 2):
        seen, left = source[tap] * source[tap], (source[tap] - wanted[tap]) ** 2
        fit += abs(wanted[tap]) * (seen - left) / (seen + left + tiny)
        mass += abs(wanted[tap])
        energy += wanted[tap] * wanted[tap]
    return float(fit / (mass + tiny)), float(2 * energy / WIDTH)


@kernel
def cancel(residue: Floats, shape: Floats, index: float) -> None:
    """Subtract the shape, scaled on each wire by the samples that no A disturbs."""
    at = int(index)
    late = index - at
    for wire in range(residue.shape[1]):
        along = norm = 1e-9
        for tap in range(1, WIDTH):
            expected = (1 - late) * shape[BLUNT, wire, tap] + late * shape[BLUNT, wire, tap - 1]
            seen = residue[BLUNT, wire, at - REACH + tap]
            if abs(seen - expected) < 0.6 * abs(expected):
                along += seen * expected
                norm += expected * expected
        for band in range(2):
            for tap in range(1, WIDTH):
                expected = (1 - late) * shape[band, wire, tap] + late * shape[band, wire, tap - 1]
                fade = min(1.0, tap / 6, (WIDTH - tap) / 6)
                residue[band, wire, at - REACH + tap] -= fade * along / norm * expected


@kernel
def learn(
    bands: Floats, atrial: Flags, faults: Flags, index: float, shape: Floats, counts: Floats
) -> None:
    """Average a beat into a shape, except under an A.

    In 2:1 flutter an A keeps step with every V. Learned with it, that A would be cancelled, and the
    rhythm would pass for a sinus tachycardia.
    """
    at = int(index)
    late = index - at
    for wire in range(len(counts)):
        for tap in range(WIDTH):
            here = at - REACH + tap
            if atrial[wire, here] or faults[wire, here] != GOOD:
                continue
            counts[wire, tap] = min(counts[wire, tap] + 1, _MEMORY_BEATS)
            for band in range(2):
                seen = (1 - late) * bands[band, wire, here] + late * bands[band, wire, here + 1]
                shape[band, wire, tap] += (seen - shape[band, wire, tap]) / counts[wire, tap]
