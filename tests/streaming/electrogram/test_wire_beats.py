from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import resample_poly

from service.evaluation.wires import run_pipeline, score_patient
from service.sources.simulator.wires_heart import Rhythm, Spell, TrueBeat, TruePremature
from streaming.events import Beat, PrematureAtrial, Side, Window
from tests.support.wires import detect, of_type, simulate, started

SINUS = Spell(Rhythm.SINUS, 20)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_premature_atrial_beats_are_found_with_their_side(seed):
    patient = simulate(Spell(Rhythm.SINUS, 120, atrial_ectopy=0.2), seed=seed)
    events = detect(patient)
    result = score_patient(patient, events).figures()
    assert min(result["premature_found"], result["premature_right"], result["side_right"]) > 0.95
    assert {ectopic.origin for ectopic in of_type(PrematureAtrial, events)} == set(Side)
    assert result["class_right"] > 0.97


def test_late_ectopics_are_still_found_after_a_sinus_tachycardia():
    patient = simulate(Spell(Rhythm.SINUS_TACHYCARDIA, 120), SINUS, Spell(Rhythm.SINUS, 60, 0.2))
    assert score_patient(patient, detect(patient)).figures()["premature_found"] == 1


def test_a_premature_beat_carries_its_own_measures_and_may_be_blocked():
    patient = simulate(SINUS, Spell(Rhythm.SINUS, 120, atrial_ectopy=0.2))
    true = of_type(TruePremature, patient.labels)
    called = of_type(PrematureAtrial, detect(patient))
    nearest = [min(true, key=lambda t: abs(t.time_s - c.time_s)) for c in called]
    assert any(ectopic.blocked for ectopic in called)
    assert np.mean([c.blocked == t.blocked for c, t in zip(called, nearest, strict=True)]) > 0.9
    assert all(0.3 < c.prematurity_ratio < 1 and c.downslope_uv_per_ms > 5 for c in called)


def test_ventricular_ectopics_are_named_and_their_retrograde_a_is_no_ectopic():
    patient = simulate(SINUS, Spell(Rhythm.SINUS, 100, ventricular_ectopy=0.15))
    events = detect(patient)
    true = Counter(beat.kind for beat in of_type(TrueBeat, patient.labels, 0, 118))
    called = Counter(beat.kind for beat in of_type(Beat, events, 0, 118))
    assert called["V"] == pytest.approx(true["V"], abs=1) and true["V"] > 10
    assert of_type(PrematureAtrial, events) == []


@pytest.mark.parametrize("rate_hz", [250.0, 500.0, 2000.0])
@pytest.mark.parametrize(
    "rhythm", [Rhythm.ATRIAL_PACING, Rhythm.VENTRICULAR_PACING, Rhythm.DUAL_PACING]
)
def test_paced_beats_are_named_and_their_spikes_are_no_activations(rhythm, rate_hz):
    patient = simulate(SINUS, Spell(rhythm, 30), rate_hz=rate_hz)
    events = detect(patient)
    assert {beat.kind for beat in of_type(Beat, events, 22)} == {"P"}
    assert {beat.kind for beat in of_type(Beat, events, 0, 19)} == {"N"}
    assert score_patient(patient, events).figures()["false"] < 0.01


def test_spikes_that_ring_in_the_recorders_filter_are_recognised():
    fine = simulate(SINUS, Spell(Rhythm.DUAL_PACING, 30), rate_hz=2000.0)
    patient = replace(fine, samples=resample_poly(fine.samples, 1, 4), rate_hz=500.0)
    events = detect(patient)
    assert {beat.kind for beat in of_type(Beat, events, 22)} == {"P"}
    assert score_patient(patient, events).figures()["false"] < 0.01


@pytest.mark.parametrize(
    "rhythm", [Rhythm.SINUS_TACHYCARDIA, Rhythm.SECOND_DEGREE_BLOCK, Rhythm.COMPLETE_BLOCK]
)
def test_sinus_tachycardia_and_block_are_neither_ectopy_nor_af(rhythm):
    events = detect(simulate(SINUS, Spell(rhythm, 60)))
    assert {beat.kind for beat in of_type(Beat, events)} == {"N"}
    assert of_type(PrematureAtrial, events) == started(events) == []


def test_no_sinus_interval_spans_a_blocked_a():
    beats = of_type(Beat, detect(simulate(SINUS, Spell(Rhythm.SECOND_DEGREE_BLOCK, 60))))
    assert max(beat.rr_s for beat in beats[1:]) > 1
    pairs = [(a, b) for a, b in pairwise(beats) if a.first_a_s and b.first_a_s]
    assert max(b.first_a_s - a.first_a_s for a, b in pairs) < 0.8


def test_the_features_agree_with_those_of_the_true_labels():
    patient = simulate(Spell(Rhythm.SINUS, 601, atrial_ectopy=0.05, ventricular_ectopy=0.02))
    (window,) = of_type(Window, run_pipeline(patient))
    beats = of_type(TrueBeat, patient.labels, 0, 599)
    ectopics = of_type(TruePremature, patient.labels, 0, 599)
    counted = [ectopic for ectopic in ectopics if not ectopic.in_run]
    blocked_s = np.array([ectopic.time_s for ectopic in ectopics if ectopic.blocked])
    sinus = [
        (before, beat)
        for before, beat in pairwise(beats)
        if before.kind == beat.kind == "N"
        and not np.any((before.first_a_s < blocked_s) & (blocked_s < beat.first_a_s))
    ]
    aa_ms = np.array([1000 * (beat.first_a_s - before.first_a_s) for before, beat in sinus])
    adjacent = [one[1] is other[0] for one, other in pairwise(sinus)]
    steps_ms = np.diff(aa_ms)[adjacent]
    cta_ms = [1000 * (beat.last_a_s - beat.first_a_s) for _, beat in sinus]
    ctav_ms = [1000 * (beat.time_s - beat.last_a_s) for _, beat in sinus]
    left = sum(ectopic.origin is Side.LEFT for ectopic in counted)
    expected = {
        "paa_rate": pytest.approx(len(counted) / 10, rel=0.08),
        "lpaa_rate": pytest.approx(left / 10, rel=0.1),
        "lpaa_fraction": pytest.approx(left / len(counted), abs=0.05),
        "pva_rate": pytest.approx(sum(beat.kind == "V" for beat in beats) / 10, rel=0.1),
        "aa_mean": pytest.approx(aa_ms.mean(), abs=1),
        "aa_std": pytest.approx(aa_ms.std(), rel=0.05),
        "rmssd": pytest.approx(np.sqrt(np.mean(steps_ms**2)), rel=0.05),
        "pnn50": pytest.approx(np.mean(np.abs(steps_ms) > 50), abs=0.005),
        "cta_mean": pytest.approx(np.mean(cta_ms), abs=3),
        "cta_std": pytest.approx(np.std(cta_ms), abs=0.5),
        # The label is the R peak, and the marker is the middle of the V's energy.
        "ctav_mean": pytest.approx(np.mean(ctav_ms), abs=15),
        "ctav_std": pytest.approx(np.std(ctav_ms), abs=0.7),
        "corr_aa_av": pytest.approx(np.corrcoef(aa_ms, ctav_ms)[0, 1], abs=0.1),
    }
    assert {name: window.features[name] for name in expected} == expected
