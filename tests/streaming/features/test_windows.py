import pickle
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streaming.events import EpisodeEnd, EpisodeKind, EpisodeStart
from streaming.features import FEATURE_NAMES
from streaming.features.windows import FeatureWindows
from tests.support.risk import heartbeats, windows_of


def episode(kind, start_s, end_s):
    return [EpisodeStart(kind, start_s, start_s + 8), EpisodeEnd(kind, start_s, end_s, end_s + 8)]


EVENTS = sorted(
    heartbeats(25, lambda _: 5, couplets=0.3)
    + episode(EpisodeKind.AF, 712, 800)
    + episode(EpisodeKind.UNUSABLE, 1000, 1030),
    key=lambda event: event.emitted_s,
)


def test_a_window_comes_each_minute_from_the_tenth_with_plain_values():
    windows = windows_of(EVENTS, 25)
    assert [window.end_s for window in windows] == [60 * minute for minute in range(10, 26)]
    for window in windows:
        assert tuple(window.features) == FEATURE_NAMES
        assert {type(value) for value in window.features.values()} <= {float, type(None)}


@settings(max_examples=15)
@given(st.lists(st.floats(0, 1500) | st.sampled_from([600.0, 720.0]), max_size=40))
def test_how_the_events_are_cut_changes_nothing(cuts_s):
    stage, found, last_s = FeatureWindows(), [], -1.0
    for now_s in [*sorted(cuts_s), 1500.0]:
        windows = stage.push([e for e in EVENTS if last_s < e.emitted_s <= now_s], now_s)
        assert all(last_s < window.emitted_s <= now_s for window in windows)
        found, last_s = found + windows, now_s
    assert found == windows_of(EVENTS, 25)


@settings(max_examples=8)
@given(st.integers(10, 24))
def test_stopping_early_changes_nothing(minutes):
    assert windows_of(EVENTS, minutes) == windows_of(EVENTS, 25)[: minutes - 9]


@pytest.mark.parametrize(
    ("episodes", "holds_af"),
    [
        (episode(EpisodeKind.AF, 100, 129), False),
        (episode(EpisodeKind.AF, 100, 130), True),
        (episode(EpisodeKind.AF, 100, 120) + episode(EpisodeKind.FLUTTER, 120, 140), True),
        (episode(EpisodeKind.VENTRICULAR, 100, 200), False),
        ([EpisodeStart(EpisodeKind.AF, 580, 590)], False),
        ([EpisodeStart(EpisodeKind.AF, 560, 590)], True),
    ],
)
def test_a_window_holds_af_only_for_an_episode_of_30_s(episodes, holds_af):
    assert windows_of(heartbeats(10) + episodes, 10)[0].holds_af is holds_af


def test_a_window_holds_af_until_the_episode_has_left_it():
    windows = windows_of(EVENTS, 25)
    assert [window.end_s / 60 for window in windows if window.holds_af] == list(range(13, 24))
    assert windows[5].af_fraction == pytest.approx(88 / 600)


def test_memory_does_not_grow():
    sizes = []
    for minutes in (130, 400):
        stage = FeatureWindows()
        runs = [e for at in range(minutes) for e in episode(EpisodeKind.AF, 60 * at, 60 * at + 9)]
        windows_of(heartbeats(minutes) + runs, minutes, stage=stage)
        sizes.append(len(pickle.dumps(stage)))
    assert sizes[1] < 1.02 * sizes[0] < 100_000


def test_labels_and_the_scorer_load_without_numba():
    code = "import sys, streaming.features, models.scorer; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
