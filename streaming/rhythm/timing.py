"""The evidence for AF in the timing of beats: a small recurrent network over the RR intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import lean_kernel
from streaming.rhythm import timing_weights
from streaming.rhythm.intervals import N_FEATURES, describe_interval, new_history

LAG_BEATS = 3
"""The network judges the interval this far back. Waiting longer gains almost nothing on ltafdb."""


class Network(NamedTuple):
    gates: NDArray[np.float32]
    """Rows: the features, the units, the bias. Columns: update, reset and candidate gates."""
    readout: NDArray[np.float32]
    """One weight for each unit, then the bias."""

    @classmethod
    def parse(cls, gates: str, readout: str) -> "Network":
        """From the numbers as a weights module holds them."""
        weights = np.array(readout.split(), dtype=np.float32)
        n_rows = N_FEATURES + len(weights)
        return cls(np.array(gates.split(), dtype=np.float32).reshape(n_rows, -1), weights)


SHIPPED_NETWORK = Network.parse(timing_weights.GATES, timing_weights.READOUT)


class TimingEvidence:
    def __init__(self, network: Network = SHIPPED_NETWORK) -> None:
        self._gates, self._readout = network
        self._history = new_history()
        # Row 0 is the features and then the units; rows 1 and 2 are room for the gates' sums.
        self._work = np.zeros((3, max(network.gates.shape)), dtype=np.float32)

    def push(self, rr_s: float, ventricular: float) -> float:
        """The log odds that the interval `LAG_BEATS` before this one lay in AF.

        `ventricular` is as for `describe_interval`.
        """
        return _step(self._gates, self._readout, self._history, self._work, rr_s, ventricular)


@lean_kernel
def _step(
    gates: NDArray[np.float32],
    readout: NDArray[np.float32],
    history: NDArray[np.float64],
    work: NDArray[np.float32],
    rr_s: float,
    ventricular: float,
) -> float:
    """One step of a gated recurrent unit (Cho et al. 2014)."""
    n_units = len(readout) - 1
    values, driven, recalled = work[0], work[1], work[2]
    describe_interval(history, rr_s, ventricular, values)
    for gate in range(3 * n_units):
        driven[gate] = gates[N_FEATURES + n_units, gate]
        recalled[gate] = 0.0
    for row in range(N_FEATURES + n_units):
        sums = driven if row < N_FEATURES else recalled
        value, weights = values[row], gates[row]
        for gate in range(3 * n_units):
            sums[gate] += value * weights[gate]

    log_odds = float(readout[n_units])
    for unit in range(n_units):
        second, third = unit + n_units, unit + 2 * n_units
        update = 1.0 / (1.0 + math.exp(-driven[unit] - recalled[unit]))
        reset = 1.0 / (1.0 + math.exp(-driven[second] - recalled[second]))
        candidate = 2.0 / (1.0 + math.exp(-2.0 * (driven[third] + reset * recalled[third]))) - 1.0
        values[N_FEATURES + unit] += update * (candidate - values[N_FEATURES + unit])
        log_odds += readout[unit] * values[N_FEATURES + unit]
    return log_odds
