"""Drawn rhythms with known beats, for testing the rhythm stage apart from the QRS detector."""

import numpy as np

from streaming.events import (
    ATRIAL_ARRHYTHMIAS,
    Beat,
    BeatKind,
    EpisodeEnd,
    EpisodeStart,
    RhythmSettled,
)
from streaming.rhythm.beat_times import BeatTimeDetector
from streaming.rhythm.detector import RhythmDetector

BEAT_DELAY_S = 0.4


def _fill(rr_s, duration_s):
    return rr_s[np.cumsum(rr_s) <= duration_s]


def sinus_rr(duration_s, mean_s=0.8, swing=0.03, seed=0):
    """`swing` is the depth of the respiratory sinus arrhythmia."""
    beat = np.arange(int(1.5 * duration_s / mean_s))
    noise = np.random.default_rng(seed).normal(0, 0.008, len(beat))
    return _fill(mean_s * (1 + swing * np.sin(2 * np.pi * beat * mean_s / 4.6) + noise), duration_s)


def af_rr(duration_s, mean_s=0.6, seed=0):
    draws = np.random.default_rng(seed).gamma(3.0, 0.4 / 3, int(2 * duration_s / mean_s))
    return _fill(mean_s * (0.6 + draws), duration_s)


def with_ectopics(rr_s, at, early=0.65, pause=1.25):
    rr_s = rr_s.copy()
    at = np.asarray(at)
    rr_s[at] *= early
    rr_s[at + 1] *= pause
    return rr_s


def beat_times(*runs_of_rr):
    return 0.5 + np.cumsum(np.concatenate([[0.0], *runs_of_rr]))


def beats_at(times_s):
    rr_s = [None, *np.diff(times_s).tolist()]
    return [
        Beat(time_s, time_s + BEAT_DELAY_S, BeatKind.NORMAL, rr)
        for time_s, rr in zip(times_s.tolist(), rr_s, strict=True)
    ]


def draw_ecg(times_s, rate_hz=250.0, p_waves_at=(), t_wave_uv=250.0, qrs_width_s=0.012, seed=0):
    """Two leads, with a P wave before each beat in `p_waves_at`."""
    axis_s = np.arange(int((times_s[-1] + 1) * rate_hz)) / rate_hz
    lead = np.zeros(len(axis_s))

    def add_wave(centre_s, width_s, height_uv):
        near = slice(*np.searchsorted(axis_s, [centre_s - 4 * width_s, centre_s + 4 * width_s]))
        lead[near] += height_uv * np.exp(-0.5 * ((axis_s[near] - centre_s) / width_s) ** 2)

    scale = np.cbrt(np.median(np.diff(times_s)))
    for time_s in times_s:
        add_wave(time_s, qrs_width_s, 1100)
        add_wave(time_s + 0.28 * scale, 0.045 * scale, t_wave_uv)
    for time_s in p_waves_at:
        add_wave(time_s - 0.16, 0.022, 120)
    noise = np.random.default_rng(seed).normal(0, 8, (len(lead), 2))
    return (np.outer(lead, [1.0, -0.6]) + noise).astype(np.float32)


def add_atrial_waves(samples, rate_hz, start_s, end_s, cycle_s=None, size_uv=100.0, leads=(1, 0.6)):
    """A flutter sawtooth of this cycle or, with none, fibrillatory waves that wander."""
    axis_s = np.arange(len(samples)) / rate_hz
    if cycle_s is None:
        phase = 2 * np.pi * 6.3 * axis_s + 2.5 * np.sin(3.7 * axis_s) + 1.5 * np.sin(8.3 * axis_s)
        wave = 0.4 * np.sin(phase)
    else:
        phase = 2 * np.pi * axis_s / cycle_s
        wave = np.sin(phase) + 0.35 * np.sin(2 * phase)
    wave *= size_uv * ((axis_s >= start_s) & (axis_s < end_s))
    return samples + np.outer(wave, leads).astype(np.float32)


def run_waveform(samples, rate_hz, events, block=2500):
    detector = RhythmDetector(rate_hz, samples.shape[1])
    events = sorted(events, key=lambda event: event.emitted_s)
    emitted_s = np.array([event.emitted_s for event in events])
    found, taken = [], 0
    for at in range(0, len(samples), block):
        now_s = min(at + block, len(samples)) / rate_hz
        due = int(emitted_s.searchsorted(now_s, side="right"))
        found += detector.push(samples[at : at + block], events[taken:due], now_s)
        taken = due
    return found


def run_timing(times_s):
    now_s = float(times_s[-1])
    return RhythmDetector().push(None, BeatTimeDetector().push(times_s, now_s), now_s)


def episodes(events):
    """(kind, start_s, end_s) of each episode of AF or flutter; an open one ends at None."""
    spans = []
    for event in events:
        if isinstance(event, EpisodeStart) and event.kind in ATRIAL_ARRHYTHMIAS:
            assert not spans or spans[-1][2] is not None, "two episodes are open at once"
            spans.append((event.kind, event.start_s, None))
        elif isinstance(event, EpisodeEnd) and event.kind in ATRIAL_ARRHYTHMIAS:
            assert spans[-1] == (event.kind, event.start_s, None)
            spans[-1] = (event.kind, event.start_s, event.end_s)
    return spans


def settled(events):
    return [event for event in events if isinstance(event, RhythmSettled)]


def write_annotated_record(folder, name, times_s, rhythms=(), duration_s=None, **marks):
    """A WFDB header and .atr file with no signal. `rhythms` are (time_s, label) pairs."""
    import wfdb

    rate_hz = 250
    symbols = marks.get("symbols") or ["N"] * len(times_s)
    rows = [(time_s, symbol, "") for time_s, symbol in zip(times_s, symbols, strict=True)]
    rows = sorted(rows + [(time_s, "+", f"({label}") for time_s, label in rhythms])
    length = round((duration_s or times_s[-1] + 1) * rate_hz)
    (folder / f"{name}.hea").write_text(
        f"{name} 1 {rate_hz} {length}\n{name}.dat 16 200/mV 16 0 0 0 0 ECG\n"
        + "".join(f"# {comment}\n" for comment in marks.get("comments", ()))
    )
    wfdb.wrann(
        name,
        "atr",
        np.array([round(row[0] * rate_hz) for row in rows]),
        symbol=[row[1] for row in rows],
        aux_note=[row[2] for row in rows],
        write_dir=str(folder),
    )
    return folder / name
