"""Summaries of short arrays, on which NumPy spends far longer in overhead than in work."""

import math

import numpy as np

from streaming.kernel import lean_kernel
from streaming.organisation.resampling import Floats


@lean_kernel
def mean_and_sd(values: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for value in values:
        total += value
    mean = total / len(values)
    for value in values:
        squares += (value - mean) ** 2
    return mean, np.sqrt(squares / len(values))


def upper_median(values: Floats) -> float:
    ordered = values.copy()
    ordered.sort()
    return float(ordered[len(values) // 2]) if len(values) else math.nan
