"""How closely atrial channels go together (Cervigón 2009)."""

import numpy as np

from streaming.kernel import kernel, lean_kernel
from streaming.organisation.resampling import WORKING_RATE_HZ, Floats
from streaming.organisation.spectrum import Spectra

CORRELATION_SEGMENT = int(WORKING_RATE_HZ)
"""One second."""
SYNCHRONY_SLOPE_PER_MS = 0.4
SYNCHRONY_LIMIT_MS = 32.0
"""The slowest expected transit over 9 mm. Wires further apart score lower for that alone."""
PRINCIPAL_ENERGY = 0.85


@kernel
def peak_correlation(x: Floats, y: Floats, most_lag: int) -> float:
    """The mean over one-second segments of the largest |correlation| within `most_lag` samples."""
    size = CORRELATION_SEGMENT
    a, b = np.zeros(size), np.zeros(size + 2 * most_lag)
    total = count = 0.0
    for start in range(0, len(x) - size + 1, size):
        mean_a = mean_b = energy_a = energy_b = 0.0
        for k in range(size):
            mean_a += x[start + k] / size
            mean_b += y[start + k] / size
        sums = np.zeros(2 * most_lag + 1)
        for k in range(size):
            a[k], b[most_lag + k] = x[start + k] - mean_a, y[start + k] - mean_b
            energy_a += a[k] ** 2
            energy_b += b[most_lag + k] ** 2
        for k in range(size):
            for lag in range(len(sums)):
                sums[lag] += a[k] * b[k + lag]
        if energy_a * energy_b > 0.0:
            largest = 0.0
            for value in sums:
                largest = max(largest, abs(value))
            total += largest / np.sqrt(energy_a * energy_b)
            count += 1.0
    return total / count


@lean_kernel
def mean_coherence(x: Spectra, y: Spectra, x_power: Floats, y_power: Floats) -> float:
    """Magnitude-squared coherence over 0-20 Hz."""
    total = 0.0
    for k in range(len(x_power)):
        cross = 0j
        for segment in range(len(x)):
            cross += x[segment, k] * y[segment, k].conjugate()
        total += (cross.real * cross.real + cross.imag * cross.imag) / (x_power[k] * y_power[k])
    return total / (len(x_power) * len(x) * len(x))


@lean_kernel
def synchrony(times_s: Floats, others_s: Floats) -> tuple[float, float]:
    """The synchronisation index and mean delay in ms, pairing each activation with the nearest."""
    index = total_ms = 0.0
    nearest = 0
    for time_s in times_s:
        while (
            nearest + 1 < len(others_s) and others_s[nearest] + others_s[nearest + 1] < 2 * time_s
        ):
            nearest += 1
        delay_ms = 1000 * abs(others_s[nearest] - time_s)
        index += 1 / (1 + np.exp(SYNCHRONY_SLOPE_PER_MS * (delay_ms - SYNCHRONY_LIMIT_MS)))
        total_ms += delay_ms
    return index / len(times_s), total_ms / len(times_s)


def principal_axes(envelopes: Floats) -> tuple[Floats, float]:
    """The axes (rows) that hold 85% of the variance, and the share in the first.

    Each channel counts alike, as its amplitude says more about contact than about the atrium.
    """
    covariance = envelopes @ envelopes.T
    scales = 1 / np.sqrt(covariance.diagonal())
    variances, axes = np.linalg.eigh(covariance * scales * scales[:, None])
    shares = variances[::-1] / len(variances)
    kept = int(shares.cumsum().searchsorted(PRINCIPAL_ENERGY)) + 1
    return axes.T[::-1][:kept] * scales, float(shares[0])
