from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from service.evaluation.wires import score_patient
from service.evaluation.wires_patients import RealSignals, make_test_patient
from service.sources.simulator.wires_heart import Fault, Rhythm, Spell, TrueAtrial, TrueBeat
from streaming.electrogram.detector import ElectrogramDetector
from streaming.errors import InputError
from streaming.events import Activation, Beat, Side
from tests.support.wires import detect, of_type, simulate, started

R, L = Side.RIGHT, Side.LEFT
ECTOPY = Spell(Rhythm.SINUS, 60, atrial_ectopy=0.1, ventricular_ectopy=0.03)


def figures(patient):
    return score_patient(patient, detect(patient)).figures()


@pytest.fixture(scope="module")
def eventful():
    patient = simulate(
        Spell(Rhythm.SINUS, 10, atrial_ectopy=0.2),
        Spell(Rhythm.SINUS, 3, fault=Fault.SATURATION),
        Spell(Rhythm.DUAL_PACING, 7),
        Spell(Rhythm.AF, 12),
        rate_hz=333.3,
    )
    patient.samples[5000:5100] = np.nan
    return patient, detect(patient)


@settings(max_examples=12)
@given(sizes=st.lists(st.integers(1, 3333), min_size=1, max_size=6))
def test_the_size_of_the_blocks_changes_nothing(eventful, sizes):
    patient, whole = eventful
    detector, events, at = ElectrogramDetector(patient.rate_hz, patient.sides), [], 0
    for size in cycle(sizes):
        if at >= len(patient.samples):
            break
        new = detector.push(patient.samples[at : at + size])
        assert all(at < round(e.emitted_s * patient.rate_hz) <= at + size for e in new)
        events += new
        at += size
    assert events == whole


@settings(max_examples=8)
@given(stop=st.integers(0, 10_000))
def test_stopping_early_changes_nothing_already_emitted(eventful, stop):
    patient, whole = eventful
    early = detect(replace(patient, samples=patient.samples[:stop]))
    assert early == [event for event in whole if event.emitted_s <= stop / patient.rate_hz]


@pytest.mark.parametrize("rate_hz", [250.0, 333.3, 500.0, 2000.0])
@pytest.mark.parametrize("sides", [(R,), (R, L), (R, R, L, L)])
def test_activations_are_found_and_labelled_at_any_rate_on_any_wires(rate_hz, sides):
    result = figures(simulate(ECTOPY, sides=sides, rate_hz=rate_hz, seed=2))
    assert result["found"] > 0.98
    assert result["false"] < 0.02
    assert result["labelled_right"] > 0.99


def test_activations_come_within_a_second_and_beats_within_one_and_a_half():
    patient = simulate(ECTOPY)
    events = detect(patient)
    result = score_patient(patient, events).figures()
    assert 0 < result["delay_s"] < 1
    assert result["learning_delay_s"] < 3
    assert max(beat.emitted_s - beat.time_s for beat in of_type(Beat, events, 3)) < 1.5


@pytest.mark.parametrize("gain", [-1, 0.4, 3])
def test_polarity_and_gain_do_not_matter(gain):
    patient = simulate(ECTOPY)
    assert figures(replace(patient, samples=gain * patient.samples))["found"] > 0.99


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_as_large_as_the_waves_is_cancelled(mains_hz):
    patient = simulate(ECTOPY)
    turns = 2 * np.pi * mains_hz * np.arange(len(patient.samples)) / patient.rate_hz
    patient.samples[:] += 500 * np.sin(turns)[:, None]
    result = figures(patient)
    assert result["found"] > 0.95
    assert result["false"] < 0.02


def test_an_a_inside_a_qrs_is_found_with_it():
    patient = simulate(Spell(Rhythm.SINUS, 10), Spell(Rhythm.COMPLETE_BLOCK, 120))
    v_times_s = np.array([beat.time_s for beat in of_type(TrueBeat, patient.labels)])
    fused = [
        a
        for a in of_type(TrueAtrial, patient.labels, 0, 125)
        if np.abs(v_times_s - a.time_s).min() < 0.04
    ]
    called = [a for a in of_type(Activation, detect(patient)) if a.kind == "A"]
    found = [
        any(c.channel == a.wire and abs(c.time_s - a.time_s) < 0.01 for c in called) for a in fused
    ]
    assert len(found) > 10
    assert np.mean(found) > 0.9


@pytest.mark.parametrize("dead", [0.0, np.nan, 5000.0])
def test_a_dead_wire_leaves_the_others_working(dead):
    patient = simulate(Spell(Rhythm.SINUS, 30))
    patient.samples[:, 0] = dead
    events = detect(patient)
    assert {activation.channel for activation in of_type(Activation, events)} == {1, 2}
    assert score_patient(patient, events).figures()["beats_found"] == 1
    assert started(events) == []


def test_a_wire_that_comes_off_is_dropped_and_taken_up_again():
    sinus = Spell(Rhythm.SINUS, 20)
    patient = simulate(sinus, replace(sinus, fault=Fault.WIRE_OFF), sinus)
    events = detect(patient)
    assert {a.channel for a in of_type(Activation, events, 26, 39)} == {0, 1}
    assert {a.channel for a in of_type(Activation, events, 44, 46)} == {0, 1, 2}
    assert score_patient(patient, events).figures()["beats_found"] > 0.96
    assert started(events) == []


def test_a_loose_wire_that_picks_up_motion_is_dropped(data):
    patient = simulate(Spell(Rhythm.SINUS, 120), rate_hz=360.0)
    motion = wfdb.rdrecord(str(data / "noise" / "em"), sampto=36_000).p_signal[:, 0]
    patient.samples[7200:, 2] = 300 * motion / motion.std()
    events = detect(patient)
    late = of_type(Activation, events, 40)
    assert sum(activation.channel == 2 for activation in late) < 0.03 * len(late)
    assert {beat.kind for beat in of_type(Beat, events, 40)} == {"N"}


def test_a_small_blip_on_one_wire_between_beats_is_no_a():
    patient = simulate(Spell(Rhythm.SINUS, 30))
    clean = len(of_type(Activation, detect(patient)))
    for a in of_type(TrueAtrial, patient.labels, 10, 28):
        if a.wire == 0:
            at = round(a.time_s * patient.rate_hz)
            wave = patient.samples[at - 15 : at + 16, 0]
            patient.samples[at + 185 : at + 216, 0] += 0.45 * (wave - wave[0]) * np.hanning(31)
    assert len(of_type(Activation, detect(patient))) == clean


def test_a_blunt_wave_too_close_before_a_conducted_v_is_no_beat():
    patient = simulate(Spell(Rhythm.SINUS, 40))
    times_s = np.arange(len(patient.samples)) / patient.rate_hz
    for beat in of_type(TrueBeat, patient.labels, 10, 38)[::4]:
        wave = 800 * np.exp(-0.5 * ((times_s - beat.time_s + 0.23) / 0.015) ** 2)
        patient.samples[:] += wave[:, None]
    assert figures(patient)["beats_right"] == 1


def test_a_rate_too_low_for_wires_is_refused():
    with pytest.raises(InputError, match="250 Hz or more"):
        ElectrogramDetector(125.0, (R, L))


def test_a_wide_a_that_matches_the_v_on_a_single_wire_is_no_beat(data):
    patient = make_test_patient(RealSignals(data), 139, [Spell(Rhythm.SINUS, 60)])
    assert len(patient.sides) == 1
    assert figures(patient)["beats_right"] > 0.85  # nearly every A matches
