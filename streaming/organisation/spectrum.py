"""Welch spectra of 50 Hz signals, and the dominant frequency, if a peak stands out from noise."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from streaming.kernel import kernel, routine
from streaming.organisation.resampling import ATRIAL_RATE_HZ, Floats

Spectra: TypeAlias = NDArray[np.complex128]
"""Shaped (segments, frequencies)."""

SEGMENT_S = 4.096
PADDED = 512
BIN_HZ = ATRIAL_RATE_HZ / PADDED
TOP_HZ = 20.0
N_BINS = int(TOP_HZ / BIN_HZ) + 1
FREQUENCIES_HZ: Floats = np.linspace(0.0, BIN_HZ * (N_BINS - 1), N_BINS)
_HAMMING = np.hamming(round(SEGMENT_S * ATRIAL_RATE_HZ))
_HAMMING *= np.sqrt(2 / (ATRIAL_RATE_HZ * (_HAMMING @ _HAMMING)))

LOWEST_HZ, HIGHEST_HZ = 3.0, 12.0
"""From drug-slowed flutter to the fastest AF."""
_FIRST, _LAST = int(LOWEST_HZ / BIN_HZ) + 1, int(HIGHEST_HZ / BIN_HZ)
_FLOOR_BINS = N_BINS - _LAST
_LOWEST_FLANK = 9
"""Under 0.9 Hz, filters have emptied the spectrum."""

# In bins: a peak's half width, and the near and far edges of the flanks it is compared with.
NARROW = (4, 10, 22)
"""0.9 Hz wide, against 1-2.2 Hz to either side: flutter and organised AF."""
BROAD = (9, 18, 32)
"""1.9 Hz wide, against 1.8-3.1 Hz to either side: AF whose rate wanders."""

# These four were chosen on drawn beats in recorded and white noise, against aftdb and ICU AF.
LEAST_PROMINENCE = 2.5
"""For 20 s of signal. Chance peaks shrink as more segments are averaged."""
LEAST_LONG_PROMINENCE = 2.0
LEAST_OVER_FLOOR = 6.0
"""Over the mean from 12 to 20 Hz, which is mostly broadband noise."""
LEAST_SHARE_OF_LARGEST = 0.35
"""Beside a much larger hump in the band, a small peak is likely its harmonic."""
SUBHARMONIC_SHARE = 0.4
"""A peak at a half or a third of the largest, with this share of its power, is the fundamental."""

CHANGE_CHANNEL_RATIO = 2.0
"""Amplitude and shape differ by channel, so a trend moves only to a much clearer one."""


@dataclass(frozen=True, slots=True)
class Peak:
    frequency_hz: float
    prominence: float


class _HasPeak(Protocol):
    @property
    def channel(self) -> int: ...
    @property
    def peak(self) -> Peak | None: ...


_Channel = TypeVar("_Channel", bound=_HasPeak)


def clearest(
    channels: Iterable[_Channel], last_channel: int | None = None
) -> tuple[_Channel, Peak] | None:
    """The channel whose peak is the most prominent, favouring the one that was used last."""

    def merit(found: tuple[_Channel, Peak]) -> float:
        favour = CHANGE_CHANNEL_RATIO if found[0].channel == last_channel else 1.0
        return favour * found[1].prominence

    return max(((each, each.peak) for each in channels if each.peak), key=merit, default=None)


def segment_spectra(signal: Floats) -> Spectra:
    """Transforms of Hamming segments that overlap by half or more, from 0 to 25 Hz."""
    return np.fft.rfft(_windowed_segments(signal, _HAMMING))


@kernel
def mean_power(spectra: Spectra) -> Floats:
    """The Welch estimate at `FREQUENCIES_HZ`, in the signal's unit squared per hertz."""
    power = np.zeros(N_BINS)
    for segment in range(len(spectra)):
        for k in range(N_BINS):
            z = spectra[segment, k]
            power[k] += (z.real * z.real + z.imag * z.imag) / len(spectra)
    return power


def dominant_peak(power: Floats, duration_s: float) -> Peak | None:
    """The largest peak that stands out from its flanks. Noise, too, has a maximum."""
    least = max(LEAST_LONG_PROMINENCE, LEAST_PROMINENCE ** ((20 / duration_s) ** 0.25))
    position, prominence = _find_peak(power, least)
    return Peak(position * BIN_HZ, prominence) if prominence > 0 else None


@kernel
def _windowed_segments(signal: Floats, window: Floats) -> Floats:
    spare = len(signal) - len(window)
    hops = max(1, int(np.ceil(2 * spare / len(window))))
    segments = np.zeros((hops + 1, PADDED))
    for segment in range(hops + 1):
        start = segment * spare // hops
        for k in range(len(window)):
            segments[segment, k] = window[k] * signal[start + k]
    return segments


@routine
def _band_mean(power: Floats, first: int, last: int) -> float:
    total = 0.0
    for k in range(first, last + 1):
        total += power[k]
    return total / (last + 1 - first)


@routine
def _floor(power: Floats, at: int) -> float:
    """The mean above the atrial band, less this peak's own harmonic: sharp f-waves have much."""
    total = count = 0.0
    for k in range(len(power) - _FLOOR_BINS, len(power)):
        if abs(k - 2 * at) > 2 * BROAD[0]:
            total += power[k]
            count += 1.0
    return total / count


@routine
def _prominence(power: Floats, at: int, floor: float) -> float:
    best = 0.0
    for reach, near, far in (NARROW, BROAD):
        if at - far >= _LOWEST_FLANK:
            below = _band_mean(power, at - far, at - near)
            above = _band_mean(power, at + near, at + far)
            peak = _band_mean(power, at - reach, at + reach)
            if peak > max(below, above, LEAST_OVER_FLOOR * floor):
                # The geometric mean is the level, at the peak, of a background that falls steadily.
                best = max(best, peak / np.sqrt(below * above))
    return best


@kernel
def _find_peak(power: Floats, least_prominence: float) -> tuple[float, float]:
    """The peak's position in bins and its prominence, which is 0 when there is none."""
    prominences = np.zeros(len(power))
    best, top = 0, 0.0
    for k in range(_FIRST, _LAST + 1):
        top = max(top, power[k])
        if power[k - 1] < power[k] >= power[k + 1]:
            prominences[k] = _prominence(power, k, _floor(power, k))
            if prominences[k] >= least_prominence and (best == 0 or power[k] > power[best]):
                best = k
    if best == 0 or power[best] < LEAST_SHARE_OF_LARGEST * top:
        return 0.0, 0.0
    largest, needed = best, SUBHARMONIC_SHARE * power[best]
    for k in range(_FIRST, largest):
        is_fundamental = min(abs(2 * k - largest), abs(3 * k - largest)) <= NARROW[0]
        if is_fundamental and prominences[k] >= least_prominence and power[k] >= needed:
            best, needed = k, power[k]
    left, middle, right = power[best - 1], power[best], power[best + 1]
    return best + 0.5 * (left - right) / (left - 2 * middle + right), prominences[best]
