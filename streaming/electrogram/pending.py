"""The deflections that are on their way through the kernels, in tables of fixed size."""

import numpy as np

from streaming.electrogram.traces import record

FREE = 0
"""The state of an empty row."""

PEAKS_PER_WIRE = 12
NEW, LABELLED = 1, 2
PEAK = record(
    [
        ("state", np.int64),
        ("time", np.float64),
        ("wire", np.int64),
        ("energy", np.float64),
        ("contrast", np.float64),  # energy over the noise floor, damped by baseline wander
        ("sharpness", np.float64),  # sharp over blunt energy
        ("cancelled", np.float64),  # the sharp energy of the V that was subtracted here
        ("echo", np.float64, 2),  # by band: its mean correlation with the other wires
        ("downslope", np.float64),
    ]
)
"""A peak of sharp energy on one wire, which may be an A."""

MOST_BEATS = 24
RIVAL, ACCEPTED, REPORTED, LEARNED = 1, 2, 3, 4
UNKNOWN = -1
"""The shape of a beat unlike any before."""
BEAT = record(
    [
        ("state", np.int64),
        ("time", np.float64),
        ("shape", np.int64),
        ("fit", np.float64),
        ("size", np.float64),  # blunt energy, as a share of the usual V's
    ]
)
"""A far-field V."""
