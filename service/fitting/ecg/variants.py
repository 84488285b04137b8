"""Many recordings from few patients: other leads, rates and T waves, noise, and faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import butter, lfilter, sosfiltfilt

from service.evaluation.beats import within
from service.evaluation.noise import Signal, noise_power, signal_power
from service.evaluation.reference import Reference, Span

_NOISE_SPELL_S = 40.0
_FAULT_EVERY_S = 45.0
_REPLACED_EVERY_S, _REPLACED_S = 60.0, 20.0
_REPLACED_LEVELS_DB = (-8.0, 8.0)  # where the peaks of noise are about as high as a beat


@dataclass(frozen=True, slots=True)
class Example:
    ecg: Signal
    reference: Reference


def one_lead(example: Example, lead: int) -> Example:
    samples = np.ascontiguousarray(example.ecg.samples[:, lead : lead + 1])
    return replace(example, ecg=Signal(samples, example.ecg.rate_hz))


def other_patient(example: Example, random: Generator, speeds: tuple[float, float]) -> Example:
    """Mix the leads, as another axis would; make P and T waves taller; play faster or slower."""
    ecg, reference = example.ecg, example.reference
    n_leads = ecg.samples.shape[1]
    samples = ecg.samples @ (np.eye(n_leads) + random.normal(0, 0.5, (n_leads, n_leads)))
    if random.random() < 0.5:
        samples += random.uniform(0, 2.5) * _between_complexes(samples, ecg.rate_hz, reference)
    speed = float(np.exp(random.uniform(*np.log(speeds))))
    return Example(
        Signal(np.ascontiguousarray(samples, dtype=np.float32), ecg.rate_hz * speed),
        replace(
            reference,
            beat_times_s=reference.beat_times_s / speed,
            annotated=Span(*(time_s / speed for time_s in reference.annotated)),
            ventricular_flutter=tuple(
                Span(start_s / speed, end_s / speed)
                for start_s, end_s in reference.ventricular_flutter
            ),
        ),
    )


def _between_complexes(
    samples: NDArray[np.float64], rate_hz: float, reference: Reference
) -> NDArray[np.float64]:
    """The P and T waves alone."""
    outside = np.ones(len(samples), dtype=np.bool_)
    reach = np.arange(-round(0.07 * rate_hz), round(0.09 * rate_hz))
    centres = np.round(reference.beat_times_s * rate_hz).astype(int)
    outside[np.clip(centres[:, None] + reach, 0, len(samples) - 1)] = False
    index = np.arange(len(samples))
    bridged = np.column_stack([np.interp(index, index[outside], x[outside]) for x in samples.T])
    band = butter(2, (0.7, 12.0), "bandpass", fs=rate_hz, output="sos")
    return np.asarray(sosfiltfilt(band, bridged, axis=0))


def tachycardia(example: Example, random: Generator) -> Example:
    """The record's start, and then one of its beats (a V, if it has any) repeated fast."""
    ecg, reference, rate_hz = example.ecg, example.reference, example.ecg.rate_hz
    times_s, classes = reference.beat_times_s[2:-2], reference.beat_classes[2:-2]
    model_s = random.choice(times_s[classes == "V"] if "V" in classes else times_s)
    reach = np.arange(round(-0.15 * rate_hz), round(0.4 * rate_hz))
    beat = ecg.samples[round(model_s * rate_hz) + reach]
    beat = beat - np.linspace(beat[0], beat[-1], len(beat))
    before_s = times_s[times_s < 15]
    run_s = before_s[-1] + np.cumsum(random.normal(random.uniform(0.25, 0.55), 0.01, 50))
    onset = round((before_s[-1] + 0.2) * rate_hz)
    samples = np.tile(ecg.samples[onset], (round((run_s[-1] + 0.5) * rate_hz), 1))
    samples[:onset] = ecg.samples[:onset]
    for time_s in run_s:
        samples[round(time_s * rate_hz) + reach] += beat * random.normal(1, 0.1)
    times_s = np.concatenate([before_s, run_s])
    labels = np.full(len(times_s), "Q")
    annotated = Span(times_s[0], times_s[-1])
    return Example(
        Signal(samples, rate_hz),
        Reference(reference.name, run_s[-1], annotated, times_s, labels, (), ()),
    )


