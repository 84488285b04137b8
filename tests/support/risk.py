"""Made-up beats, windows and cohorts for the features and the risk models."""

import math
from itertools import pairwise

import numpy as np

from models.dataset import RecordWindows
from models.preoperative import PreoperativeFacts
from models.protocol import label_windows
from streaming.events import Beat, BeatKind, Window
from streaming.features import FEATURE_NAMES, FEATURES
from streaming.features.windows import FeatureWindows

DELAY_S = 0.3


def heartbeats(minutes, per_minute=lambda time_s: 0.0, seed=0, couplets=0.0, early=0.62):
    """Sinus rhythm with breathing, and premature atrial beats at a rate that may vary."""
    rng = np.random.default_rng(seed)
    sinus_s = rng.uniform(0.75, 0.95)
    beats, time_s, calm = [], 0.5, 0
    while time_s < 60 * minutes:
        rr_s = sinus_s + 0.015 * math.sin(1.5 * time_s) + rng.normal(0, 0.005)
        steps = [(rr_s, BeatKind.NORMAL)]
        calm += 1
        if calm > 1 and rng.random() < per_minute(time_s) * sinus_s / 60:
            ectopics = [(early * rr_s, BeatKind.PREMATURE_ATRIAL)] * (1 + (rng.random() < couplets))
            steps, calm = [*ectopics, (1.1 * rr_s, BeatKind.NORMAL)], 0
        for step_s, kind in steps:
            time_s += step_s
            beats.append(Beat(time_s, time_s + DELAY_S, kind, step_s if beats else None))
    return beats


def patterned(pattern, minutes=10, **lengths_s):
    """Beats that repeat a pattern of classes. A beat's interval is 1 s unless its letter says."""
    beats, time_s = [], 0.25
    while time_s < 60 * minutes:
        for letter in pattern:
            rr_s = lengths_s.get(letter, 1.0)
            time_s += rr_s
            beats.append(Beat(time_s, time_s, BeatKind(letter.upper()), rr_s if beats else None))
    return [beat for beat in beats if beat.time_s < 60 * minutes]


def at_times(times_s):
    return [
        Beat(time_s, time_s, BeatKind.NORMAL, time_s - last_s)
        for last_s, time_s in pairwise(times_s)
    ]


def windows_of(events, minutes, sides=(), stage=None):
    known = sorted((e for e in events if e.emitted_s <= 60 * minutes), key=lambda e: e.emitted_s)
    return (stage or FeatureWindows(sides)).push(known, 60.0 * minutes)


def window(minute=10, *, holds_af=False, usable=1.0, **features):
    end_s = 60.0 * minute
    return Window(end_s, end_s, dict.fromkeys(FEATURE_NAMES) | features, usable, 0.0, holds_af)


def random_cohort(n_patients=16, planted=None, effect=1.5, seed=0, minutes=300):
    """Features that wander by chance, but for `planted`, which is high before each onset."""
    rng = np.random.default_rng(seed)
    records = []
    for patient in range(n_patients):
        onset_s = 60 * rng.uniform(0.5, 0.7) * minutes
        end_s = 60.0 * np.arange(10, minutes + 1)
        labels = label_windows(end_s, [(onset_s, onset_s + 300)], (0.0, end_s[-1]))
        sums = rng.normal(size=(len(end_s) + 10, len(FEATURE_NAMES))).cumsum(axis=0)
        wander = (sums[10:] - sums[:-10]) / math.sqrt(10)
        if planted:
            wander[:, FEATURE_NAMES.index(planted)] += effect * labels.positive
        features = np.exp(0.5 * wander)
        features[:, [FEATURES[name].wires_only for name in FEATURE_NAMES]] = np.nan
        records.append(
            RecordWindows(
                name=f"r{patient}",
                patient=f"p{patient}",
                sides=(),
                facts=PreoperativeFacts(),
                end_s=end_s,
                features=features,
                usable_fraction=np.ones(len(end_s)),
                holds_af=(onset_s < end_s) & (end_s < onset_s + 900),
                labels=labels,
                baselines={"count_10m": wander[:, 0], "count_30m": wander[:, 1]},
            )
        )
    return records


def write_beat_record(folder, name, seed, minutes, onset_s=None):
    """A WFDB record of annotations only, in which ectopy builds up over the time before AF."""
    import wfdb

    def per_minute(time_s):
        return 6.0 if onset_s and time_s > onset_s - 2100 else 0.3

    rate_hz = 250
    sinus_minutes = minutes if onset_s is None else onset_s / 60
    times_s = [beat.time_s for beat in heartbeats(sinus_minutes, per_minute, seed, couplets=0.2)]
    marks = [(0.0, "+", "(N"), *((time_s, "N", "") for time_s in times_s)]
    if onset_s is not None:
        af_s = times_s[-1] + np.random.default_rng(seed).uniform(0.35, 0.9, 1000).cumsum()
        marks += [(times_s[-1] + 0.1, "+", "(AFIB"), *((time_s, "N", "") for time_s in af_s)]
    times_s, symbols, notes = zip(*(mark for mark in marks if mark[0] < 60 * minutes), strict=True)
    samples = np.round(np.array(times_s) * rate_hz).astype(int)
    wfdb.wrann(name, "atr", samples, list(symbols), aux_note=list(notes), write_dir=str(folder))
    (folder / f"{name}.hea").write_text(f"{name} 0 {rate_hz} {minutes * 60 * rate_hz}\n")
