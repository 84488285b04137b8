"""The few shapes of far-field V that a patient has shown: conducted, ectopic, paced."""

import numpy as np

from streaming.electrogram.matching import COUNT, REACH
from streaming.electrogram.traces import BLUNT, SHARP, Floats, Records, record
from streaming.kernel import routine

MOST_SHAPES = 4
SHAPE = record(
    [
        ("life", np.int64),  # hops left unless it is seen again; 0 is a free place
        ("beats", np.int64),
        ("popularity", np.float64),  # beats, forgetting 1% with each
        ("energy", np.float64),  # blunt, over all wires
    ]
)
TRIAL_HOPS = 120
LIFE_HOPS = 2400

ENERGY_SPAN = 22
"""About the length of a QRS's energy peak, to turn a sum of squares into that peak's height."""
_ALIKE = 0.75
_LIKENESS_SHIFT = 16
_OFF_CENTRE = 6


def add_shape(library: Records, shapes: Floats, wires: Records, shape: Floats) -> None:
    place = make_room(library, shapes)
    shapes[place] = shape
    measure(library, shapes, place, wires)


@routine
def commonest(library: Records) -> int:
    """-1 when there is none."""
    best = -1
    for k in range(len(library)):
        if library[k].life and (best < 0 or library[k].popularity > library[best].popularity):
            best = k
    return best


@routine
def make_room(library: Records, shapes: Floats) -> int:
    """Blank the place of the shape that will be missed least, and return it."""
    keep, spare = commonest(library), -1
    for k in range(len(library)):
        if k != keep and (spare < 0 or library[k].life < library[spare].life):
            spare = k
    library[spare].life, library[spare].beats, library[spare].popularity = TRIAL_HOPS, 0, 0.0
    for plane in range(shapes.shape[1]):
        for wire in range(shapes.shape[2]):
            for tap in range(shapes.shape[-1]):
                shapes[spare, plane, wire, tap] = 0
    return spare


@routine
def measure(library: Records, shapes: Floats, k: int, wires: Records) -> None:
    """Bring a shape's energy up to date, and the wires' too if it is the commonest."""
    usual = k == commonest(library)
    library[k].energy = 1e-6
    for w in range(len(wires)):
        blunt = sharp = 0.0
        for tap in range(shapes.shape[-1]):
            blunt += shapes[k, BLUNT, w, tap] ** 2
            sharp += shapes[k, SHARP, w, tap] ** 2
        library[k].energy += blunt / ENERGY_SPAN
        if usual:
            wires[w].v_energy[BLUNT] = blunt / ENERGY_SPAN
            wires[w].v_energy[SHARP] = sharp / ENERGY_SPAN


@routine
def centre(shape: Floats, work: Floats) -> bool:
    """Move a young shape, if need be, to put its time marker at the middle of its energy."""
    planes, wires, width = shape.shape
    moment, mass = 0.0, 1e-9
    for wire in range(wires):
        for tap in range(width):
            energy = shape[BLUNT, wire, tap] * shape[BLUNT, wire, tap]
            moment += (tap - REACH) * energy
            mass += energy
    shift = int(moment / mass)
    if abs(shift) < _OFF_CENTRE:
        return False
    for plane in range(planes):
        for wire in range(wires):
            for tap in range(width):
                work[0, tap] = shape[plane, wire, tap + shift] if 0 <= tap + shift < width else 0
            for tap in range(width):
                shape[plane, wire, tap] = work[0, tap]
    return True


@routine
def are_alike(one: Floats, other: Floats) -> bool:
    """Whether their blunt bands correlate, at any shift, where both are known."""
    for shift in range(-_LIKENESS_SHIFT, _LIKENESS_SHIFT + 1, 2):
        along, one_norm, other_norm = 0.0, 1e-9, 1e-9
        for wire in range(one.shape[1]):
            for tap in range(_LIKENESS_SHIFT, one.shape[2] - _LIKENESS_SHIFT, 3):
                if one[COUNT, wire, tap] and other[COUNT, wire, tap + shift]:
                    a, b = one[BLUNT, wire, tap], other[BLUNT, wire, tap + shift]
                    along, one_norm, other_norm = (
                        along + a * b,
                        one_norm + a * a,
                        other_norm + b * b,
                    )
        if along > _ALIKE * np.sqrt(one_norm * other_norm):
            return True
    return False
