import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streaming.events import BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, Side
from streaming.organisation import findings as why
from streaming.organisation.excerpt import atrial_excerpt
from streaming.organisation.monitor import MEASURE_NAMES, OrganisationMonitor
from tests.support.organisation import (
    beat_events,
    drawn_af,
    drawn_beats,
    monitor_rows,
    on_wires,
    real_complexes,
    real_qrst_af,
    spike_train,
)

WIRES = (Side.RIGHT, Side.RIGHT, Side.LEFT)
AF = EpisodeKind.AF


def rows_of(af, samples=None, **options):
    samples = af.samples if samples is None else samples
    return monitor_rows(samples, af.rate_hz, af.beat_times_s, **options)


def episode(af, start_s, known_s, end_s=None, kind=AF):
    def clock(time_s):
        return round(time_s * af.rate_hz) / af.rate_hz

    ends = [] if end_s is None else [EpisodeEnd(kind, start_s, end_s, clock(end_s + 5))]
    return [EpisodeStart(kind, start_s, clock(known_s)), *ends]


def assert_complete(row):
    assert tuple(row.measures) == MEASURE_NAMES
    assert set(row.reasons) == {name for name, value in row.measures.items() if value is None}
    assert all(value is None or type(value) is float for value in row.measures.values())
    json.dumps(row.measures, allow_nan=False)


@pytest.fixture(scope="module", params=["ecg", "wires"])
def bed(request):
    """Two episodes and a gap, at an awkward rate."""
    sides = WIRES if request.param == "wires" else ()
    af = drawn_af(seconds=110, rate_hz=512.3 if sides else 130.06)
    af = on_wires(af) if sides else af
    af.samples[4000:4200] = np.nan
    options = {"sides": sides, "episodes": episode(af, 3, 11.3, 48) + episode(af, 60, 72.7)}
    return af, options, rows_of(af, **options)


@settings(max_examples=6)
@given(st.lists(st.integers(1, 1300), min_size=1, max_size=5).filter(lambda s: max(s) > 20))
def test_rows_do_not_depend_on_block_size(bed, sizes):
    af, options, rows = bed
    assert sum(row.measures["dominant_hz"] is not None for row in rows) >= 4
    assert rows_of(af, block_sizes=sizes, **options) == rows


def test_one_sample_at_a_time_gives_the_same_rows(bed):
    af, options, rows = bed
    assert rows_of(af, block_sizes=[1], **options) == rows


@settings(max_examples=6)
@given(st.floats(0.2, 1))
def test_stopping_early_changes_no_row(bed, share):
    af, options, rows = bed
    count = int(share * len(af.samples))
    known = [row for row in rows if row.emitted_s <= count / af.rate_hz]
    assert rows_of(af, af.samples[:count], **options) == known


def test_rows_come_every_10_s_during_af_only_and_soon_after_it_is_recognised(bed):
    _, options, rows = bed
    expected = [30, 40, 90, 100] if options["sides"] else [20, 30, 40, 50, 80, 90, 100]
    assert [row.end_s for row in rows] == expected
    for row in rows:
        assert_complete(row)


def test_sinus_rhythm_and_ventricular_tachycardia_give_no_rows():
    af = drawn_af()
    assert rows_of(af, episodes=episode(af, 0, 5, kind=EpisodeKind.VENTRICULAR)) == []


@pytest.mark.parametrize("rate_hz", [64, 125, 130.06, 250, 360, 1000])
def test_any_rate_gives_the_frequency_and_amplitude(rate_hz):
    af = drawn_af(rate_hz=rate_hz)
    rows = rows_of(af)
    assert len(rows) == 4
    for row in rows:
        assert row.measures["dominant_hz"] == pytest.approx(af.true_hz(row.end_s), abs=0.2)
        assert row.measures["f_wave_uv"] == pytest.approx(af.f_waves.std(), rel=0.2)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_an_offset_and_inversion_do_not_move_the_frequency(mains_hz):
    af = drawn_af()
    hum = 500 * np.sin(2 * np.pi * mains_hz * np.arange(len(af.samples)) / af.rate_hz)
    for plain, spoilt in zip(
        rows_of(af), rows_of(af, 2e5 + hum[:, None] - af.samples), strict=True
    ):
        assert spoilt.measures["dominant_hz"] == pytest.approx(
            plain.measures["dominant_hz"], abs=0.05
        )


