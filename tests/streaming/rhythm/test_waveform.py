import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streaming.events import BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, RhythmSettled
from tests.support.rhythm import (
    add_atrial_waves,
    af_rr,
    beat_times,
    beats_at,
    draw_ecg,
    episodes,
    run_timing,
    run_waveform,
    settled,
    sinus_rr,
)

RATE_HZ = 250.0
PAROXYSM_S = beat_times(sinus_rr(40), af_rr(60), sinus_rr(40))
AF_FOUND = [(EpisodeKind.AF, pytest.approx(40, abs=4), pytest.approx(100, abs=4))]


def paroxysm(rate_hz=RATE_HZ):
    in_sinus = PAROXYSM_S[(PAROXYSM_S < 40.5) | (PAROXYSM_S > 100.2)]
    return add_atrial_waves(draw_ecg(PAROXYSM_S, rate_hz, in_sinus), rate_hz, 40, 100)


def found_in(samples, times_s, rate_hz=RATE_HZ):
    return episodes(run_waveform(samples, rate_hz, beats_at(times_s), block=int(10 * rate_hz)))


def first_start(events):
    return next(event for event in events if isinstance(event, EpisodeStart))


@pytest.mark.parametrize("rate_hz", [125, 130.06, 360, 1000])
def test_af_is_found_at_any_sample_rate(rate_hz):
    assert found_in(paroxysm(rate_hz), PAROXYSM_S, rate_hz) == AF_FOUND


def test_the_start_of_af_says_that_p_waves_are_absent():
    times_s = beat_times(af_rr(60, mean_s=0.75))
    samples = add_atrial_waves(draw_ecg(times_s), RATE_HZ, 0, 60)
    evidence = first_start(run_waveform(samples, RATE_HZ, beats_at(times_s))).evidence
    assert evidence["p_waves"] == "absent"
    assert json.loads(json.dumps(evidence, allow_nan=False)) == evidence


def test_the_evidence_leaves_out_the_sinus_beats_before_a_rapid_onset():
    times_s = beat_times(sinus_rr(40), af_rr(30, mean_s=0.38))
    samples = draw_ecg(times_s, p_waves_at=times_s[times_s < 40.5])
    evidence = first_start(run_waveform(samples, RATE_HZ, beats_at(times_s))).evidence
    assert evidence["p_waves"] in ("absent", "not assessed")
    assert evidence["heart_rate_bpm"] > 130


IRREGULAR_S = beat_times(sinus_rr(20), af_rr(120, mean_s=0.85))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda samples: samples,
        lambda samples: -samples,
        lambda samples: samples * np.float32([np.nan, 1]),
        lambda samples: samples * np.float32([1, 0]),
        lambda samples: (
            samples
            + np.float32(300 * np.sin(2 * np.pi * 50 / RATE_HZ * np.arange(len(samples))))[:, None]
        ),
    ],
    ids=["clean", "inverted", "a lead missing", "a lead flat", "mains hum"],
)
def test_p_waves_overrule_timing_that_looks_like_af(spoil):
    assert episodes(run_timing(IRREGULAR_S)) != []
    assert found_in(spoil(draw_ecg(IRREGULAR_S, p_waves_at=IRREGULAR_S)), IRREGULAR_S) == []


@pytest.mark.parametrize(
    ("mean_s", "shape"), [(0.42, {"t_wave_uv": 700}), (0.8, {"qrs_width_s": 0.04})]
)
def test_neither_a_tall_t_wave_nor_a_wide_qrs_passes_for_a_p_wave(mean_s, shape):
    times_s = beat_times(af_rr(120, mean_s))
    assert found_in(draw_ecg(times_s, **shape), times_s) == [
        (EpisodeKind.AF, pytest.approx(0, abs=8), None)
    ]


