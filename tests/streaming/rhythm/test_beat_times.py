import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streaming.events import Beat, BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart
from streaming.rhythm.beat_times import BeatTimeDetector
from tests.support.rhythm import af_rr, beat_times, sinus_rr, with_ectopics


def premature(times_s):
    beats = BeatTimeDetector().push(times_s, times_s[-1])
    return [at for at, beat in enumerate(beats) if beat.kind is BeatKind.PREMATURE_ATRIAL]


def test_early_beats_are_premature():
    assert premature(beat_times(with_ectopics(sinus_rr(120), [20, 60, 100]))) == [21, 61, 101]


def test_the_early_beats_of_bigeminy_are_premature():
    times_s = beat_times(with_ectopics(sinus_rr(120), range(20, 140, 2)))
    early, found = set(range(21, 141, 2)), set(premature(times_s))
    assert found <= early
    assert len(found) > 0.9 * len(early)


def test_sinus_arrhythmia_has_no_premature_beats():
    assert premature(beat_times(sinus_rr(300, mean_s=0.9, swing=0.1))) == []


def test_few_beats_of_af_are_called_premature():
    times_s = beat_times(af_rr(600))
    assert len(premature(times_s)) < 0.05 * len(times_s)


def test_a_gap_is_unusable_and_no_interval_spans_it():
    detector = BeatTimeDetector()
    detector.push([1.0, 2.0], 2.0)
    assert detector.push([], 6.9) == []
    assert detector.push([], 30.0) == [
        EpisodeStart(EpisodeKind.UNUSABLE, 2.0, 7.0, {"cause": "no_beats"})
    ]
    assert detector.push([40.0], 40.5) == [
        EpisodeEnd(EpisodeKind.UNUSABLE, 2.0, 40.0, 40.0),
        Beat(40.0, 40.0, BeatKind.NORMAL, None),
    ]


def test_a_record_whose_beats_start_late_is_unusable_from_its_start():
    [start] = BeatTimeDetector().push([], 20.0)
    assert (start.kind, start.start_s) == (EpisodeKind.UNUSABLE, 0.0)


def test_a_second_mark_on_one_qrs_is_dropped():
    beats = BeatTimeDetector().push([1.0, 1.0, 1.05, 2.0], 2.0)
    assert [(beat.time_s, beat.rr_s) for beat in beats] == [(1.0, None), (2.0, 1.0)]


@settings(max_examples=40)
@given(st.lists(st.floats(0.01, 8.0), min_size=1, max_size=60), st.floats(0.05, 10.0))
def test_block_size_changes_nothing(rr_s, block_s):
    times_s = np.cumsum(rr_s)
    detector, cut, before_s = BeatTimeDetector(), [], 0.0
    for now_s in np.arange(block_s, times_s[-1] + 20, block_s).tolist():
        events = detector.push(times_s[(times_s > before_s) & (times_s <= now_s)], now_s)
        assert all(before_s - 1e-9 < event.emitted_s <= now_s + 1e-9 for event in events)
        cut += events
        before_s = now_s
    assert cut == BeatTimeDetector().push(times_s, before_s)
