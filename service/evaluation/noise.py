"""The noise stress test: recorded noise added to an ECG at a stated signal-to-noise ratio.

Signal power is the QRS's peak-to-peak amplitude squared, over 8. Noise power is its median variance
within one second, which leaves slow drift out.
"""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from service.evaluation.reference import Reference
from service.sources.recordings import ReadOptions, open_recording
from streaming.errors import InputError
from streaming.samples import Samples

LEVELS_DB = (7.0, 1.0, -5.0)
"""On the first lead: what the 12, 6 and 0 dB records of the MIT-BIH Noise Stress Test measure."""
OTHER_LEADS_CLEANER_DB = 5.5

CLEAN_START_S = 300.0
BURST_S = 120.0
"""After the clean start the noise is on for this long, then off for as long."""

_QRS_REACH_S = 0.05
_BEATS_MEASURED = 300


@dataclass(frozen=True, slots=True)
class Signal:
    """A whole recording, in memory."""

    samples: Samples
    rate_hz: float

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz


def read_signal(path: Path, options: ReadOptions | None = None) -> Signal:
    recording = open_recording(path, options)
    blocks = list(recording.blocks(600.0))
    if not blocks:
        raise InputError(f"{path} holds no samples. Get a whole copy.")
    return Signal(np.concatenate(blocks), recording.rate_hz)


def read_noise(path: Path) -> Signal:
    noise = read_signal(path)
    noise_power(noise)  # refuses a useless record before any work is done
    return noise


def resampled(signal: Signal, rate_hz: float) -> Signal:
    from scipy.signal import resample_poly

    ratio = Fraction(rate_hz / signal.rate_hz).limit_denominator(1000)
    samples = resample_poly(signal.samples, *ratio.as_integer_ratio(), axis=0, padtype="line")
    return Signal(np.ascontiguousarray(samples, dtype=np.float32), rate_hz)


def signal_power(ecg: Signal, reference: Reference) -> NDArray[np.float64]:
    """Of each lead, from the first normal beats, or from any beats if few are normal."""
    times_s = reference.beat_times_s
    normal_s = times_s[reference.beat_classes == "N"]
    times_s = normal_s if len(normal_s) >= 0.2 * len(times_s) else times_s
    reach = round(_QRS_REACH_S * ecg.rate_hz)
    centres = np.round(times_s * ecg.rate_hz).astype(int)
    centres = centres[(centres >= reach) & (centres < len(ecg.samples) - reach)][:_BEATS_MEASURED]
    if len(centres) == 0:
        raise InputError(f"{reference.name} has no labelled beat to set the noise's level by.")
    complexes = ecg.samples[centres[:, None] + np.arange(-reach, reach + 1)]
    amplitudes = np.ptp(complexes, axis=1).T
    typical = [np.median(a[np.isfinite(a)]) if np.isfinite(a).any() else 0.0 for a in amplitudes]
    return np.array(typical, dtype=np.float64) ** 2 / 8


def noise_power(noise: Signal) -> NDArray[np.float64]:
    second = round(noise.rate_hz)
    whole = noise.samples[: len(noise.samples) // second * second]
    variances = whole.reshape(-1, second, whole.shape[1]).var(axis=1)
    if len(variances) == 0 or not np.all(np.median(variances, axis=0) > 0):
        raise InputError("The noise record is flat, has gaps or is under 1 s. Name another.")
    return np.asarray(np.median(variances, axis=0), dtype=np.float64)


def add_noise(ecg: Signal, reference: Reference, noise: Signal, level_db: float) -> Signal:
    """Add noise in bursts. Its channels are dealt to the leads in turn, and it repeats if short."""
    if noise.rate_hz != ecg.rate_hz:
        noise = resampled(noise, ecg.rate_hz)
    length, n_leads = ecg.samples.shape
    channels = np.arange(n_leads) % noise.samples.shape[1]
    levels_db = level_db + OTHER_LEADS_CLEANER_DB * (np.arange(n_leads) > 0)
    wanted = signal_power(ecg, reference) / 10 ** (levels_db / 10)
    gains = np.sqrt(wanted / noise_power(noise)[channels])
    mixed = ecg.samples.copy()
    for start_s in np.arange(CLEAN_START_S, ecg.duration_s, 2 * BURST_S):
        start = round(start_s * ecg.rate_hz)
        stop = min(length, round((start_s + BURST_S) * ecg.rate_hz))
        burst = noise.samples.take(np.arange(start, stop), axis=0, mode="wrap")
        mixed[start:stop] += gains * burst[:, channels]
    return Signal(mixed, ecg.rate_hz)