@pytest.mark.parametrize("ratios", [[4], [3], [2, 3, 4, 4]], ids=["4:1", "3:1", "variable"])
def test_flutter_is_named(ratios):
    conducted = np.random.default_rng(0).choice(ratios, 150) * 0.21
    times_s = beat_times(sinus_rr(40), conducted)
    samples = draw_ecg(times_s, p_waves_at=times_s[times_s < 40.5], t_wave_uv=120)
    samples = add_atrial_waves(samples, RATE_HZ, 40, 999, cycle_s=0.21)
    events = run_waveform(samples, RATE_HZ, beats_at(times_s))
    *before, (kind, start_s, end_s) = episodes(events)
    assert (kind, end_s) == (EpisodeKind.FLUTTER, None)
    assert start_s < 70
    assert all(span[2] == start_s for span in before)
    last_start = first_start(reversed(events))
    assert last_start.evidence["atrial_rate_bpm"] == pytest.approx(286, abs=15)


def test_a_tremor_in_one_lead_is_not_flutter():
    times_s = beat_times(sinus_rr(120, mean_s=0.9))
    samples = draw_ecg(times_s, p_waves_at=times_s) * np.float32([1, 0.1])
    samples = add_atrial_waves(samples, RATE_HZ, 0, 999, cycle_s=0.2, size_uv=40, leads=(0, 1))
    assert found_in(samples, times_s) == []


@pytest.mark.parametrize("rate_bpm", range(90, 181, 10))
def test_sinus_tachycardia_is_not_flutter(rate_bpm):
    times_s = beat_times(sinus_rr(60, mean_s=60 / rate_bpm, swing=0.005))
    assert found_in(draw_ecg(times_s, p_waves_at=times_s, t_wave_uv=140), times_s) == []


def during(kind, start_s, end_s):
    return [EpisodeStart(kind, start_s, start_s + 1), EpisodeEnd(kind, start_s, end_s, end_s + 1)]


def with_beats(start_s, end_s, **changes):
    return [
        replace(beat, **changes) if start_s < beat.time_s < end_s else beat
        for beat in beats_at(PAROXYSM_S)
    ]


@pytest.mark.parametrize(
    "events",
    [
        beats_at(PAROXYSM_S) + during(EpisodeKind.UNUSABLE, 39, 101),
        with_beats(39, 101, noisy=True),
        with_beats(39, 101, rr_s=None),
        with_beats(39, 101, kind=BeatKind.VENTRICULAR),
    ],
    ids=["unusable", "noisy beats", "no intervals", "ventricular beats"],
)
def test_irregular_beats_that_cannot_be_trusted_start_nothing(events):
    found = run_waveform(paroxysm(), RATE_HZ, events)
    assert episodes(found) == []
    assert not [event for event in settled(found) if 43 < event.emitted_s < 101]


def test_noise_does_not_end_af():
    events = beats_at(PAROXYSM_S) + during(EpisodeKind.UNUSABLE, 60, 80)
    assert episodes(run_waveform(paroxysm(), RATE_HZ, events)) == AF_FOUND


def test_ventricular_tachycardia_is_cut_out_of_af():
    events = with_beats(70, 78, kind=BeatKind.VENTRICULAR) + during(EpisodeKind.VENTRICULAR, 70, 78)
    first, second = episodes(run_waveform(paroxysm(), RATE_HZ, events))
    assert first[2] == 70
    assert second[1] == pytest.approx(79, abs=1)


def test_nothing_is_dated_before_what_was_settled():
    events = beats_at(PAROXYSM_S) + during(EpisodeKind.UNUSABLE, 42, 45)
    through_s, n_changes = 0.0, 0
    for event in run_waveform(paroxysm(), RATE_HZ, events):
        if isinstance(event, RhythmSettled):
            assert through_s < event.through_s <= event.emitted_s
            through_s = event.through_s
        else:
            assert getattr(event, "end_s", event.start_s) >= through_s
            n_changes += 1
    assert n_changes == 2


@settings(max_examples=8)
@given(st.sampled_from([1, 5, 62, 333, 1999]), st.floats(0.0, 3.0), st.integers(45, 140))
def test_block_size_and_stopping_early_change_nothing(block, delay_s, until_s):
    samples = paroxysm()
    beats = [replace(beat, emitted_s=beat.time_s + delay_s) for beat in beats_at(PAROXYSM_S)]
    whole = run_waveform(samples, RATE_HZ, beats, block=2500)
    cut = run_waveform(samples[: int(until_s * RATE_HZ)], RATE_HZ, beats, block)
    assert episodes(whole) != []
    assert cut == [event for event in whole if event.emitted_s <= until_s]
