import numpy as np
import pytest

from service.evaluation.beats import detect_in, score_beats
from service.evaluation.noise import read_signal
from tests.support.ecg import ATRIAL, NORMAL, QRS, T_WAVE, VENTRICULAR, draw, run, steady


def kinds(beats):
    return "".join(beat.kind for beat in beats)


@pytest.mark.parametrize(
    ("shape", "pause_s", "kind"), [(ATRIAL, 0.9, "S"), (VENTRICULAR, 1.1, "V")]
)
def test_an_early_beat_is_classed_by_its_shape(shape, pause_s, kind):
    times_s = np.cumsum([0.8] * 30 + [0.5, pause_s] + [0.8] * 10)
    result = run(draw(times_s, 36, shapes=[NORMAL] * 30 + [shape] + [NORMAL] * 11))
    assert kinds(result.beats) == "N" * 30 + kind + "N" * 11


def test_in_bigeminy_from_the_start_the_narrow_beats_are_the_normal_ones():
    times_s = np.cumsum([1.1, 0.5] * 30)
    result = run(draw(times_s, 50, shapes=[NORMAL, VENTRICULAR] * 30))
    assert [result.kind_at(time_s) for time_s in times_s[12:58]] == ["N", "V"] * 23


def test_a_regular_tachycardia_that_starts_at_a_stroke_stays_atrial():
    times_s = np.cumsum([0.8] * 30 + [0.42] * 300 + [1.0] + [0.8] * 20)
    result = run(draw(times_s, 168, shapes=[NORMAL] * 30 + [ATRIAL] * 300 + [NORMAL] * 21))
    assert kinds(result.beats[34:]) == "S" * 296 + "N" * 21


def test_early_narrow_beats_in_af_are_normal():
    times_s = np.cumsum(0.35 + np.random.default_rng(0).gamma(4, 0.09, 200))
    samples = draw(times_s, 130, shapes=(*QRS, *T_WAVE))
    clock_s = np.arange(len(samples))[:, None] / 250
    samples += 40 * np.sin(2 * np.pi * 6 * clock_s + 3 * np.sin(clock_s))
    beats = run(samples).between(20, 130)
    assert kinds(beats).count("N") > 0.93 * len(beats)


def test_early_beats_in_recorded_af_are_not_called_atrial(data):
    ecg = read_signal(data / "icu/mimic_perform_af_001")
    beats = run(ecg.samples, ecg.rate_hz).beats
    assert kinds(beats).count("S") < 0.03 * len(beats)


@pytest.mark.parametrize("name", ["mitdb/109", "mitdb/118"])
def test_bundle_branch_block_is_normal_where_it_is_usual(record, name):
    ecg, _ = record(name, 300)
    beats = run(ecg.samples, ecg.rate_hz).beats
    assert kinds(beats).count("N") > 0.93 * len(beats)


def test_the_normal_shape_is_relearned_after_a_lead_change(record):
    ecg, _ = record("mitdb/112", 150)
    moved = ecg.samples[round(60 * ecg.rate_hz) :]
    moved[:] = -moved[:, ::-1]
    assert set(kinds(run(ecg.samples, ecg.rate_hz).between(85, 150))) == {"N"}


def with_pulses(samples, times_s, rate_hz):
    for offset in range(max(1, round(0.002 * rate_hz))):
        samples[np.round(times_s * rate_hz).astype(int) + offset] += 8000
    return samples


@pytest.mark.parametrize("rate_hz", [250.0, 360.0, 1000.0])
def test_beats_that_follow_a_pacing_pulse_are_paced(rate_hz):
    times_s = steady(30)
    samples = with_pulses(draw(times_s, 30, rate_hz, VENTRICULAR), times_s - 0.07, rate_hz)
    result = run(samples, rate_hz)
    assert result.errors(times_s, 0, 28) == 0
    assert set(kinds(result.beats)) == {"P"}


def test_pulses_that_pace_the_atrium_or_nothing_are_not_beats():
    times_s = steady(40)
    result = run(with_pulses(draw(times_s[:25], 40, 500.0), times_s - 0.2, 500.0), 500.0)
    assert kinds(result.beats) == "N" * 25
    assert len(result.starts()) == 1


@pytest.mark.parametrize(
    ("name", "kind", "lowest"),
    [
        ("mitdb/119", "v", 0.97),
        ("mitdb/208", "v", 0.9),
        ("svdb/822", "s", 0.8),
        ("mitdb/217", "p", 0.85),
    ],
)
def test_classes_agree_with_the_reference(record, name, kind, lowest):
    ecg, reference = record(name)
    figures = score_beats(reference, detect_in(ecg)).figures()
    assert min(figures[f"{kind}_se"], figures[f"{kind}_ppv"]) > lowest
