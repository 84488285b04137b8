import numpy as np
import pytest
import wfdb

from service.evaluation.wires import arrhythmias
from service.evaluation.wires_patients import RealSignals, TestPatient, make_test_patient
from service.sources.simulator.wires_heart import Fault, Rhythm, Spell, TruePremature
from service.sources.simulator.wires_patient import USUAL_SIDES
from streaming.events import Beat, EpisodeEnd, EpisodeStart, RhythmSettled, Side
from tests.support.wires import detect, of_type, simulate, started

SINUS = Spell(Rhythm.SINUS, 20)
ARRHYTHMIAS = [
    (Rhythm.AF, "af"),
    (Rhythm.AF_REGULAR, "af"),
    (Rhythm.AF_PACED, "af"),
    (Rhythm.FLUTTER, "flutter"),
]


@pytest.mark.parametrize(("rhythm", "kind"), ARRHYTHMIAS)
def test_af_and_flutter_are_found_whatever_the_ventricles_do(rhythm, kind):
    patient = simulate(SINUS, Spell(rhythm, 45), SINUS)
    events, (true,) = detect(patient), arrhythmias(patient)
    (start,), (end,) = of_type(EpisodeStart, events), of_type(EpisodeEnd, events)
    assert start.kind == end.kind == kind
    assert (start.start_s, end.end_s) == pytest.approx((true.start_s, true.end_s), abs=1)
    lasted = next(e for e in of_type(RhythmSettled, events) if e.through_s >= start.start_s + 30)
    assert lasted.emitted_s < true.start_s + 35
    assert all(beat.first_a_s is None for beat in of_type(Beat, events, 25, 64))


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("rhythm", "kind"), ARRHYTHMIAS)
def test_a_recording_may_open_in_af_or_flutter(rhythm, kind, seed):
    patient = simulate(Spell(rhythm, 40), seed=seed)
    events = detect(TestPatient(patient.samples[1500:], 500.0, patient.sides, []))
    assert started(events) == [kind]
    assert of_type(EpisodeEnd, events) == []


def test_the_onset_describes_the_beat_that_set_it_off():
    patient = simulate(SINUS, Spell(Rhythm.AF, 15))
    (start,) = of_type(EpisodeStart, detect(patient))
    (trigger,) = of_type(TruePremature, patient.labels)
    assert start.start_s == pytest.approx(trigger.time_s, abs=0.02)
    assert start.evidence["trigger_origin"] == trigger.origin == "left"
    assert 200 < start.evidence["trigger_prematurity_ms"] < 900
    assert start.evidence["trigger_downslope_uv_per_ms"] > 5
    assert 280 < start.evidence["atrial_rate_bpm"] < 450


def test_nothing_is_reported_behind_what_was_called_settled():
    through_s = 0.0
    spells = [SINUS, Spell(Rhythm.FLUTTER, 20), Spell(Rhythm.AF, 30), SINUS]
    events = detect(simulate(*spells))
    for event in events:
        if isinstance(event, RhythmSettled):
            assert event.through_s >= through_s
            through_s = event.through_s
        elif isinstance(event, EpisodeStart | EpisodeEnd):
            assert getattr(event, "end_s", event.start_s) >= through_s
    assert started(events) == ["flutter", "af"]


def test_ventricular_tachycardia_is_listed_and_is_not_af():
    events = detect(simulate(SINUS, Spell(Rhythm.VENTRICULAR_TACHYCARDIA, 30), SINUS))
    assert started(events) == ["ventricular"]
    (end,) = of_type(EpisodeEnd, events)
    assert (end.start_s, end.end_s) == pytest.approx((20, 50), abs=2)
    assert {beat.kind for beat in of_type(Beat, events, 23, 49)} == {"V"}
    assert {beat.kind for beat in of_type(Beat, events, 52)} == {"N"}


