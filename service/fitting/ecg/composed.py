"""A patient's own beats, cut out and laid down again in rhythms that are drawn at random.

Few patients have any one arrhythmia, so a network fitted on their recordings alone learns who they
are. Here every patient has them all, and only the rules of the arrhythmia tell the classes apart.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt

from service.evaluation.noise import Signal
from service.evaluation.reference import Reference, Span
from service.fitting.ecg.variants import Example

Waves: TypeAlias = NDArray[np.float64]
"""Shaped (copies, samples, leads)."""

_P_FROM_S, _QRS_FROM_S, _T_UNTIL_S = -0.3, -0.085, 0.44
_DURATION_S = 150.0
_FEWEST_COPIES = 20


class _Beat(NamedTuple):
    time_s: float
    label: str
    p_time_s: float | None
    """When the beat would have come that its P wave belongs to. None if it has no P wave."""


def composed(example: Example, random: Generator) -> Example | None:
    """None if the recording has too few normal beats that stand clear of their neighbours."""
    rate_hz = example.ecg.rate_hz
    p_waves = _cut(example, "N", _P_FROM_S, _QRS_FROM_S, random)
    normal = _cut(example, "N", _QRS_FROM_S, _T_UNTIL_S, random)
    if len(normal) < _FEWEST_COPIES:
        return None
    ventricular = _cut(example, "V", _QRS_FROM_S, _T_UNTIL_S, random)
    if len(ventricular) == 0 or random.random() < 0.5:
        ventricular = _widened(normal, rate_hz, random)
    blocked = _widened(normal, rate_hz, random)
    fibrillating = random.random() < 0.35
    sinus_s = random.choice([1.0, 30.0]) if fibrillating else _DURATION_S
    beats = list(_sinus_rhythm(sinus_s, random))
    if fibrillating:
        beats += _fibrillation(beats[-1].time_s, random)

    p_waves = p_waves * random.uniform(0.2, 1.4)
    ectopic_p_waves = _remixed(p_waves, random.uniform(-0.6, 1.0), random)
    ectopic_pr_s, aberrancy = random.uniform(-0.04, 0.04), 0.5 * random.random() ** 2
    blocked_shares = _blocked_shares(len(beats), fibrillating, random)
    samples = np.zeros((round((beats[-1].time_s + 2) * rate_hz), normal.shape[2]))

    def lay(waves: Waves, time_s: float, size: float = 1.0) -> None:
        wave, start = waves[random.integers(len(waves))], round(time_s * rate_hz)
        samples[start : start + len(wave)] += size * wave

    for (time_s, label, p_time_s), share in zip(beats, blocked_shares, strict=True):
        if label == "V":
            lay(ventricular, time_s + _QRS_FROM_S)
        else:
            share = max(share, aberrancy * random.random() * (label == "S"))
            lay(normal, time_s + _QRS_FROM_S, 1 - share)
            lay(blocked, time_s + _QRS_FROM_S, share)
        if label == "S":
            lay(ectopic_p_waves, time_s + _P_FROM_S + ectopic_pr_s)
        elif p_time_s is not None:
            lay(p_waves, p_time_s + _P_FROM_S)
    height = np.ptp(normal.mean(axis=0), axis=0).mean()
    _add_background(samples, rate_hz, (0.5, 20.0), height, random)
    if fibrillating:
        _add_background(samples[round(sinus_s * rate_hz) :], rate_hz, (4.0, 9.0), height, random)

    times_s, labels = np.array([b.time_s for b in beats]), np.array([b.label for b in beats])
    span = Span(0.0, len(samples) / rate_hz)
    return Example(
        Signal(samples.astype(np.float32), rate_hz),
        Reference(example.reference.name, span.end_s, span, times_s, labels, (), ()),
    )


def _cut(example: Example, label: str, from_s: float, until_s: float, random: Generator) -> Waves:
    """Neighbouring beats of a class, each levelled so that it starts and ends at zero."""
    ecg, times_s = example.ecg, example.reference.beat_times_s
    rr_s = np.diff(times_s)
    clear = (rr_s[1:] > 0.62) & (rr_s[:-1] > (0.62 if label == "N" else 0.4))
    times_s = times_s[1:-1][clear & (example.reference.beat_classes[1:-1] == label)]
    times_s = times_s[random.integers(max(1, len(times_s) - 40)) :][:40]
    reach = np.arange(round(from_s * ecg.rate_hz), round(until_s * ecg.rate_hz))
    return _levelled(ecg.samples[np.round(times_s * ecg.rate_hz).astype(int)[:, None] + reach])


def _levelled(waves: NDArray[np.floating]) -> Waves:
    return np.asarray(waves - np.linspace(waves[:, 0], waves[:, -1], waves.shape[1], axis=1))


def _remixed(waves: Waves, kept: float, random: Generator) -> Waves:
    """As if they spread along another axis."""
    n_leads = waves.shape[2]
    return waves @ (kept * np.eye(n_leads) + random.normal(0, 0.4, (n_leads, n_leads)))


def _widened(normal: Waves, rate_hz: float, random: Generator) -> Waves:
    """Slower complexes on another axis, with a T wave that points away from them."""
    times_s = _QRS_FROM_S + np.arange(normal.shape[1]) / rate_hz
    source_s = times_s / random.uniform(1.3, 2.2)
    slowed = np.apply_along_axis(lambda wave: np.interp(source_s, times_s, wave), 1, normal)
    wide = _remixed(_levelled(slowed), random.choice([-1, 1, 1]) * random.uniform(0.7, 1.5), random)
    area = wide[:, times_s < 0.1].mean(axis=1, keepdims=True)
    t_wave = np.exp(-0.5 * ((times_s - random.uniform(0.2, 0.3)) / 0.06) ** 2)
    return np.asarray(wide - random.uniform(0.3, 1.2) * area * t_wave[:, None])


def _blocked_shares(n_beats: int, fibrillating: bool, random: Generator) -> NDArray[np.float64]:
    """How much of each conducted beat has the wide shape: wide is not always ventricular."""
    shares, case = np.zeros(n_beats), random.random()
    if case < 0.15:  # mostly wide, as when paced, with narrow beats and fusions of the two
        narrow = random.random(n_beats) < random.uniform(0, 0.4)
        shares = np.where(narrow, random.uniform(-0.5, 1, n_beats).clip(0), 1.0)
    elif case < 0.3 and not fibrillating:  # a spell of bundle-branch block
        shares[random.integers(n_beats // 4, n_beats) :][: random.integers(4, 40)] = 1.0
    return shares


def _add_background(
    samples: NDArray[np.float64],
    rate_hz: float,
    band_hz: tuple[float, float],
    qrs_height: float,
    random: Generator,
) -> None:
    band = butter(2, band_hz, "bandpass", fs=rate_hz, output="sos")
    noise = sosfilt(band, random.normal(size=samples.shape), axis=0)
    samples += qrs_height * 10 ** random.uniform(-2.7, -1.6) * noise / noise.std()


def _fibrillation(time_s: float, random: Generator) -> Iterator[_Beat]:
    mean_s, spread = 0.42 + 0.7 * random.random() ** 2, random.uniform(0.18, 0.45)
    ventricular = 0.3 * random.random() ** 2
    while time_s < _DURATION_S:
        if random.random() < ventricular:
            time_s += min(random.uniform(0.42, 0.55), 0.9 * mean_s)
            yield _Beat(time_s, "V", None)
            time_s += 0.15
        time_s += mean_s * (1 - spread + random.gamma(3.0, spread / 3))
        yield _Beat(time_s, "N", None)


def _sinus_rhythm(until_s: float, random: Generator) -> Iterator[_Beat]:
    """With sinus arrhythmia, and ectopics that come alone, in bigeminy and in runs."""
    mean_s = float(np.exp(random.uniform(np.log(0.55), np.log(1.3))))
    swing, breath_s = 0.1 * mean_s * random.random() ** 1.5, random.uniform(3, 9)
    jitter = random.uniform(0.005, 0.025)
    chances = {"S": 1.2 * random.random() ** 2, "V": 0.7 * random.random() ** 4}
    couplings = {"S": random.uniform(0.55, 0.86), "V": random.uniform(0.5, 0.85)}
    goes_on = {"S": 0.8 * random.random() ** 3, "V": 0.6 * random.random() ** 4}
    recovery = 1 + 0.3 * random.random() ** 2  # of the sinus node, after an atrial beat resets it
    time_s, drift, pause = 1.0, 0.0, 1.0
    while time_s <= until_s:
        drift = 0.97 * drift + random.normal(0, 0.01)
        breath = swing * np.sin(2 * np.pi * time_s / breath_s)
        rr_s = mean_s * np.exp(drift + breath + random.normal(0, jitter))
        time_s += rr_s * pause
        pause = 1.0
        yield _Beat(time_s, "N", time_s)
        label = "V" if random.random() < chances["V"] else "S"
        if time_s < 12 or (label == "S" and random.random() > chances["S"]):
            continue
        sinus_s, first = time_s, True
        while first or random.random() < goes_on[label]:
            time_s += max(0.34, rr_s * min(0.88, couplings[label] + random.normal(0, 0.03)))
            yield _Beat(time_s, label, sinus_s + rr_s if first else None)
            first = False
        if label == "S":
            pause = recovery
        else:  # the sinus node runs on, and its next beat that finds the ventricles ready is seen
            pause = (np.ceil((time_s + 0.5 - sinus_s) / rr_s) * rr_s + sinus_s - time_s) / rr_s
