import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from streaming.events import BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, Side
from streaming.features.names import TIMING_FEATURES
from streaming.features.windows import FeatureWindows
from tests.support.risk import at_times, heartbeats, patterned, windows_of

CALM = [1.0] * 20


def last(events, minutes=30, sides=()):
    return windows_of(events, minutes, sides)[-1].features


def repeating(intervals_s):
    return last(at_times(np.cumsum(np.tile(intervals_s, 100)).tolist()))


def timing(features):
    return {name: features[name] for name in TIMING_FEATURES}


def test_one_early_beat_in_20_s_is_three_a_minute_over_every_span():
    found = repeating([1.0] * 18 + [0.6, 1.4])
    for name in ("premature_5m", "premature_30m", "premature_2h", "very_premature_30m"):
        assert found[name] == approx(3, rel=0.03)
    assert found["prematurity_30m"] == approx(0.4, abs=0.01)
    assert (found["bursts_30m"], found["premature_rise"]) == approx((0, 1), abs=0.02)


def test_a_mildly_early_beat_is_not_very_early():
    found = repeating([1.0] * 18 + [0.8, 1.2])
    assert (found["premature_30m"], found["very_premature_30m"]) == approx((3, 0), abs=0.1)


def test_a_run_is_one_burst_and_all_of_its_beats():
    found = repeating([1.0] * 17 + [0.45] * 4 + [1.2])
    assert (found["bursts_30m"], found["premature_30m"]) == approx((3, 12), rel=0.03)


def test_couplets_after_every_sinus_beat_are_counted_though_most_intervals_are_short():
    found = last(at_times(np.cumsum(CALM + [0.6, 0.6, 1.2] * 1000).tolist()))
    assert (found["bursts_30m"], found["premature_5m"]) == approx((25, 50), rel=0.05)


@pytest.mark.parametrize(
    "intervals_s",
    [
        pytest.param([*CALM, 0.4, 0.6], id="a false beat"),
        pytest.param([*CALM, 0.1, 0.9], id="a beat marked twice"),
        pytest.param([*CALM, 2.0], id="a missed beat"),
        pytest.param([*CALM, 0.92, 0.84, 0.76, 0.68, 0.7, 0.8, 0.9], id="sinus acceleration"),
        pytest.param([1.15, 1.1, 0.9, 0.75, 0.8, 1.05] * 4, id="sinus arrhythmia"),
    ],
)
def test_these_are_not_premature_beats(intervals_s):
    assert repeating(intervals_s)["premature_5m"] < 0.05


def test_the_detectors_atrial_class_changes_nothing():
    beats = heartbeats(30, lambda _: 4, couplets=0.3)
    unclassed = [replace(beat, kind=BeatKind.NORMAL) for beat in beats]
    assert timing(last(unclassed)) == timing(last(beats))


def test_beats_known_to_be_ventricular_are_not_counted():
    assert last(patterned("NNNNNNNVn", 30, V=0.6, n=1.4))["premature_30m"] == 0


def test_a_paced_heart_has_no_timing_features():
    assert set(timing(last(patterned("PPPPN", 30))).values()) == {None}


def test_on_wires_the_atrial_intervals_are_used():
    atria = heartbeats(30, lambda _: 4)
    regular = [
        replace(beat, rr_s=1.0, first_a_s=beat.time_s, last_a_s=beat.time_s) for beat in atria
    ]
    found = last(regular, sides=(Side.RIGHT,))
    assert found["premature_30m"] == approx(last(atria)["premature_30m"], rel=0.03)


def test_steady_ectopy_reads_the_same_at_minute_10_as_after_hours():
    windows = windows_of(patterned("NNNNNNNNSn", 240, S=0.6, n=1.4), 240)
    assert timing(windows[0].features) == approx(timing(windows[-1].features), rel=0.02)


def test_a_rise_shows_in_the_trend_and_in_the_rank():
    windows = windows_of(heartbeats(150, lambda time_s: 10 if time_s > 8400 else 0.5), 150)
    assert windows[0].features["paa_rate_rank"] == 0.5
    assert windows[-1].features["paa_rate_rank"] > 0.9
    assert windows[-1].features["premature_rise"] > 1.5 > windows[-12].features["premature_rise"]


def test_minutes_of_af_are_struck_out_though_it_is_found_late():
    beats = heartbeats(40, lambda time_s: 30 if 900 < time_s < 1200 else 0)
    af = [EpisodeStart(EpisodeKind.AF, 899, 1000), EpisodeEnd(EpisodeKind.AF, 899, 1205, 1230)]
    assert last(beats, 40)["premature_30m"] > 1
    assert last(beats + af, 40)["premature_30m"] == 0


def restarted(snapshot, shift_s):
    stage = FeatureWindows()
    stage.restore(json.loads(json.dumps(snapshot, allow_nan=False)), shift_s)
    return windows_of(heartbeats(10, lambda _: 8), 10, stage=stage)[0].features


def test_the_baseline_outlasts_a_restart_but_not_a_day_away():
    stage = FeatureWindows()
    windows_of(heartbeats(180, lambda _: 0.5), 180, stage=stage)
    snapshot = stage.snapshot()
    assert len(json.dumps(snapshot)) < 1200
    soon, next_day = restarted(snapshot, -180 * 60 - 20), restarted(snapshot, -27 * 3600)
    assert soon["premature_rise"] > 1.5
    assert soon["paa_rate_rank"] > 0.9
    assert timing(next_day) == approx(timing(restarted({}, 0)), rel=1e-3)
    assert next_day["paa_rate_rank"] == 0.5
