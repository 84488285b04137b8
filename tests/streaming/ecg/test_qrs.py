import numpy as np
import pytest

from service.evaluation.beats import detect_in, score_beats
from service.evaluation.noise import add_noise, read_noise, read_signal, resampled
from tests.support.ecg import P_WAVE, QRS, T_WAVE, draw, run, steady


@pytest.mark.parametrize("rate_hz", [100, 125, 128, 130.06, 250, 500, 1000, 2000])
def test_every_rate_gives_the_same_beats(record, rate_hz):
    ecg, _ = record("mitdb/119", 60)
    original = run(ecg.samples, ecg.rate_hz).between(0, 58)
    beats = run(resampled(ecg, rate_hz).samples, rate_hz).between(0, 58)
    assert [b.time_s for b in beats] == pytest.approx([b.time_s for b in original], abs=0.012)
    assert [b.kind for b in beats[8:]] == [b.kind for b in original[8:]]


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (1e-3, 0), (0.2, 1024), (1e3, 0), (-1, 0)])
def test_volts_counts_and_inverted_leads_give_the_same_beats(record, gain, offset):
    ecg, _ = record("mitdb/119", 60)
    original = run(ecg.samples, ecg.rate_hz)
    changed = run(ecg.samples * gain + offset, ecg.rate_hz)
    assert changed.times_s == pytest.approx(original.times_s, abs=0.001)
    assert [b.kind for b in changed.beats] == [b.kind for b in original.beats]


@pytest.mark.parametrize("per_minute", [25, 40, 120, 200, 250])
def test_slow_and_fast_hearts_are_followed(per_minute):
    rr_s = 60 / per_minute
    shrink = min(1.0, rr_s**0.5)
    shape = ((120, -0.16 * shrink, 0.02), *QRS, (280, 0.25 * shrink, 0.05 * shrink))
    times_s = steady(60, rr_s)
    result = run(draw(times_s, 60, shapes=shape))
    assert result.errors(times_s, 1, 58) == 0
    assert result.starts() == []


def test_a_t_wave_taller_than_its_qrs_is_not_a_beat():
    times_s = steady(60)
    assert run(draw(times_s, 60, shapes=(*QRS, (1500, 0.26, 0.04)))).errors(times_s, 0, 58) == 0


@pytest.mark.parametrize("rate_hz", [125.0, 128.0, 360.0])
def test_the_marker_does_not_hop_between_r_and_s(rate_hz):
    times_s = steady(90)
    tilts = 1 + 0.25 * np.sin(2 * np.pi * times_s / 4.1)  # breathing makes R and S lead by turns
    shapes = [((800 * t, -0.018, 0.011), (-800 / t, 0.018, 0.011), *T_WAVE) for t in tilts]
    beats = run(draw(times_s, 90, rate_hz, shapes), rate_hz).between(5, 90)
    assert len(beats) > 100
    assert np.abs([beat.rr_s - 0.813 for beat in beats]).max() < 0.004


@pytest.mark.parametrize("dead", ["flat", "missing", "noise", "hum"])
@pytest.mark.parametrize("from_s", [0, 20])
def test_a_dead_lead_beside_a_good_one_changes_nothing(record, dead, from_s):
    ecg, reference = record("mitdb/112", 60)
    samples = ecg.samples[:, ::-1].copy()
    part = samples[round(from_s * ecg.rate_hz) :, 0]
    part[:] = {
        "flat": 0.0,
        "missing": np.nan,
        "noise": np.random.default_rng(0).normal(0, 2000, len(part)),
        "hum": 5000 * np.sin(2 * np.pi * 50 * np.arange(len(part)) / ecg.rate_hz),
    }[dead]
    result = run(samples, ecg.rate_hz)
    assert result.errors(reference.beat_times_s, 1, 58) == 0
    assert result.starts() == []


def test_twelve_leads_are_followed_as_they_fail_in_turn():
    times_s = steady(60)
    samples = draw(times_s, 60) * np.linspace(-1.1, 1, 12)
    for lead in range(11):
        samples[1000 * (lead + 1) :, lead] = np.nan
    assert run(samples).errors(times_s, 0, 58) == 0


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_beats_are_found_under_hum_larger_than_they_are(mains_hz):
    times_s = steady(40)
    hum = 2000 * np.sin(2 * np.pi * mains_hz * np.arange(40 * 500) / 500)
    assert run(draw(times_s, 40, 500.0) + hum[:, None], 500.0).errors(times_s, 1, 38) == 0


@pytest.mark.parametrize("gain", [0.1, 10, -1])
def test_a_sudden_change_of_gain_is_relearned(record, gain):
    ecg, reference = record("mitdb/101", 70)
    ecg.samples[round(30 * ecg.rate_hz) :] *= gain
    assert run(ecg.samples, ecg.rate_hz).errors(reference.beat_times_s, 38, 68) == 0


def test_p_waves_that_go_on_alone_are_not_taken_for_beats():
    times_s = steady(60)
    shapes = [(*P_WAVE, *QRS, *T_WAVE) if time_s < 20 else P_WAVE for time_s in times_s]
    result = run(draw(times_s, 60, shapes=shapes, noise_uv=3))
    assert result.between(20, 60) == []
    assert [start.evidence["cause"] for start in result.starts()] == ["no_beats"]


@pytest.mark.parametrize(
    ("name", "per_minute"),
    [
        ("mixedsignals", 104),
        ("03700181", 122),
        ("041s", 96),
        ("a103l", 127),
        ("3000003_0003", 77),
        ("Subject00_2.edf", 100),
        ("SampleECG.txt", 79),
    ],
)
def test_recordings_from_other_equipment_give_their_heart_rate(data, name, per_minute):
    ecg = read_signal(data / "formats" / name)
    result = run(ecg.samples, ecg.rate_hz)
    assert 60 / np.median(np.diff(result.times_s)) == pytest.approx(per_minute, rel=0.05)
    reported_s = ecg.duration_s - 1.5  # the last beat may still be waiting for the next
    assert len(result.beats) > 0.8 * per_minute * reported_s / 60


@pytest.mark.parametrize("name", ["mitdb/108", "mitdb/203", "mitdb/208", "svdb/865"])
def test_hard_records_lose_few_beats(record, name):
    ecg, reference = record(name)
    figures = score_beats(reference, detect_in(ecg)).figures()
    assert min(figures["qrs_se"], figures["qrs_ppv"]) > 0.99


def test_beats_are_found_through_heavy_electrode_motion(data, record):
    ecg, reference = record("mitdb/119")
    noisy = add_noise(ecg, reference, read_noise(data / "noise/em"), -5.0)
    figures = score_beats(reference, detect_in(noisy)).figures()
    assert min(figures["qrs_se"], figures["qrs_ppv"]) > 0.95
