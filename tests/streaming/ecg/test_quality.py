import numpy as np
import pytest
from scipy.signal import lfilter

from service.evaluation.noise import noise_power, read_signal, resampled, signal_power
from streaming.events import EpisodeKind
from tests.support.ecg import NORMAL, VENTRICULAR, draw, run, steady

CLOCK_S = np.arange(60 * 250)[:, None] / 250
WHITE = np.random.default_rng(0).normal(0, 1, CLOCK_S.shape)
BEATLESS = {
    "flat": (0 * CLOCK_S, "flat"),
    "railed": (0 * CLOCK_S + 187_500, "railed"),
    "rail to rail": (187_500 * np.sign(np.sin(5 * CLOCK_S + 0.1)), "railed"),
    "missing": (np.nan * CLOCK_S, "missing"),
    "infinite": (np.inf + CLOCK_S, "missing"),
    "flickering bit": (5.0 * (WHITE > 2.7), "flat"),
    "50 Hz": (3000 * np.sin(2 * np.pi * 50 * CLOCK_S), "noise"),
    "60 Hz": (3000 * np.sin(2 * np.pi * 60 * CLOCK_S), "noise"),
    "white noise": (400 * WHITE, "noise"),
    "brown noise": (lfilter([200], [1, -0.98], WHITE, axis=0), "noise"),
}


@pytest.mark.parametrize("name", BEATLESS)
def test_a_signal_with_no_beats_is_unusable_from_its_start(name):
    samples, cause = BEATLESS[name]
    (start,) = run(samples).events
    assert (start.kind, start.start_s) == (EpisodeKind.UNUSABLE, 0.0)
    assert start.emitted_s < 10
    assert start.evidence == {"cause": cause}


@pytest.mark.parametrize("name", BEATLESS)
def test_a_minute_without_beats_is_marked_and_no_interval_spans_it(name):
    times_s = steady(110)
    samples = draw(times_s, 110)
    samples[20 * 250 : 80 * 250] = BEATLESS[name][0]
    result = run(samples)
    (start,), (end,) = result.starts(), result.ends()
    assert start.start_s == pytest.approx(20, abs=1)
    assert start.emitted_s < 30
    assert 79 < end.end_s < 87
    assert result.between(20.2, 79.8) == []
    assert result.between(79.8, 110)[0].rr_s is None
    assert result.errors(times_s, 87, 108) == 0


@pytest.mark.parametrize("name", ["flat", "missing"])
def test_detection_begins_within_seconds_of_a_late_signal(name):
    times_s = steady(20)
    result = run(np.vstack([BEATLESS[name][0], draw(times_s, 20)]))
    assert result.errors(times_s + 60, 64, 78) == 0
    assert result.ends()[0].end_s <= result.times_s[0]


@pytest.mark.parametrize(("filling", "gap_s"), [(np.nan, 0.02), (np.nan, 2.0), (0.0, 2.0)])
def test_no_interval_spans_a_short_gap(filling, gap_s):
    times_s = steady(30)
    samples = draw(times_s, 30)
    samples[15 * 250 - 50 : round((14.8 + gap_s) * 250)] = filling
    result = run(samples)
    assert result.between(14.8, 30)[0].rr_s is None
    assert [beat.rr_s for beat in result.beats].count(None) == 2
    assert result.starts() == []


def test_a_pause_of_the_heart_is_an_interval():
    times_s = np.delete(steady(30), [15, 16])
    assert max(beat.rr_s or 0 for beat in run(draw(times_s, 30)).beats) == pytest.approx(2.44, 0.01)


def test_a_start_up_transient_of_15_mv_is_outlived():
    times_s = steady(60)
    samples = draw(times_s, 60) + 15_000 * np.exp(-(CLOCK_S - 0.2) / 0.5) * (CLOCK_S > 0.2)
    assert run(samples).errors(times_s, 2, 58) == 0


@pytest.mark.parametrize("name", ["noise/em", "noise/ma", "formats/shimmer_hum_only.csv"])
def test_recorded_noise_alone_has_no_beats(data, name):
    noise = read_signal(data / name)
    (start,) = run(noise.samples, noise.rate_hz).events
    assert (start.kind, start.start_s) == (EpisodeKind.UNUSABLE, 0.0)


def test_a_tapped_electrode_is_not_learned_as_a_heartbeat_at_a_low_rate(data):
    noise = resampled(read_signal(data / "noise/em"), 128.0)
    assert run(noise.samples, noise.rate_hz).beats == []


def test_electrode_motion_in_place_of_the_ecg_is_soon_unusable(data, record):
    """150 spells of a minute, after the first leads whose beats are most like that noise."""
    noise = resampled(read_signal(data / "noise/em"), 128.0)
    n_false = n_late = 0
    for name in ("859", "865", "868", "883", "889"):
        ecg, reference = record(f"svdb/{name}", 40)
        gain = 2 * np.sqrt(signal_power(ecg, reference)[0] / noise_power(noise)[0])  # -6 dB
        lead = ecg.samples[:, :1]
        for spell in np.array_split(gain * noise.samples[:, :1], 30):
            result = run(np.vstack([lead, lead[-1] + spell - spell[0]]), ecg.rate_hz)
            n_false += len(result.between(40.2, 100))
            n_late += not any(start.emitted_s < 55 for start in result.starts())
    assert n_false <= 400
    assert n_late <= 8


def test_a_run_of_fast_ventricular_beats_is_one_episode():
    run_s = 20.4 + 0.36 * np.arange(30)
    before_s, after_s = steady(20.2), 31.5 + steady(20)
    shapes = [NORMAL] * len(before_s) + [VENTRICULAR] * len(run_s) + [NORMAL] * len(after_s)
    result = run(draw(np.concatenate([before_s, run_s, after_s]), 52, shapes=shapes))
    (end,) = result.ends(EpisodeKind.VENTRICULAR)
    assert (end.start_s, end.end_s) == pytest.approx((run_s[0], run_s[-1]), abs=1.2)
    assert result.errors(run_s, 20.2, 31.5) == 0
    assert result.starts() == []


def test_lasting_fibrillation_is_ventricular_and_has_no_heartbeat():
    phase = 2 * np.pi * (5 * CLOCK_S + 0.4 * np.sin(2.3 * CLOCK_S))
    fibrillation = (600 + 250 * np.sin(1.7 * CLOCK_S)) * np.sin(phase) + 10 * WHITE
    result = run(np.vstack([draw(steady(20), 20), fibrillation]))
    (start,) = result.starts(EpisodeKind.VENTRICULAR)
    assert start.start_s == pytest.approx(20, abs=2)
    assert result.ends(EpisodeKind.VENTRICULAR) == []
    assert [start.evidence["cause"] for start in result.starts()] == ["no_beats"]


def test_recorded_ventricular_flutter_lies_in_ventricular_episodes(record):
    ecg, reference = record("mitdb/207")
    episodes = run(ecg.samples, ecg.rate_hz).ends(EpisodeKind.VENTRICULAR)
    flutter = reference.ventricular_flutter
    covered_s = sum(
        max(0, min(span.end_s, episode.end_s) - max(span.start_s, episode.start_s))
        for span in flutter
        for episode in episodes
    )
    assert covered_s > 0.8 * sum(span.end_s - span.start_s for span in flutter)


def test_no_interval_spans_a_beat_hidden_by_an_artefact():
    times_s = steady(30)
    samples = draw(times_s, 30)
    samples[round(times_s[20] * 250) :] += 30_000
    result = run(samples)
    assert max(beat.rr_s or 0 for beat in result.beats) < 1.0
    assert result.errors(times_s, 18, 28) == 0