def troubled(
    example: Example, noises: Sequence[Signal], random: Generator, levels_db: tuple[float, float]
) -> Example:
    """Add spells of noise, with leads that fall off, jump, change gain or lose the heartbeat."""
    ecg, reference = example.ecg, example.reference
    power = signal_power(ecg, reference)
    samples = ecg.samples.copy()
    beatless = _add_faults(samples, ecg.rate_hz, np.sqrt(8 * power), random)
    spell = int(_NOISE_SPELL_S * ecg.rate_hz)
    for start in range(spell, len(samples), spell):
        part = samples[start : start + spell]
        noise = _draw_noise(noises, ecg.rate_hz, part.shape, random)
        level_db = random.uniform(*levels_db) + random.uniform(0, 8, len(power))
        part += noise * np.sqrt(power / 10 ** (level_db / 10)) * (random.random() < 0.85)
    return _without_beats(Signal(samples, ecg.rate_hz), reference, beatless)


def replaced_by_noise(
    example: Example, noises: Sequence[Signal], random: Generator
) -> tuple[Example, list[Span]]:
    """Spells in which there is only noise, as when an electrode hangs loose; and their times."""
    ecg = example.ecg
    power = signal_power(ecg, example.reference)
    samples = ecg.samples.copy()
    starts_s = np.arange(_REPLACED_EVERY_S, ecg.duration_s - _REPLACED_S, _REPLACED_EVERY_S)
    spells = [Span(start_s, start_s + _REPLACED_S) for start_s in starts_s]
    for start_s, end_s in spells:
        part = samples[int(start_s * ecg.rate_hz) : int(end_s * ecg.rate_hz)]
        gains = np.sqrt(power / 10 ** (random.uniform(*_REPLACED_LEVELS_DB) / 10))
        part[:] = part[0] + gains * _draw_noise(noises, ecg.rate_hz, part.shape, random)
    return _without_beats(Signal(samples, ecg.rate_hz), example.reference, spells), spells


def _without_beats(ecg: Signal, reference: Reference, spans: Sequence[Span]) -> Example:
    kept = ~within(reference.beat_times_s, spans)
    return Example(
        ecg,
        replace(
            reference,
            beat_times_s=reference.beat_times_s[kept],
            beat_classes=reference.beat_classes[kept],
        ),
    )


def _add_faults(
    samples: NDArray[np.float32], rate_hz: float, amplitudes: NDArray[np.float64], random: Generator
) -> list[Span]:
    """Change the samples in place, and return the spans that no longer hold beats."""
    beatless = []
    n_leads = samples.shape[1]
    for start_s in np.arange(_FAULT_EVERY_S, len(samples) / rate_hz - 20, _FAULT_EVERY_S):
        span = Span(start_s, start_s + random.uniform(2, 7))
        part = samples[int(span.start_s * rate_hz) : int(span.end_s * rate_hz)]
        lead, fault = random.integers(n_leads), random.integers(6)
        if fault == 0 or (fault == 1 and n_leads == 1):
            part[:] = np.linspace(part[0], part[-1], len(part))
            beatless.append(span)
        elif fault == 1:
            part[:, lead] = np.linspace(part[0, lead], part[-1, lead], len(part))
        elif fault in (2, 3):
            leads = slice(None) if fault == 2 else slice(lead, lead + 1)
            decay = np.exp(-np.arange(len(part)) / (rate_hz * 10 ** random.uniform(-0.7, 1.5)))
            part[:, leads] += random.normal(0, 4) * decay[:, None] * amplitudes[leads]
        elif fault == 4:
            middle = np.median(part, axis=0)
            part[:] = middle + (part - middle) * np.exp(random.normal(0, 0.7, n_leads))
    return beatless


def _draw_noise(
    noises: Sequence[Signal], rate_hz: float, shape: tuple[int, ...], random: Generator
) -> NDArray[np.float64]:
    """Noise of power 1: recorded, at another speed and from another moment, or else Gaussian."""
    if random.random() < 0.2:
        drawn = lfilter([1.0], [1.0, -random.uniform(0, 0.98)], random.normal(size=shape), axis=0)
        return np.asarray(drawn / drawn.std())
    noise = noises[int(random.integers(len(noises)))]
    step = noise.rate_hz / rate_hz * np.exp(random.uniform(-0.2, 0.25))
    length, n_channels = noise.samples.shape
    positions = np.arange(shape[0]) * step
    rows = (positions + random.uniform(0, length - positions[-1] - 1)).round().astype(int)
    channels = (np.arange(shape[1]) + random.integers(n_channels)) % n_channels
    minute = Signal(noise.samples[: int(120 * noise.rate_hz)], noise.rate_hz)
    drawn = noise.samples[rows][:, channels] / np.sqrt(noise_power(minute)[channels])
    return np.asarray((drawn - drawn[0]) * random.choice([-1, 1], shape[1]))
