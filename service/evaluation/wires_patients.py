"""Test patients: simulated atria, under the real ventricles of mitdb and real noise."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from service.evaluation.reference import list_records, read_reference
from service.sources.simulator.wires import RAIL_UV, WireSimulator
from service.sources.simulator.wires_heart import Label, Rhythm, Spell
from service.sources.simulator.wires_patient import (
    FAR_FIELD_TIMES_S,
    FarField,
    Waveform,
    draw_patient,
    draw_wide_beats,
)
from streaming.errors import InputError
from streaming.events import Side
from streaming.samples import Samples

_R, _L = Side.RIGHT, Side.LEFT
_LAYOUTS = (*[(_R, _R, _L)] * 6, (_R, _L), (_R, _L), (_R, _R, _L, _L), (_R,))
_RATES_HZ = (250.0, 500.0, 500.0, 500.0, 1000.0, 2000.0)
_INTERLUDES = (
    Rhythm.SINUS_TACHYCARDIA,
    Rhythm.SECOND_DEGREE_BLOCK,
    Rhythm.COMPLETE_BLOCK,
    Rhythm.ATRIAL_PACING,
    Rhythm.VENTRICULAR_PACING,
    Rhythm.DUAL_PACING,
)
_ARRHYTHMIAS = (Rhythm.AF, Rhythm.FLUTTER, Rhythm.AF, Rhythm.AF_REGULAR, Rhythm.AF_PACED)
_NOISE_RMS_UV = {"bw": (50.0, 300.0), "em": (10.0, 60.0), "ma": (5.0, 30.0)}
_MOST_BEATS = 40
_ROOM_S = 0.55
"""A borrowed beat has no other this near, so that its T wave is its own."""
_LEAST_LIKENESS = 0.5
_FADE_S = (0.03, 0.08)


@dataclass(frozen=True, slots=True)
class TestPatient:
    __test__ = False  # pytest would take the name for a test
    samples: Samples
    rate_hz: float
    sides: tuple[Side, ...]
    labels: list[Label]


class RealSignals:
    """Far-field beats from `folder/mitdb`, and noise from `folder/noise`."""

    def __init__(self, folder: Path) -> None:
        self._records = [
            record for record in list_records(folder / "mitdb") if not read_reference(record).paced
        ]
        if not self._records:
            raise InputError(f"Every record in {folder / 'mitdb'} is paced. Add some that are not.")
        self._noise = {name: _read_signal(folder / "noise" / name) for name in _NOISE_RMS_UV}

    def far_field(self, rng: np.random.Generator) -> FarField:
        """Beats of one record, each with its own noise. Paced beats are drawn."""
        record = self._records[rng.integers(len(self._records))]
        signal, rate_hz = _read_signal(record)
        reference = read_reference(record)
        times_s, classes = reference.beat_times_s[1:-1], reference.beat_classes[1:-1]
        gaps_s = np.diff(reference.beat_times_s)
        roomy = (gaps_s[1:] > _ROOM_S) & (gaps_s[:-1] > 0.4)
        normal_s = times_s[roomy & (classes == "N")]
        if not len(normal_s):
            raise InputError(f"{record} has no normal beats to borrow. Leave it out of the folder.")
        first = rng.integers(max(len(normal_s) - _MOST_BEATS, 1))
        conducted = _cut_beats(signal, rate_hz, normal_s[first : first + _MOST_BEATS])
        usual = np.median(conducted, axis=0)
        conducted = conducted[[_shows_qrs(beat, usual) for beat in conducted]]
        size = np.ptp(usual[:, 0]) / 1.4
        ectopic_s = rng.permutation(times_s[roomy & (classes == "V")])[:_MOST_BEATS]
        if len(ectopic_s):
            ectopic = _cut_beats(signal, rate_hz, ectopic_s)
        else:
            ectopic = size * draw_wide_beats(rng, 2)
        return FarField(conducted, ectopic, size * draw_wide_beats(rng, 1))

    def noise(self, rng: np.random.Generator, n_samples: int, rate_hz: float) -> Waveform:
        """Baseline wander, electrode motion and muscle, for one wire, in microvolts."""
        total = np.zeros(n_samples)
        for name, (signal, noise_rate_hz) in self._noise.items():
            lead = signal[:, rng.integers(signal.shape[1])]
            rows = rng.uniform(0, len(lead)) + np.arange(n_samples) * noise_rate_hz / rate_hz
            part = np.interp(rows % (len(lead) - 1), np.arange(len(lead)), lead)
            total += (part - lead.mean()) * rng.uniform(*_NOISE_RMS_UV[name]) / lead.std()
        return total


def make_test_patient(
    real: RealSignals,
    seed: int,
    spells: list[Spell] | None = None,
    sides: tuple[Side, ...] | None = None,
    rate_hz: float | None = None,
) -> TestPatient:
    """Five minutes by default: ectopics, one other rhythm, ectopics, then AF or flutter."""
    rng = np.random.default_rng([seed, 4])
    layout, drawn_rate_hz = _LAYOUTS[rng.integers(len(_LAYOUTS))], float(rng.choice(_RATES_HZ))
    sides, rate_hz = sides or layout, rate_hz or drawn_rate_hz
    atrial, ventricular = rng.uniform(0.04, 0.15), rng.uniform(0, 0.04)
    spells = spells or [
        Spell(Rhythm.SINUS, 100.0, atrial, ventricular),
        Spell(_INTERLUDES[seed % len(_INTERLUDES)], 40.0),
        Spell(Rhythm.SINUS, 90.0, atrial, ventricular),
        Spell(_ARRHYTHMIAS[seed % len(_ARRHYTHMIAS)], 50.0),
        Spell(Rhythm.SINUS, 20.0),
    ]
    patient = draw_patient(seed, sides, real.far_field(rng))
    simulator = WireSimulator(
        seed, rate_hz=rate_hz, patient=patient, spells=spells, keep_labels=True
    )
    heart = simulator.read(round(sum(spell.duration_s for spell in spells) * rate_hz))
    noise = np.column_stack([real.noise(rng, len(heart), rate_hz) for _ in sides])
    samples = np.where(np.abs(heart) < RAIL_UV, np.clip(heart + noise, -RAIL_UV, RAIL_UV), heart)
    return TestPatient(samples.astype(np.float32), rate_hz, sides, simulator.labels)


def _read_signal(record: Path) -> tuple[Waveform, float]:
    import wfdb

    try:
        read = wfdb.rdrecord(str(record.absolute()), channels=[0, 1])
    except Exception as error:  # wfdb has no error type of its own for a damaged file
        raise InputError(
            f"Can't read two channels of {record} ({error}). Get a whole copy from PhysioNet."
        ) from error
    return np.nan_to_num(read.p_signal), float(read.fs)


def _shows_qrs(beat: Waveform, usual: Waveform) -> bool:
    """mitdb also labels beats that lie under a saturated amplifier, and there is no V to find."""
    qrs = np.abs(FAR_FIELD_TIMES_S) < 0.06
    return bool(np.corrcoef(beat[qrs, 0], usual[qrs, 0])[0, 1] > _LEAST_LIKENESS)


def _cut_beats(signal: Waveform, rate_hz: float, times_s: Waveform) -> Waveform:
    """Each from a level start to a level end, faded in and out so that it leaves no step."""
    from scipy.interpolate import CubicSpline

    since_s, until_s = FAR_FIELD_TIMES_S - FAR_FIELD_TIMES_S[0], FAR_FIELD_TIMES_S[::-1]
    rise = np.minimum(np.minimum(since_s / _FADE_S[0], (until_s - until_s[-1]) / _FADE_S[1]), 1)
    fade = np.sin(np.pi / 2 * rise)[:, None] ** 2
    beats = []
    for time_s in times_s:
        rows = np.arange(int((time_s - 0.15) * rate_hz), int((time_s + 0.5) * rate_hz))
        beat = CubicSpline(rows / rate_hz, signal[rows])(time_s + FAR_FIELD_TIMES_S)
        level = np.linspace(beat[:60].mean(axis=0), beat[-60:].mean(axis=0), len(beat))
        beats.append((beat - level) * fade)
    return np.array(beats)
