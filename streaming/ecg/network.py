"""The small perceptron that scores QRS candidates and that classes beats."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streaming.ecg import class_weights, qrs_weights
from streaming.ecg.vectors import Record, Records, dot
from streaming.kernel import routine

QRS_INPUTS, CLASS_INPUTS = 56, 72
FIRST, SECOND, OUTPUTS = 32, 16, 3


def network_type(n_inputs: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("first", "f4", (FIRST, n_inputs)),
            ("first_bias", "f4", (FIRST,)),
            ("second", "f4", (SECOND, FIRST)),
            ("second_bias", "f4", (SECOND,)),
            ("last", "f4", (OUTPUTS, SECOND)),
            ("last_bias", "f4", (OUTPUTS,)),
        ]
    )


def activity_type(n_inputs: int) -> np.dtype[np.void]:
    sizes = {"inputs": n_inputs, "first": FIRST, "second": SECOND, "outputs": OUTPUTS}
    return np.dtype([(name, "f4", (size,)) for name, size in sizes.items()], align=True)


NO_LOG = np.zeros((0, 0))
"""For refitting, a stage fills a log with a row for each decision: the inputs, then the time."""


class Networks(NamedTuple):
    qrs: Records
    classes: Records


@cache
def shipped_networks() -> Networks:
    return Networks(
        parse_network(qrs_weights.WEIGHTS, QRS_INPUTS),
        parse_network(class_weights.WEIGHTS, CLASS_INPUTS),
    )


def parse_network(text: str, n_inputs: int) -> Records:
    """Blank if it has another size, so that it can be refitted after a change of features."""
    weights, layout = np.array(text.split(), dtype=np.float32), network_type(n_inputs)
    return weights.view(layout) if weights.nbytes == layout.itemsize else np.zeros(1, layout)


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
    for i in range(len(activity.inputs)):
        log[row, i] = activity.inputs[i]
    log[row, -1] = at
