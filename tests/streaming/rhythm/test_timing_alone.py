import numpy as np
import pytest

from streaming.events import EpisodeKind, EpisodeStart
from tests.support.rhythm import (
    af_rr,
    beat_times,
    episodes,
    run_timing,
    settled,
    sinus_rr,
    with_ectopics,
)


@pytest.mark.parametrize("mean_s", [0.38, 0.6, 0.95])
def test_af_is_dated_to_within_seconds(mean_s):
    times_s = beat_times(sinus_rr(120), af_rr(120, mean_s), sinus_rr(120))
    assert episodes(run_timing(times_s)) == [
        (EpisodeKind.AF, pytest.approx(120, abs=7), pytest.approx(240, abs=7))
    ]


def test_thirty_seconds_of_af_are_settled_within_forty():
    events = run_timing(beat_times(sinus_rr(120), af_rr(120)))
    [(_, start_s, _)] = episodes(events)
    assert next(e.emitted_s for e in settled(events) if e.through_s >= start_s + 30) < 120 + 40


def test_a_fresh_detector_finds_af_that_is_under_way():
    [start] = [e for e in run_timing(beat_times(af_rr(60))) if isinstance(e, EpisodeStart)]
    assert start.start_s < 5
    assert start.emitted_s < 15
    assert start.evidence["heart_rate_bpm"] == pytest.approx(100, abs=15)
    assert start.evidence["rr_irregularity_percent"] > 10
    assert start.evidence["p_waves"] == "not assessed"


def missing_beats(rr_s):
    times_s = np.cumsum(rr_s)
    return np.diff(times_s[np.random.default_rng(0).random(len(rr_s)) > 0.1])


def hopping_marks(rr_s):
    return rr_s + np.diff(0.03 * np.random.default_rng(0).integers(0, 2, len(rr_s) + 1))


NOT_AF = {
    "bigeminy": with_ectopics(sinus_rr(600), range(10, 700, 2)),
    "trigeminy": with_ectopics(sinus_rr(600), range(10, 700, 3)),
    "scattered ectopics": with_ectopics(
        sinus_rr(600), np.cumsum(np.random.default_rng(0).integers(2, 7, 150))
    ),
    "sinus arrhythmia": sinus_rr(600, mean_s=1.0, swing=0.15),
    "missed beats": missing_beats(sinus_rr(600)),
    "a mark that hops between R and S": hopping_marks(sinus_rr(600)),
    "25 a minute": sinus_rr(600, mean_s=2.4),
    "250 a minute": sinus_rr(300, mean_s=0.24, swing=0.005),
}


@pytest.mark.parametrize("name", NOT_AF)
def test_explained_irregularity_is_not_af(name):
    times_s = beat_times(NOT_AF[name])
    events = run_timing(times_s)
    assert episodes(events) == []
    assert settled(events)[-1].through_s > times_s[-1] - 15


def test_a_gap_neither_ends_af_nor_is_settled():
    events = run_timing(beat_times(af_rr(60), [100.0], af_rr(60, seed=1)))
    assert [end_s for _, _, end_s in episodes(events)] == [None]
    assert not [e for e in settled(events) if 61 < e.emitted_s < 160]


def test_af_that_stopped_during_a_gap_ends_where_the_beats_return():
    events = run_timing(beat_times(af_rr(60), [100.0], sinus_rr(60)))
    [(_, _, end_s)] = episodes(events)
    assert end_s == pytest.approx(161, abs=3)
