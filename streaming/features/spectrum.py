"""Low- and high-frequency power of the sinus intervals, by Yule-Walker (Xiong et al. 2014)."""

import numpy as np

from streaming.features.beat_table import Floats
from streaming.kernel import kernel

SPAN_S = 300.0
LOW_BAND_HZ = (0.04, 0.15)
HIGH_BAND_HZ = (0.15, 0.40)

_RATE_HZ = 4.0
_SEGMENT = 512
# The paper gives no order. This one spans 8 s, which keeps slow drift out of the low band.
_ORDER = 32
# Interpolation invents no power in a hole, so a series with more holes than this reads too low.
_LEAST_COVERED = 0.6
# Sinus intervals further apart than this have a hole between them.
_LONGEST_STEP_S = 2.0
_HAMMING = np.hamming(_SEGMENT)


def _band_weights(band_hz: tuple[float, float]) -> Floats:
    """The power in a band is the autocorrelation times these.

    An autoregressive spectrum has peaks too narrow to sum on a grid of frequencies.
    """
    lags = np.arange(_SEGMENT)
    low, high = (2 * edge_hz / _RATE_HZ for edge_hz in band_hz)
    weights = high * np.sinc(high * lags) - low * np.sinc(low * lags)
    weights[1:] *= 2
    tapered: Floats = weights * np.cos(np.pi * lags / (2 * _SEGMENT)) ** 2
    return tapered


_BAND_WEIGHTS = np.array([_band_weights(LOW_BAND_HZ), _band_weights(HIGH_BAND_HZ)])


def band_powers(times_s: Floats, intervals_ms: Floats) -> tuple[float, float] | None:
    """LF and HF in ms², from up to five minutes of intervals; None from too few."""
    if intervals_ms.sum() / 1000 < _LEAST_COVERED * SPAN_S:
        return None
    series = _resample(times_s, intervals_ms)
    if len(series) < _SEGMENT:
        return None
    low, high = _BAND_WEIGHTS @ _extend(_autocorrelation(series, _HAMMING))
    return max(float(low), 0.0), max(float(high), 0.0)


@kernel
def _resample(times_s: Floats, values: Floats) -> Floats:
    """Cubic between neighbours, as straight lines lose a quarter of HF; straight across holes."""
    last = len(times_s) - 1
    series = np.empty(int((times_s[last] - times_s[0]) * _RATE_HZ))
    at = 0
    for i in range(len(series)):
        time_s = times_s[0] + i / _RATE_HZ
        while at < last - 1 and times_s[at + 1] <= time_s:
            at += 1
        step_s = times_s[at + 1] - times_s[at]
        rise = values[at + 1] - values[at]
        u = (time_s - times_s[at]) / step_s
        series[i] = values[at] + u * rise
        if 0 < at < last - 1 and step_s < _LONGEST_STEP_S:
            into = step_s * (values[at + 1] - values[at - 1]) / (times_s[at + 1] - times_s[at - 1])
            out = step_s * (values[at + 2] - values[at]) / (times_s[at + 2] - times_s[at])
            series[i] += u * (1 - u) * ((1 - u) * (into - rise) - u * (out - rise))
    return series


@kernel
def _autocorrelation(series: Floats, taper: Floats) -> Floats:
    """The mean over half-overlapping segments, each detrended and tapered, newest first."""
    total = np.zeros(_ORDER + 1)
    segment = np.zeros(_SEGMENT + _ORDER)
    middle = (_SEGMENT - 1) / 2
    energy = 0.0
    for start in range(len(series) - _SEGMENT, -1, -(_SEGMENT // 2)):
        mean = slope = 0.0
        for i in range(_SEGMENT):
            mean += series[start + i] / _SEGMENT
            slope += series[start + i] * (i - middle)
        slope /= _SEGMENT * (_SEGMENT**2 - 1) / 12
        for i in range(_SEGMENT):
            segment[i] = (series[start + i] - mean - slope * (i - middle)) * taper[i]
            energy += taper[i] ** 2
        for i in range(_SEGMENT):
            for lag in range(_ORDER + 1):
                total[lag] += segment[i] * segment[i + lag]
    for lag in range(_ORDER + 1):
        total[lag] /= energy
    return total


@kernel
def _extend(known: Floats) -> Floats:
    """Fit the model by Levinson's recursion, and carry the autocorrelation on with it."""
    extended = np.zeros(_SEGMENT)
    if known[0] < 1e-6:  # a metronome
        return extended
    model = np.zeros(_ORDER + 1)
    previous = np.zeros(_ORDER + 1)
    error = known[0] * (1 + 1e-9)  # keeps a pure tone from making the equations singular
    for order in range(1, _ORDER + 1):
        reflection = known[order]
        for lag in range(1, order):
            previous[lag] = model[lag]
            reflection -= model[lag] * known[order - lag]
        reflection /= error
        for lag in range(1, order):
            model[lag] -= reflection * previous[order - lag]
        model[order] = reflection
        error *= 1 - reflection**2
    for at in range(_SEGMENT):
        if at <= _ORDER:
            extended[at] = known[at]
        else:
            for lag in range(_ORDER, 0, -1):
                extended[at] += model[lag] * extended[at - lag]
    return extended
