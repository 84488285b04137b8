"""The Botteron envelope of atrial electrograms, less the far field of the ventricles."""

from functools import lru_cache

import numpy as np
from scipy.signal import butter

from streaming.kernel import kernel
from streaming.organisation.regularity import waves_under_beats
from streaming.organisation.resampling import (
    STREAMING_CAPACITY,
    WORKING_RATE_HZ,
    Floats,
    Resampler,
    biquad,
    filter_both_ways,
    section,
)
from streaming.samples import Samples

BAND_HZ = (40.0, 250.0)
LEAST_RATE_HZ = 200.0
"""Below it, too little of the band is left."""
LOW_PASS = butter(3, 20.0, fs=WORKING_RATE_HZ, output="sos")

FAR_FIELD_REACH = 9
"""Working samples to either side of a beat: a wide QRS, spread by the low-pass."""
LEAST_FAR_FIELD_BEATS = 4
OUTLIER_SDS = 6.0
"""Atrial spikes reach three or four; beyond this it is a pacing spike or a knock."""

_BATCH_SAMPLES = 1000


class Rectifier:
    """Band-pass, rectify and resample a stream: the envelope but for its final low-pass.

    The band-pass runs one way, not both, which delays every channel alike by a few milliseconds.
    """

    def __init__(
        self,
        rate_hz: float,
        n_channels: int,
        first_sample: int = 0,
        capacity: int = STREAMING_CAPACITY,
    ) -> None:
        self._sections = _band_pass(rate_hz)
        # For each channel, the sections' delays, then the level at which the signal (re)started.
        self._state = np.full((n_channels, 7), np.nan)
        self._resampler = Resampler(rate_hz, n_channels, first_sample, capacity)
        self._waiting = np.empty((_BATCH_SAMPLES, n_channels), np.float32)
        self._n_waiting = 0

    def push(self, samples: Samples) -> None:
        """Short blocks are gathered first, as each call of a kernel has its price."""
        stop = self._n_waiting + len(samples)
        if stop <= _BATCH_SAMPLES:
            self._waiting[self._n_waiting : stop] = samples
            self._n_waiting = stop
        else:
            self._catch_up()
            self._rectify(samples)

    def read(self, start: int, stop: int) -> Floats:
        self._catch_up()
        return self._resampler.read(start, stop)

    def _catch_up(self) -> None:
        if self._n_waiting:
            self._rectify(self._waiting[: self._n_waiting])
            self._n_waiting = 0

    def _rectify(self, samples: Samples) -> None:
        self._resampler.push(_rectified_band(samples, self._sections, self._state))


@lru_cache(maxsize=16)
def _band_pass(rate_hz: float) -> Floats:
    band_hz = (BAND_HZ[0], min(BAND_HZ[1], 0.45 * rate_hz))
    sections: Floats = butter(3, band_hz, "bandpass", fs=rate_hz, output="sos")
    return sections


@kernel
def _rectified_band(samples: Samples, sections: Floats, state: Floats) -> Samples:
    rectified = np.zeros(samples.shape, np.float32)
    first, second, third = section(sections[0]), section(sections[1]), section(sections[2])
    for channel in range(samples.shape[1]):
        z = state[channel]
        z0, z1, z2, z3, z4, z5, level = z[0], z[1], z[2], z[3], z[4], z[5], z[6]
        for i in range(len(samples)):
            if np.isnan(level):
                z0 = z1 = z2 = z3 = z4 = z5 = 0.0
                level = samples[i, channel]
            x, z0, z1 = biquad(first, samples[i, channel] - level, z0, z1)
            x, z2, z3 = biquad(second, x, z2, z3)
            x, z4, z5 = biquad(third, x, z4, z5)
            if not np.isfinite(x):
                level = np.nan
            rectified[i, channel] = abs(x)
        z[0], z[1], z[2], z[3], z[4], z[5], z[6] = z0, z1, z2, z3, z4, z5, level
    return rectified


def atrial_envelope(
    rectified: Floats, marks: Floats, interval: float = 0.0
) -> tuple[Floats, Floats]:
    """The envelope about its mean, and how far each sample is atrial, from 0 (missing) to 1.

    `interval` is that of regular beats. A flutter wave under each of them is then spared.
    """
    envelope, trust = _centre(rectified)
    filter_both_ways(envelope, LOW_PASS)
    under = np.full(2 * FAR_FIELD_REACH + 1, np.nan)
    if interval:
        waves_under_beats(envelope, marks, interval, under)
    _remove_far_field(envelope, trust, marks, under)
    return envelope, trust


@kernel
def _centre(rectified: Floats) -> tuple[Floats, Floats]:
    centred, trust = np.zeros(len(rectified)), np.zeros(len(rectified))
    total = count = 0.0
    for at in range(len(rectified)):
        if rectified[at] > 1e-6:  # neither missing nor flat
            trust[at] = 1.0
            total += rectified[at]
            count += 1.0
    for at in range(len(rectified)):
        if trust[at]:
            centred[at] = rectified[at] - total / count
    return centred, trust


@kernel
def _remove_far_field(envelope: Floats, trust: Floats, marks: Floats, under: Floats) -> None:
    """Subtract the mean envelope around beats, and play down the places where it varies most.

    Cervigón subtracts a template from the raw signal, or blanks. Envelopes add less than linearly,
    so here a large far field is in effect blanked, and a small one subtracted. `under` is the
    atrial part of that mean, or NaN where none is known.
    """
    n, width = len(envelope), 2 * FAR_FIELD_REACH + 1
    place = np.zeros(n, np.int64)  # around a beat, from 1; elsewhere 0
    if len(marks) >= LEAST_FAR_FIELD_BEATS:
        for mark in marks:
            for k in range(width):
                at = int(np.floor(mark + 0.5)) - FAR_FIELD_REACH + k
                if 0 <= at < n:
                    place[at] = k + 1
    means, variances, counts = np.zeros(width + 1), np.zeros(width + 1), np.zeros(width + 1)
    for at in range(n):
        means[place[at]] += trust[at] * envelope[at]
        variances[place[at]] += trust[at] * envelope[at] ** 2
        counts[place[at]] += trust[at]
    for k in range(width + 1):
        means[k] /= max(counts[k], 1.0)
        variances[k] = variances[k] / max(counts[k], 1.0) - means[k] ** 2
    for k in range(width):
        if not np.isnan(under[k]):
            means[k + 1] -= under[k] - means[0]
    limit = OUTLIER_SDS * np.sqrt(max(variances[0], 0.0))
    for at in range(n):
        # Chance alone moves a variance over a few dozen beats by half.
        if variances[place[at]] > 2 * variances[0]:
            trust[at] *= 2 * variances[0] / variances[place[at]]
        envelope[at] = min(limit, trust[at] * (envelope[at] - means[place[at]]))