def test_af_too_faint_to_resolve_is_unusable_and_not_silence(data):
    patient = make_test_patient(RealSignals(data), 1008)  # one wire, its A barely above the noise
    events, (true,) = detect(patient), arrhythmias(patient)
    (start,), (end,) = of_type(EpisodeStart, events), of_type(EpisodeEnd, events)
    assert start.evidence == {"cause": "no_atrial"}
    assert true.start_s < start.emitted_s < true.start_s + 20
    assert end.end_s > true.end_s - 1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_atria_that_beat_alone_are_no_heartbeat(seed):
    events = detect(simulate(Spell(Rhythm.SINUS, 30), Spell(Rhythm.STANDSTILL, 40), seed=seed))
    (start,) = of_type(EpisodeStart, events)
    assert start.evidence == {"cause": "no_beats"}
    assert start.emitted_s < 40
    assert of_type(Beat, events, 31) == of_type(EpisodeEnd, events) == []


@pytest.mark.parametrize(
    ("cause", "fill"),
    [
        ("flat", lambda shape: 0.0),
        ("missing", lambda shape: np.nan),
        ("railed", lambda shape: 5000.0),
        ("noise", lambda shape: np.random.default_rng(0).normal(0, 3000, shape)),
    ],
)
def test_lost_signal_is_named_and_no_interval_spans_it(cause, fill):
    patient = simulate(Spell(Rhythm.SINUS, 70))
    patient.samples[10_000:25_000] = fill((15_000, 3))
    events = detect(patient)
    (start,), (end,) = of_type(EpisodeStart, events), of_type(EpisodeEnd, events)
    assert start.evidence == {"cause": cause}
    assert start.emitted_s < 30
    assert (end.start_s, end.end_s) == pytest.approx((20, 50), abs=2)
    assert of_type(Beat, events, 20.5, 49.5) == []
    assert of_type(Beat, events, 49.5)[0].rr_s is None


def test_a_burst_of_noise_neither_starts_nor_ends_af():
    noise = Spell(Rhythm.SINUS, 12, fault=Fault.NOISE)
    assert "af" not in started(detect(simulate(SINUS, noise, SINUS)))
    patient = simulate(SINUS, Spell(Rhythm.AF, 60))
    patient.samples[20_000:26_000] += np.random.default_rng(0).normal(0, 3000, (6000, 3))
    events = detect(patient)
    assert started(events) == ["af", "unusable"]
    assert [end.kind for end in of_type(EpisodeEnd, events)] == ["unusable"]


def test_beats_are_found_after_a_flat_first_minute():
    patient = simulate(Spell(Rhythm.SINUS, 80))
    patient.samples[:30_000] = 0
    assert 60 < of_type(Beat, detect(patient))[0].time_s < 65


@pytest.mark.parametrize("name", ["em", "ma", "bw"])
def test_real_noise_alone_is_unusable_and_not_af(data, name):
    noise = wfdb.rdrecord(str(data / "noise" / name), sampto=86_400).p_signal
    wires = np.column_stack([noise[:43_200], noise[43_200:, 0]]).astype(np.float32)
    events = detect(TestPatient(1000 * wires, 360.0, USUAL_SIDES, []))
    assert started(events) == ["unusable"]
    assert of_type(EpisodeStart, events)[0].emitted_s < 12
    assert of_type(Beat, events) == []
    # One wire has no other to gainsay it, so there electrode motion may pass for beats.
    alone = detect(TestPatient(1000 * wires[:, :1], 360.0, (Side.RIGHT,), []))
    assert set(started(alone)) == {"unusable"}


@pytest.mark.parametrize("channels", [[6, 7], [6], [7], [3, 4, 5, 6, 7]])
def test_the_real_intracardiac_recording_is_af_throughout(data, channels):
    record = wfdb.rdrecord(str(data / "iafdb" / "iaf1_afw"), channels=channels, sampto=150_000)
    samples = (1000 * record.p_signal).astype(np.float32)
    events = detect(TestPatient(samples, record.fs, (Side.LEFT,) * len(channels), []))
    assert started(events) == ["af"]
    assert of_type(EpisodeStart, events)[0].start_s < 3
    assert of_type(EpisodeEnd, events) == []


def test_bipolar_leads_that_show_no_v_give_few_beats(data):
    record = wfdb.rdrecord(str(data / "iafdb" / "iaf1_afw"), channels=[6, 7], sampto=150_000)
    samples = (1000 * record.p_signal).astype(np.float32)
    beats = of_type(Beat, detect(TestPatient(samples, record.fs, (Side.LEFT,) * 2, [])), 5)
    assert len(beats) < 25
    assert all(beat.noisy for beat in beats)