def test_the_lead_with_the_atrial_content_is_chosen_and_left_when_it_dies():
    af = drawn_af(seconds=100)
    faint = drawn_af(seconds=100, amplitude_uv=15, noise_uv=25).samples
    samples = np.hstack([np.zeros_like(faint), faint, af.samples])
    samples[round(50 * af.rate_hz) :, 2] = np.nan
    channels = [row.measures["channel"] for row in rows_of(af, samples)]
    assert channels[:4] == [3] * 4
    assert channels[-2:] == [2] * 2


def test_beats_and_noise_without_f_waves_give_no_frequency():
    for row in rows_of(drawn_af(seconds=200, amplitude_uv=0, noise_uv=30)):
        assert row.reasons["dominant_hz"] == why.NO_PEAK
        assert row.measures["rr_mean_ms"] == pytest.approx(700, rel=0.15)


@pytest.mark.parametrize("sides", [(), WIRES[:1]])
@pytest.mark.parametrize("value", [0.0, 5000.0, np.nan, np.inf, 3e38])
def test_a_dead_signal_gives_reasons_and_no_atrial_measure(sides, value):
    af = drawn_af()
    rows = rows_of(af, np.full_like(af.samples, value), sides=sides)
    assert len(rows) == 4
    for row in rows:
        assert_complete(row)
        assert row.reasons["dominant_hz"] == why.TOO_LITTLE_SIGNAL


def test_an_artefact_and_lone_ectopics_do_not_swell_the_amplitude():
    af = drawn_af()
    times_s = np.arange(len(af.samples)) / af.rate_hz
    samples = af.samples + spike_train(times_s, af.beat_times_s[::23], 0.05, 2000)[:, None]
    samples[6000:6100] += 15_000
    for row in rows_of(af, samples):
        assert row.measures["f_wave_uv"] == pytest.approx(af.f_waves.std(), rel=0.25)


def test_flutter_locked_to_the_qrs_is_not_given_a_false_frequency():
    times_s, beats_s = np.arange(15_000) / 250, np.arange(0.2, 60, 0.4)
    noise = np.random.default_rng(0).normal(0, 10, len(times_s))
    ecg = drawn_beats(times_s, beats_s) + 150 * np.sin(2 * np.pi * 5 * times_s) + noise
    reasons = {row.reasons["dominant_hz"] for row in monitor_rows(ecg[:, None], 250.0, beats_s)}
    assert reasons == {why.LOCKED_TO_QRS}


def test_unusable_signal_empties_the_rows_while_it_lasts():
    af = drawn_af()
    episodes = episode(af, 0, 1) + episode(af, 25, 28, 30, EpisodeKind.UNUSABLE)
    reasons = [row.reasons.get("dominant_hz") for row in rows_of(af, episodes=episodes)]
    assert reasons == [None, why.UNUSABLE, None, None]


def test_slowly_sampled_wires_say_so():
    row = rows_of(drawn_af(rate_hz=128), sides=WIRES[:1])[0]
    assert "200 Hz" in row.reasons["dominant_hz"]


def test_beat_times_alone_give_the_ventricular_response_without_paced_beats():
    beats = beat_events(np.resize([0.5, 0.7, 0.5, 0.7, 1.0, 1.0], 40).cumsum())
    beats = [replace(b, kind=BeatKind.PACED) if (b.rr_s or 0) > 0.9 else b for b in beats]
    rows = OrganisationMonitor(None, 0).push(None, [EpisodeStart(AF, 0.0, 0.5), *beats], 31.0)
    assert [row.end_s for row in rows] == [20]
    assert_complete(rows[0])
    assert 600 < rows[0].measures["rr_mean_ms"] < 650
    assert rows[0].reasons["dominant_hz"] == why.NEEDS_SIGNAL


def test_a_bed_holds_little_however_long_af_lasts():
    monitor = OrganisationMonitor(125.0, 2)
    monitor.push(np.zeros((1, 2), "f4"), [EpisodeStart(AF, 0.0, 0.0)], 0.008)
    for at_s in range(0, 3000, 10):
        beats = beat_events(np.arange(at_s, at_s + 9, 0.4))
        monitor.push(np.zeros((1250, 2), "f4"), beats, at_s + 10.008)
    assert len(pickle.dumps(monitor)) < 80_000


