"""Buttu's (2015) harmonic frequency tracker, and the two indices made from its outputs.

All is defined at 50 Hz. The analytic signal comes from a 31-tap filter, not from a transform of the
whole record, and the frequency is updated from the fresh estimates of the two components.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import kernel, lean_kernel, routine
from streaming.organisation.resampling import ATRIAL_RATE_HZ, Floats
from streaming.organisation.spectrum import HIGHEST_HZ, LOWEST_HZ
from streaming.organisation.summaries import mean_and_sd

POLE = 0.95
"""The thesis's beta, which sets each component's bandwidth, and its delta, the forgetting."""
SETTLING_SAMPLES = 100
"""Started at the dominant frequency, the tracker settles well within 2 s."""

_RADIANS_PER_HZ = 2 * np.pi / ATRIAL_RATE_HZ
_HILBERT_REACH = 15
_ODD = np.arange(1, _HILBERT_REACH + 1, 2)
_HILBERT_TAPS = 2 / (np.pi * _ODD) * np.hamming(2 * _HILBERT_REACH + 1)[_HILBERT_REACH + _ODD]
_STRIDE = 15
"""The two 101-point filters leave nothing that changes faster than this."""
_AVERAGING = np.hamming(101)
_SLOPE_TAPS = np.cumsum(np.arange(50, -50, -1)) / 85850
"""The slope of a line fitted to 101 points, as weights on the 100 steps between them."""


@dataclass(frozen=True, slots=True)
class Track:
    frequency_hz: Floats
    tracked_power: Floats
    """In the fundamental and its harmonic together."""
    total_power: Floats
    phase_steps: Floats
    """How far the harmonic's half phase moved against the fundamental's, in radians a sample."""

    def after(self, samples: int) -> "Track":
        return Track(
            self.frequency_hz[samples:],
            self.tracked_power[samples:],
            self.total_power[samples:],
            self.phase_steps[samples:],
        )

    def organisation_index(self) -> float:
        """The share of power that the tracker follows. Its filters overlap, so it can pass 1."""
        return _mean_ratio(
            _filtered(self.tracked_power, _AVERAGING), _filtered(self.total_power, _AVERAGING)
        )

    def phase_slopes(self) -> Floats:
        """Their variance is the phase-difference index: low for a steady wave shape."""
        return _filtered(self.phase_steps, _SLOPE_TAPS)


def track(atrial: Floats, start_hz: float) -> Track:
    return Track(*_track(_analytic(atrial, _HILBERT_TAPS), start_hz * _RADIANS_PER_HZ))


@kernel
def _filtered(series: Floats, taps: Floats) -> Floats:
    """Every `_STRIDE`th output of a symmetric filter, where it lies wholly on the series."""
    outputs = np.zeros((len(series) - len(taps)) // _STRIDE + 1)
    for n in range(len(outputs)):
        part, total = series[n * _STRIDE :], 0.0
        for k in range(len(taps)):
            total += taps[k] * part[k]
        outputs[n] = total
    return outputs


@lean_kernel
def _mean_ratio(tracked: Floats, total: Floats) -> float:
    # Across a gap the tracker rings on with nothing coming in.
    least = 0.05 * mean_and_sd(total)[0]
    ratios = count = 0.0
    for n in range(len(total)):
        if total[n] > least:
            ratios += tracked[n] / total[n]
            count += 1.0
    return ratios / count


@kernel
def _analytic(signal: Floats, odd_taps: Floats) -> NDArray[np.complex128]:
    analytic = np.zeros(len(signal) - 2 * _HILBERT_REACH, np.complex128)
    for n in range(len(analytic)):
        at = n + _HILBERT_REACH
        quadrature = 0.0
        for k in range(len(odd_taps)):
            quadrature += odd_taps[k] * (signal[at - 2 * k - 1] - signal[at + 2 * k + 1])
        analytic[n] = complex(signal[at], quadrature)
    return analytic


@routine
def _power(z: complex) -> float:
    return z.real**2 + z.imag**2


@kernel
def _angle(z: complex) -> float:
    """`arctan2`, by the quicker `arctan` in the half plane where nearly every step lies."""
    return float(np.arctan(z.imag / z.real) if z.real > 0.0 else np.arctan2(z.imag, z.real))


@kernel
def _track(x: NDArray[np.complex128], omega: float) -> tuple[Floats, Floats, Floats, Floats]:
    n = len(x)
    frequency_hz, tracked, total, phase_steps = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    y1 = y2 = q1 = q2 = 0j
    j1 = j2 = s1 = s2 = 0.0
    fresh = 1.0 - POLE
    for at in range(n):
        turn = complex(np.cos(omega), np.sin(omega))
        p1, p2 = turn * y1, turn * turn * y2
        new1, new2 = POLE * p1 + fresh * x[at], POLE * p2 + fresh * x[at]
        step1, step2 = new1 * y1.conjugate(), new2 * y2.conjugate()
        y1, y2 = new1, new2
        q1, q2 = POLE * q1 + fresh * step1, POLE * q2 + fresh * step2
        j1, j2 = POLE * j1 + fresh * _power(y1 - p1), POLE * j2 + fresh * _power(y2 - p2)
        s1, s2 = POLE * s1 + fresh * _power(y1), POLE * s2 + fresh * _power(y2)
        if _power(q1) > 0.0 and _power(q2) > 0.0:
            w1, w2 = s1 / (j1 + 1e-12 * s1), s2 / (j2 + 1e-12 * s2)
            omega = (w1 * _angle(q1) + w2 * _angle(q2) / 2) / (w1 + w2)
            omega = min(HIGHEST_HZ * _RADIANS_PER_HZ, max(LOWEST_HZ * _RADIANS_PER_HZ, omega))
        frequency_hz[at] = omega / _RADIANS_PER_HZ
        tracked[at] = _power(y1) + _power(y2)
        total[at] = _power(x[at])
        phase_steps[at] = _angle(step2) / 2 - _angle(step1)
    return frequency_hz, tracked, total, phase_steps
