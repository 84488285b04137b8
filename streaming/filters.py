"""Causal filters as second-order sections, for use inside and outside other kernels."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import lean_kernel

Sections: TypeAlias = NDArray[np.float64]
"""One row of b0, b1, b2, 1, a1, a2 for each section, as in scipy."""


def butterworth(
    kind: Literal["lowpass", "highpass", "bandpass"],
    order: int,
    cutoff_hz: float | tuple[float, float],
    rate_hz: float,
) -> Sections:
    from scipy.signal import butter  # takes about a second to import

    return np.ascontiguousarray(butter(order, cutoff_hz, kind, fs=rate_hz, output="sos"))


@lean_kernel
def filter_sample(sections: Sections, state: NDArray[np.float64], value: float) -> float:
    """Filter one finite sample. `state` is shaped (sections, 2), and starts as zeros."""
    for k in range(len(sections)):
        out = sections[k, 0] * value + state[k, 0]
        state[k, 0] = sections[k, 1] * value - sections[k, 4] * out + state[k, 1]
        state[k, 1] = sections[k, 2] * value - sections[k, 5] * out
        value = out
    return value


@lean_kernel
def settle(sections: Sections, state: NDArray[np.float64], value: float) -> None:
    """Set `state` as if the input had always been `value`, so that an offset makes no transient."""
    for k in range(len(sections)):
        gain = (sections[k, 0] + sections[k, 1] + sections[k, 2]) / (
            1.0 + sections[k, 4] + sections[k, 5]
        )
        out = gain * value
        state[k, 0] = out - sections[k, 0] * value
        state[k, 1] = sections[k, 2] * value - sections[k, 5] * out
        value = out
