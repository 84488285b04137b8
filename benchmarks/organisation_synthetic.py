"""Known f-waves on real QRST complexes: dominant frequency, extraction, and false peaks.

python -m benchmarks.organisation_synthetic $AFWATCH_DATA/mitdb
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import signal as dsp

from streaming.organisation import published
from streaming.organisation.atrial import ATRIAL_RATE_HZ
from streaming.organisation.surface import atrial_leads
from streaming.organisation.window import beat_marks, working_signal
from tests.support.organisation import QRST_S, monitor_rows, real_complexes, real_qrst_af

TRIALS_PER_RECORD = 6
STRIP_S = 40
IN_AF = {"201", "203", "217", "202", "210", "219", "221", "222"}
"""MIT-BIH records whose complexes carry f-waves of their own."""


def average_beat_subtraction(ecg, rate_hz, beat_times_s):
    """The peer: one mean beat, aligned on the true R peaks, after a 0.5 Hz high-pass."""
    ecg = dsp.sosfiltfilt(dsp.butter(2, 0.5, "highpass", fs=rate_hz, output="sos"), ecg)
    offsets = np.arange(*(round(s * rate_hz) for s in QRST_S))
    frames = np.round(beat_times_s * rate_hz).astype(int)[:, None] + offsets
    padded = np.pad(ecg, (0, len(offsets)))
    # A frame stops where the next begins, so that no mean holds a following QRS.
    own = frames < np.append(frames[1:, 0], len(ecg))[:, None]
    mean = (padded[frames] * own).sum(axis=0) / np.maximum(own.sum(axis=0), 1)
    padded[frames[own]] -= np.broadcast_to(mean, frames.shape)[own]
    return padded[: len(ecg)]


def in_atrial_band(signal, rate_hz):
    """Every method and the truth get the same band, so that none wins by its filter."""
    signal = dsp.resample_poly(signal, int(ATRIAL_RATE_HZ), int(rate_hz))
    band = dsp.butter(2, (2.5, 15), "bandpass", fs=ATRIAL_RATE_HZ, output="sos")
    return dsp.sosfiltfilt(band, signal)[50:-50]


def correlations(af):
    rate_hz, length = af.rate_hz, round(STRIP_S * af.rate_hz)
    ecg, times_s = af.samples[:length, 0].astype(float), af.beat_times_s[af.beat_times_s < STRIP_S]
    working = working_signal(af.samples[:length], rate_hz, ())
    leads = atrial_leads(working, beat_marks(times_s, 0.0, working.shape[1]), 0)
    fine = published.preprocess(dsp.resample_poly(ecg, 1000, int(rate_hz)))
    extracted = {
        "average-beat subtraction": (average_beat_subtraction(ecg, rate_hz, times_s), rate_hz),
        "as published": (published.cancel_qrst(fine, published.r_peaks(fine, times_s)), 1000),
    }
    if leads:
        extracted["afwatch"] = (leads[0].atrial.uv, ATRIAL_RATE_HZ)
    truth = in_atrial_band(af.f_waves[:length], rate_hz)
    return {"afwatch": 0.0} | {
        name: np.corrcoef(in_atrial_band(*found), truth)[0, 1] for name, found in extracted.items()
    }


def dominant_frequencies(af):
    rows = monitor_rows(af.samples, af.rate_hz, af.beat_times_s)
    return [(row.measures["dominant_hz"] or np.nan, af.true_hz(row.end_s)) for row in rows]


def main(folder):
    rng = np.random.default_rng(0)
    errors_hz, without_waves, scores = [], [], defaultdict(list)
    records = [path for path in sorted(folder.glob("*.hea")) if path.stem not in IN_AF]
    for path in records:
        complexes, rate_hz = real_complexes(path.with_suffix(""))
        for _ in range(TRIALS_PER_RECORD):
            seed, centre_hz = rng.integers(1 << 30), rng.uniform(4, 9)
            amplitude_uv, mean_rr_s = rng.uniform(30, 100), rng.uniform(0.45, 0.95)
            af = real_qrst_af(complexes, rate_hz, seed, centre_hz, amplitude_uv, mean_rr_s)
            errors_hz += [found - true for found, true in dominant_frequencies(af)]
            for name, score in correlations(af).items():
                scores[name].append(score)
            bare = real_qrst_af(complexes, rate_hz, seed, centre_hz, 0.0, mean_rr_s)
            without_waves += [found for found, _ in dominant_frequencies(bare)]
    print(f"{len(records)} records, {len(errors_hz)} rows")
    print(f"within 0.25 Hz: {np.mean(np.abs(errors_hz) <= 0.25):.1%}")
    print(f"empty: {np.isnan(errors_hz).mean():.1%}")
    print(f"rows with a frequency though no f-waves: {np.isfinite(without_waves).mean():.1%}")
    print("correlation with the true f-waves: mean, 10th percentile, trials that afwatch wins")
    for name, each in scores.items():
        wins = "" if name == "afwatch" else f"{np.greater(scores['afwatch'], each).mean():.0%}"
        print(f"  {name:26}{np.mean(each):.3f}  {np.percentile(each, 10):.3f}  {wins}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
