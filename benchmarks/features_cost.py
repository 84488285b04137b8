"""CPU time of the features stage and the risk score, beside NeuroKit2 if it is installed.

Run with `python benchmarks/features_cost.py`.
"""

import json
import time

import numpy as np

from models.scorer import RiskScorer
from streaming.events import Beat, BeatKind
from streaming.features.windows import FeatureWindows

HOURS = 6


def beat_times_s() -> list[float]:
    rng = np.random.default_rng(0)
    intervals_s = rng.normal(0.8, 0.02, int(HOURS * 3600 / 0.8))
    intervals_s[rng.random(len(intervals_s)) < 0.03] *= 0.6
    return intervals_s.cumsum().tolist()


def time_afwatch(times_s: list[float]) -> None:
    intervals_s = np.diff(times_s, prepend=0).tolist()
    beats = [Beat(t, t, BeatKind.NORMAL, rr) for t, rr in zip(times_s, intervals_s, strict=True)]
    FeatureWindows().push(beats[:1000], times_s[999])  # loads the kernels
    stage, scorer = FeatureWindows(), RiskScorer()
    started = time.process_time()
    scores = [scorer.score(window) for window in stage.push(beats, times_s[-1])]
    spent_s = time.process_time() - started
    print(f"afwatch    {1e3 * spent_s / len(scores):6.2f} ms a window, with its score")
    print(f"           {1e6 * spent_s / times_s[-1]:6.1f} us a second of signal")
    print(f"           {len(json.dumps(stage.snapshot())):6d} bytes a snapshot")


def time_neurokit(times_s: list[float]) -> None:
    try:
        import neurokit2
    except ImportError:
        print("NeuroKit2 is not installed: pip install 'afwatch[peers]'")
        return
    peaks = np.array([round(1000 * time_s) for time_s in times_s if time_s < 600])
    spent_s = []
    for _ in range(4):
        started = time.process_time()
        neurokit2.hrv_time(peaks, sampling_rate=1000)
        neurokit2.hrv_frequency(peaks, sampling_rate=1000)
        spent_s.append(time.process_time() - started)
    print(f"NeuroKit2  {1e3 * min(spent_s):6.2f} ms a window, for its own time and frequency HRV")


if __name__ == "__main__":
    beats_s = beat_times_s()
    time_afwatch(beats_s)
    time_neurokit(beats_s)
