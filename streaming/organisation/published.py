"""Hernández's (2017) three indices as the thesis computes them: offline, at 1 kHz, on 20 s.

The Maze-outcome scores were fitted to these, so they must not be fed the streaming measures.
The wavelet denoising is left out, as the thesis gives no threshold for it.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import signal as dsp

from streaming.organisation.cancellation import POOL_BEATS
from streaming.organisation.entropy import (
    MAIN_WAVE_TOLERANCE,
    PUBLISHED_RATE_HZ,
    main_wave_filter,
    sample_entropy,
)
from streaming.organisation.resampling import Floats

RECORD_S = 20.0
JOIN_SEARCH = 40
JOIN_REACH = 20
QRS_REACH = 60
SHORTEST_RR = 250
"""In samples, like the three above. One false beat must not shrink every frame to nothing."""


@dataclass(frozen=True, slots=True)
class PublishedIndices:
    dominant_hz: float
    sample_entropy: float
    f_wave_power: float
    """Despite its name, the atrial signal's RMS over the largest R amplitude."""


def published_indices(
    lead: Floats, rate_hz: float, beat_times_s: Floats
) -> PublishedIndices | None:
    """None for a lead with missing samples, under three beats, or nothing left of it."""
    if not np.isfinite(lead).all():
        return None
    ratio = Fraction(PUBLISHED_RATE_HZ / rate_hz).limit_denominator(1000)
    ecg = preprocess(dsp.resample_poly(lead - lead.mean(), *ratio.as_integer_ratio()))
    peaks = r_peaks(ecg, beat_times_s)
    if len(peaks) < 3 or not ecg.any():
        return None
    atrial = cancel_qrst(ecg / np.abs(ecg[peaks]).max(), peaks)
    dominant_hz = dominant_atrial_hz(atrial)
    wave = dsp.fftconvolve(atrial, main_wave_filter(dominant_hz), "valid")
    entropy = sample_entropy(wave, MAIN_WAVE_TOLERANCE * wave.std())
    if math.isnan(entropy):
        return None
    return PublishedIndices(dominant_hz, entropy, float(np.sqrt(np.mean(atrial**2))))


def preprocess(ecg: Floats) -> Floats:
    """Notches at both mains frequencies, and 0.5-70 Hz, all forward and backward."""
    sections = np.vstack(
        [
            *(dsp.tf2sos(*dsp.iirnotch(hz, 30, PUBLISHED_RATE_HZ)) for hz in (50, 60)),
            dsp.cheby1(8, 0.1, 70, fs=PUBLISHED_RATE_HZ, output="sos"),
            dsp.butter(2, 0.5, "highpass", fs=PUBLISHED_RATE_HZ, output="sos"),
        ]
    )
    filtered: Floats = dsp.sosfiltfilt(
        sections, ecg, padtype="even", padlen=min(2000, len(ecg) - 1)
    )
    return filtered


def r_peaks(ecg: Floats, beat_times_s: Floats) -> NDArray[np.int64]:
    """Each beat's extreme sample, in the direction that most beats take: in V1 it is the S wave."""
    marks = np.round(beat_times_s * PUBLISHED_RATE_HZ).astype(np.int64)
    marks = marks[(marks >= QRS_REACH) & (marks < len(ecg) - QRS_REACH)]
    if not len(marks):
        return marks
    near = ecg[marks[:, None] + np.arange(-QRS_REACH, QRS_REACH)]
    sign = 1 if np.median(near.max(axis=1) + near.min(axis=1)) >= 0 else -1
    peaks: NDArray[np.int64] = marks - QRS_REACH + (sign * near).argmax(axis=1)
    return peaks


def cancel_qrst(ecg: Floats, peaks: NDArray[np.int64]) -> Floats:
    """Adaptive singular value cancellation."""
    length = max(SHORTEST_RR, int(np.diff(peaks).min()))
    before = round(0.3 * length)
    # Padded, so that the first and last beats have whole frames and joins.
    atrial = np.pad(ecg, length, mode="edge")
    starts = peaks + length - before
    beats = atrial[starts[:, None] + np.arange(length)]
    for start, beat, likeness in zip(starts, beats, np.corrcoef(beats), strict=True):
        pool = beats[np.argsort(-likeness)[:POOL_BEATS]]
        template = np.linalg.svd(pool, full_matrices=False)[2][0]
        template *= np.sign(template @ beat)
        template *= _q_to_r(beat, before) / _q_to_r(template, before)
        misfit = np.abs(beat - template)
        first = int(misfit[:JOIN_SEARCH].argmin())
        stop = length - JOIN_SEARCH + int(misfit[-JOIN_SEARCH:].argmin()) + 1
        atrial[start + first : start + stop] -= template[first:stop]
        _smooth_join(atrial, start + first)
        _smooth_join(atrial, start + stop)
    return atrial[length:-length]


def dominant_atrial_hz(atrial: Floats) -> float:
    frequencies_hz, power = dsp.welch(atrial, PUBLISHED_RATE_HZ, "hamming", 4096, nfft=8192)
    band = (frequencies_hz >= 3) & (frequencies_hz <= 9)
    return float(frequencies_hz[band][power[band].argmax()])


def _q_to_r(beat: Floats, r_at: int) -> float:
    return float(np.ptp(beat[r_at - QRS_REACH : r_at + 1]))


def _smooth_join(atrial: Floats, at: int) -> None:
    half_step = (atrial[at - 1] - atrial[at]) / 2
    bell = dsp.windows.gaussian(2 * JOIN_REACH, JOIN_REACH / 2.5)
    atrial[at - JOIN_REACH : at] -= half_step * bell[:JOIN_REACH]
    atrial[at : at + JOIN_REACH] += half_step * bell[JOIN_REACH:]
