"""AF with known atrial activity, and a way to play it through the organisation stage."""

from dataclasses import dataclass, replace
from itertools import cycle, pairwise

import numpy as np
from scipy.signal.windows import tukey

from streaming.events import Beat, BeatKind, EpisodeKind, EpisodeStart
from streaming.organisation.monitor import OrganisationMonitor

QRST_S = (-0.08, 0.44)
"""Around the R peak: after the P wave, to the end of the T wave."""


@dataclass
class KnownAf:
    samples: np.ndarray
    rate_hz: float
    beat_times_s: np.ndarray
    f_waves: np.ndarray
    frequency_hz: np.ndarray

    def true_hz(self, end_s):
        """The mean frequency of the 20 s that a row describes."""
        start, stop = (round(max(0, t) * self.rate_hz) for t in (end_s - 20, end_s))
        return self.frequency_hz[start:stop].mean()


def irregular_times_s(rng, seconds, mean_rr_s=0.7):
    intervals_s = 0.28 + rng.gamma(5, (mean_rr_s - 0.28) / 5, int(seconds / 0.28))
    times_s = intervals_s.cumsum()
    return times_s[times_s < seconds - 0.1]


def f_waves(rng, times_s, centre_hz, amplitude_uv):
    """A sawtooth of three harmonics that drifts and waxes, after Stridh and Sörnmo (2001)."""
    drift, wobble, wax = 2 * np.pi * rng.random(3)
    frequency_hz = (
        centre_hz
        + 0.25 * np.sin(2 * np.pi * times_s / 90 + drift)
        + 0.15 * np.sin(2 * np.pi * times_s / 7 + wobble)
    )
    phase = 2 * np.pi * frequency_hz.cumsum() * (times_s[1] - times_s[0])
    wave = 2 / np.pi * sum(np.sin(k * phase) / k for k in (1, 2, 3))
    return amplitude_uv * (1 + 0.25 * np.sin(0.5 * times_s + wax)) * wave, frequency_hz


def drawn_beats(times_s, beat_times_s, gains=1.0):
    """Beats of 1 mV, made of Gaussians."""
    signal = np.zeros(len(times_s))
    for at_s, gain in np.broadcast(beat_times_s, gains):
        near = slice(*times_s.searchsorted([at_s - 0.2, at_s + 0.5]))
        for uv, centre_s, width_s in (
            (-100, -0.028, 0.010),
            (1000, 0.0, 0.014),
            (-250, 0.028, 0.012),
            (250, 0.22, 0.055),
        ):
            signal[near] += (
                gain * uv * np.exp(-(((times_s[near] - at_s - centre_s) / width_s) ** 2))
            )
    return signal


def drawn_af(seed=0, seconds=60, rate_hz=250.0, centre_hz=6.0, amplitude_uv=60, noise_uv=10):
    rng = np.random.default_rng(seed)
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    beat_times_s = irregular_times_s(rng, seconds)
    waves, frequency_hz = f_waves(rng, times_s, centre_hz, amplitude_uv)
    signal = drawn_beats(times_s, beat_times_s) + waves + rng.normal(0, noise_uv, len(times_s))
    return KnownAf(signal[:, None].astype("f4"), rate_hz, beat_times_s, waves, frequency_hz)


def real_complexes(record_path, minutes=4):
    """The first lead's beats, of every kind, each levelled and tapered; and their rate."""
    import wfdb

    rate_hz = wfdb.rdheader(str(record_path)).fs
    length = round(60 * minutes * rate_hz)
    signal = 1000 * wfdb.rdrecord(str(record_path), sampto=length, channels=[0]).p_signal[:, 0]
    marks = wfdb.rdann(str(record_path), "atr", sampto=length)
    peaks = marks.sample[np.isin(marks.symbol, list("NLRAaJSVFejE/fQ"))]
    before, after = (round(s * rate_hz) for s in QRST_S)
    complexes = []
    for peak, following in pairwise(peaks[1:-1]):
        # Stop short of the next P wave.
        stop = min(after, following - peak - round(0.22 * rate_hz))
        if stop >= 0.25 * rate_hz:
            beat = signal[peak + before : peak + stop]
            beat = beat - np.linspace(beat[:4].mean(), beat[-4:].mean(), len(beat))
            complexes.append(beat * tukey(len(beat), 0.08))
    return complexes, float(rate_hz)


def real_qrst_af(complexes, rate_hz, seed, centre_hz, amplitude_uv, mean_rr_s=0.7, seconds=90):
    """Successive real complexes at irregular intervals, with f-waves, wander and 10 uV of noise."""
    rng = np.random.default_rng(seed)
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    peaks = np.round(irregular_times_s(rng, seconds - 0.5, mean_rr_s) * rate_hz).astype(int)
    waves, frequency_hz = f_waves(rng, times_s, centre_hz, amplitude_uv)
    signal = waves + rng.normal(0, 10, len(times_s)) + 100 * np.sin(2 * np.pi * 0.25 * times_s)
    first = rng.integers(len(complexes))
    for count, start in enumerate(peaks + round(QRST_S[0] * rate_hz)):
        beat = complexes[(first + count) % len(complexes)]
        signal[start : start + len(beat)] += beat
    return KnownAf(signal[:, None].astype("f4"), rate_hz, peaks / rate_hz, waves, frequency_hz)


def spike_train(times_s, spike_times_s, sigma_s=0.002, uv=1000.0):
    """Biphasic spikes: the derivative of a Gaussian."""
    signal = np.zeros(len(times_s))
    for at_s in spike_times_s:
        near = slice(*times_s.searchsorted([at_s - 6 * sigma_s, at_s + 6 * sigma_s]))
        u = (times_s[near] - at_s) / sigma_s
        signal[near] -= uv * u * np.exp(0.5 - u**2 / 2)
    return signal


def on_wires(af):
    """Three wires with atrial cycles of 170 ms, and the ECG as their far field."""
    rng = np.random.default_rng(0)
    times_s = np.arange(len(af.samples)) / af.rate_hz
    spikes_s = rng.normal(0.17, 0.012, 8 * int(times_s[-1])).cumsum()
    wires = np.column_stack([spike_train(times_s, spikes_s + s, 0.003) for s in (0, 0.01, 0.04)])
    return replace(af, samples=(wires + af.samples).astype("f4"))


def beat_events(times_s, rate_hz=1000.0, delay_s=1.0):
    emitted_s = np.ceil((np.asarray(times_s) + delay_s) * rate_hz) / rate_hz
    intervals_s = [None, *np.diff(times_s).tolist()]
    return [
        Beat(float(time_s), float(known_s), BeatKind.NORMAL, rr_s)
        for time_s, known_s, rr_s in zip(times_s, emitted_s, intervals_s, strict=False)
    ]


def monitor_rows(samples, rate_hz, beat_times_s, sides=(), episodes=None, block_sizes=None):
    """By default AF is there from the start, and the blocks last 10 s."""
    if episodes is None:
        episodes = [EpisodeStart(EpisodeKind.AF, 0.0, 1 / rate_hz)]
    events = sorted([*episodes, *beat_events(beat_times_s, rate_hz)], key=lambda e: e.emitted_s)
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    monitor = OrganisationMonitor(rate_hz, samples.shape[1], sides)
    sizes = cycle(block_sizes or [int(10 * rate_hz)])
    rows, at, told = [], 0, 0
    while at < len(samples):
        block = samples[at : at + next(sizes)]
        at += len(block)
        first = told
        while told < len(events) and events[told].emitted_s <= at / rate_hz:
            told += 1
        rows += monitor.push(block, events[first:told], at / rate_hz)
    return rows