def test_f_waves_on_real_complexes_are_found_within_a_quarter_hertz(data):
    errors_hz = []
    for seed, name in enumerate(["101", "109", "115", "122", "208", "230"]):
        complexes, rate_hz = real_complexes(data / "mitdb" / name, minutes=2)
        af = real_qrst_af(complexes, rate_hz, seed, 4 + seed, 100 - 14 * seed)
        errors_hz += [(r.measures["dominant_hz"] or 0) - af.true_hz(r.end_s) for r in rows_of(af)]
    assert np.mean(np.abs(errors_hz) <= 0.25) >= 0.95


def test_an_excerpt_is_the_atrial_signal_in_step_with_the_strip():
    af = drawn_af(seconds=30)
    excerpt = atrial_excerpt(af.samples, af.rate_hz, af.beat_times_s)
    assert np.corrcoef(excerpt.atrial_uv, af.f_waves[::5])[0, 1] > 0.85
    assert excerpt.frequencies_hz[excerpt.power.argmax()] == pytest.approx(
        excerpt.dominant_hz, abs=0.1
    )


def test_an_excerpt_of_wires_is_their_envelope():
    af = on_wires(drawn_af(seconds=30, rate_hz=1000))
    excerpt = atrial_excerpt(af.samples, af.rate_hz, af.beat_times_s, WIRES)
    assert excerpt.dominant_hz == pytest.approx(1 / 0.17, abs=0.15)


def test_there_is_no_excerpt_without_f_waves_beats_or_length():
    af, bare = drawn_af(), drawn_af(amplitude_uv=0)
    assert atrial_excerpt(bare.samples, bare.rate_hz, bare.beat_times_s) is None
    assert atrial_excerpt(af.samples, af.rate_hz, []) is None
    assert atrial_excerpt(af.samples[:1000], af.rate_hz, af.beat_times_s) is None


@pytest.mark.parametrize(("sides", "costly"), [((), "sample_entropy"), (WIRES, "envelope_entropy")])
def test_costly_measures_are_renewed_every_fourth_row(sides, costly):
    af = drawn_af(seconds=90, rate_hz=500.0)
    af = replace(af, samples=on_wires(af).samples[:, :1]) if sides else af
    rows = rows_of(af, sides=sides[:1])[:6]
    values = [row.measures[costly] for row in rows]
    assert values == [values[0]] * 4 + [values[4]] * 2
    assert values[0] != values[4]
    assert len({row.measures["dominant_hz"] for row in rows}) == 6
    for row in rows:
        assert_complete(row)


def test_an_overtone_of_rhythmic_motion_is_no_atrial_frequency():
    af = drawn_af(amplitude_uv=0)
    phase = 2 * np.pi * 0.98 * np.arange(len(af.samples)) / af.rate_hz
    overtones_uv = {2: 90, 3: 12, 4: 10, 5: 10, 6: 12, 7: 24, 8: 12, 9: 10}
    motion = sum(uv * np.sin(k * phase + k * k) for k, uv in overtones_uv.items())
    rows = rows_of(af, af.samples + motion[:, None])
    assert {row.reasons.get("dominant_hz") for row in rows} == {why.NO_PEAK}


def test_the_harmonic_of_sharp_f_waves_is_not_taken_for_noise():
    af = drawn_af(amplitude_uv=0)
    phase = 2 * np.pi * 6.5 * np.arange(len(af.samples)) / af.rate_hz
    waves = 30 * np.sin(phase) + 50 * np.sin(2 * phase)
    rows = rows_of(af, af.samples + waves[:, None])
    assert [row.measures["dominant_hz"] for row in rows] == pytest.approx([6.5] * 4, abs=0.1)


@pytest.mark.parametrize("ratio", [2, 3, 4])
@pytest.mark.parametrize("lag_s", [0.0, 0.04, 0.11])
def test_a_flutter_wave_under_every_beat_is_not_removed_with_it(ratio, lag_s):
    times_s = np.arange(0, 45, 1 / 500)
    waves_s = np.arange(0.2, 44.5, 0.22)
    beats_s = waves_s[::ratio] + lag_s
    wire = spike_train(times_s, waves_s, 0.003) + 2 * drawn_beats(times_s, beats_s)
    wire += np.random.default_rng(0).normal(0, 10, len(wire))
    rows = monitor_rows(wire[:, None], 500.0, beats_s, WIRES[:1])
    assert [row.measures["dominant_hz"] for row in rows] == pytest.approx([1 / 0.22] * 3, abs=0.1)
    assert [row.measures["cycle_length_ms"] for row in rows] == pytest.approx([220] * 3, abs=5)
