"""The small perceptron that scores QRS candidates and that classes beats."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streaming.ecg import class_weights, qrs_weights
from streaming.ecg.vectors import Record, Records, dot
from streaming.kernel import routine

INPUTS, FIRST, SECOND, OUTPUTS = 56, 32, 16, 3

NETWORK = np.dtype(
    [
        ("first", "f4", (FIRST, INPUTS)),
        ("first_bias", "f4", (FIRST,)),
        ("second", "f4", (SECOND, FIRST)),
        ("second_bias", "f4", (SECOND,)),
        ("last", "f4", (OUTPUTS, SECOND)),
        ("last_bias", "f4", (OUTPUTS,)),
    ]
)

ACTIVITY = np.dtype(
    [
        ("inputs", "f4", (INPUTS,)),
        ("first", "f4", (FIRST,)),
        ("second", "f4", (SECOND,)),
        ("outputs", "f4", (OUTPUTS,)),
    ],
    align=True,
)

NO_LOG = np.zeros((0, INPUTS + 1))
"""For refitting, a stage fills a log with a row for each decision: the inputs, then the time."""


class Networks(NamedTuple):
    qrs: Records
    classes: Records


@cache
def shipped_networks() -> Networks:
    texts = (qrs_weights.WEIGHTS, class_weights.WEIGHTS)
    return Networks(*(np.array(text.split(), dtype=np.float32).view(NETWORK) for text in texts))


@routine
def evaluate(network: Record, activity: Record) -> None:
    """Set `activity.outputs` to the log odds that follow from `activity.inputs`."""
    for unit in range(FIRST):
        total = dot(activity.inputs, network.first[unit], 0) + network.first_bias[unit]
        activity.first[unit] = max(0.0, total)
    for unit in range(SECOND):
        total = dot(activity.first, network.second[unit], 0) + network.second_bias[unit]
        activity.second[unit] = max(0.0, total)
    for unit in range(OUTPUTS):
        total = dot(activity.second, network.last[unit], 0) + network.last_bias[unit]
        activity.outputs[unit] = total


@routine
def log_inputs(activity: Record, log: NDArray[np.float64], row: int, at: float) -> None:
    for i in range(INPUTS):
        log[row, i] = activity.inputs[i]
    log[row, INPUTS] = at
