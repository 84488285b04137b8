"""A drawn ECG with known beats, and a way to run the detector on any signal."""

from dataclasses import dataclass

import numpy as np

from streaming.ecg.detector import EcgDetector
from streaming.events import Beat, EpisodeEnd, EpisodeKind, EpisodeStart

# Waves as (microvolts, seconds from the beat, standard deviation in seconds).
P_WAVE = ((120, -0.16, 0.022),)
QRS = ((-100, -0.028, 0.008), (1000, 0.0, 0.011), (-250, 0.028, 0.009))
T_WAVE = ((280, 0.25, 0.05),)
NORMAL = P_WAVE + QRS + T_WAVE
ATRIAL = ((-90, -0.13, 0.02), *QRS, *T_WAVE)
VENTRICULAR = ((-1500, 0.0, 0.03), (-500, 0.05, 0.025), (600, 0.26, 0.06))


def draw(times_s, duration_s, rate_hz=250.0, shapes=NORMAL, noise_uv=8.0):
    """One lead. `shapes` is one shape for all beats, or a list with one for each."""
    clock_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    lead = np.random.default_rng(0).normal(0, noise_uv, len(clock_s))
    shapes = shapes if isinstance(shapes, list) else [shapes] * len(times_s)
    for time_s, shape in zip(times_s, shapes, strict=True):
        near = slice(*np.searchsorted(clock_s, [time_s - 0.4, time_s + 0.6]))
        for height, delay_s, spread_s in shape:
            lead[near] += height * np.exp(
                -0.5 * ((clock_s[near] - time_s - delay_s) / spread_s) ** 2
            )
    return lead[:, None]


def steady(duration_s, rr_s=0.813):
    return np.arange(0.5, duration_s, rr_s)


@dataclass
class Run:
    events: list

    @property
    def beats(self):
        return [event for event in self.events if isinstance(event, Beat)]

    @property
    def times_s(self):
        return np.array([beat.time_s for beat in self.beats])

    def starts(self, kind=EpisodeKind.UNUSABLE):
        return [e for e in self.events if isinstance(e, EpisodeStart) and e.kind == kind]

    def ends(self, kind=EpisodeKind.UNUSABLE):
        return [e for e in self.events if isinstance(e, EpisodeEnd) and e.kind == kind]

    def between(self, start_s, end_s):
        return [beat for beat in self.beats if start_s < beat.time_s < end_s]

    def kind_at(self, time_s):
        (beat,) = self.between(time_s - 0.1, time_s + 0.1)
        return beat.kind

    def errors(self, times_s, start_s, end_s):
        """Missed plus false beats in a stretch."""
        near = np.abs(np.subtract.outer(times_s, self.times_s)) < 0.08
        missed = ~near.any(axis=1) & (times_s > start_s) & (times_s < end_s)
        false = ~near.any(axis=0) & (self.times_s > start_s) & (self.times_s < end_s)
        return int(missed.sum() + false.sum())


def run(samples, rate_hz=250.0):
    samples = np.ascontiguousarray(samples, dtype=np.float32)
    return Run(EcgDetector(rate_hz, samples.shape[1]).push(samples))
