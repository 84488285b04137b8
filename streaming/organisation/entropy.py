"""Sample entropy (Richman and Moorman 2000), of the main atrial wave and of envelopes."""

import math
import warnings
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import chebwin

from streaming.kernel import kernel, lean_kernel
from streaming.organisation.resampling import Floats

PUBLISHED_RATE_HZ = 1000
"""Sample entropy depends heavily on the rate, and the published values are for this one."""
MAIN_WAVE_TAPS = 768
MAIN_WAVE_WIDTH_HZ = 3.0
MAIN_WAVE_TOLERANCE = 0.35
TEMPLATES_PER_S = 25
"""Of the 1000 there are. The estimate is then within a few percent of the full count."""

SHANNON_BINS = 64
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def sample_entropy(series: Floats, tolerance: float) -> float:
    """With m = 2, and `tolerance` in the series' own unit. NaN where nothing varies or matches."""
    return _entropy_of_templates(np.array([series[:-2], series[1:-1], series[2:]]), tolerance)


@lru_cache(maxsize=128)
def main_wave_filter(dominant_hz: float) -> Floats:
    """Hernández's band-pass at 1 kHz, read as a Dolph-Chebyshev windowed design."""
    times_s, low_pass = _prototype()
    taps: Floats = 2 * low_pass * np.cos(2 * np.pi * dominant_hz * times_s)
    return taps


def main_wave_entropy(atrial: Floats, rate_hz: float, dominant_hz: float) -> float:
    """The main atrial wave's sample entropy at 1 kHz, from a signal whose rate divides 1 kHz.

    The entropy is a ratio of two shares of matching pairs, which an even sample of the templates
    estimates as well as all of them. So the wave is worked out only at those templates.
    """
    stride = round(PUBLISHED_RATE_HZ / rate_hz)
    count = min(round(TEMPLATES_PER_S * len(atrial) / rate_hz), 20_000)
    taps = main_wave_filter(round(dominant_hz, 1))  # rounded, so that beds share filters
    templates = _main_wave_templates(atrial, taps, stride, count)
    first = templates[0]
    return _entropy_of_templates(templates, MAIN_WAVE_TOLERANCE * math.sqrt(first @ first / count))


def shannon_entropy(series: Floats) -> float:
    """In nats, over 64 equal bins from the least value to the greatest."""
    low, span = series.min(), np.ptp(series)
    if not span > 0:
        return math.nan
    bins = np.minimum(((series - low) * (SHANNON_BINS / span)).astype(np.int64), SHANNON_BINS - 1)
    counts = np.bincount(bins)
    shares = counts[counts > 0] / len(series)
    return float(-shares @ np.log(shares))


@cache
def _prototype() -> tuple[Floats, Floats]:
    times_s = (np.arange(MAIN_WAVE_TAPS) - (MAIN_WAVE_TAPS - 1) / 2) / PUBLISHED_RATE_HZ
    with warnings.catch_warnings():
        # SciPy advises against 40 dB for spectral analysis; this is a filter.
        warnings.simplefilter("ignore", UserWarning)
        low_pass = chebwin(MAIN_WAVE_TAPS, 40) * np.sinc(MAIN_WAVE_WIDTH_HZ * times_s)
    return times_s, low_pass / low_pass.sum()


@kernel
def _main_wave_templates(atrial: Floats, taps: Floats, stride: int, count: int) -> Floats:
    """Runs of three 1 kHz samples, at places that fall in step with no frequency."""
    templates = np.zeros((3, count))
    span = (len(atrial) - 2) * stride - len(taps)
    for template in range(count):
        place = int(span * (template + (template * template * _GOLDEN_RATIO) % 1.0) / count)
        at = place // stride + 1
        signal, phase = atrial[at:], taps[at * stride - place - 1 :]
        first = second = third = 0.0
        for k in range((len(phase) - 3) // stride + 1):
            first += phase[k * stride + 2] * signal[k]
            second += phase[k * stride + 1] * signal[k]
            third += phase[k * stride] * signal[k]
        templates[0, template] = first
        templates[1, template] = second
        templates[2, template] = third
    return templates


def _entropy_of_templates(templates: Floats, tolerance: float) -> float:
    if not tolerance > 0:
        return math.nan
    scaled = (templates.take(templates[0].argsort(), axis=1) / tolerance).astype(np.float32)
    shorter, longer = _count_matches(scaled[0], scaled[1], scaled[2])
    return math.log(shorter / longer) if longer else math.nan


@lean_kernel
def _count_matches(
    first: NDArray[np.float32], second: NDArray[np.float32], third: NDArray[np.float32]
) -> tuple[int, int]:
    """Pairs within 1 over two samples, and over three. `first` is sorted, so few need a look."""
    shorter = longer = stop = 0
    one = np.float32(1.0)
    for i in range(len(first)):
        while stop < len(first) and first[stop] - first[i] <= one:
            stop += 1
        seconds, thirds = second[i + 1 : stop], third[i + 1 : stop]
        for j in range(len(seconds)):  # no branch, so that it is vectorised
            near = abs(seconds[j] - second[i]) <= one
            shorter += near
            longer += near & (abs(thirds[j] - third[i]) <= one)
    return shorter, longer
