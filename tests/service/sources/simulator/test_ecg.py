import tracemalloc
from itertools import takewhile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.sources.simulator.ecg import EcgSimulator
from service.sources.simulator.ecg_rhythm import Heart
from service.sources.simulator.scenario import Scenario
from streaming.events import BeatKind


def beats_until(heart, end_s):
    return list(takewhile(lambda beat: beat.time_s < end_s, heart.beats()))


@settings(max_examples=30)
@given(st.integers(), st.floats(0, 20), st.lists(st.integers(0, 3000), min_size=1, max_size=8))
def test_how_it_is_read_changes_nothing(seed, turn_s, lengths):
    simulator = EcgSimulator(seed, Scenario.AF, turn_s)
    pieces = np.concatenate([simulator.read(length) for length in lengths])
    np.testing.assert_array_equal(pieces, EcgSimulator(seed, Scenario.AF, turn_s).read(len(pieces)))


def test_memory_stays_constant():
    simulator = EcgSimulator(3, turn_s=60)
    simulator.read(600 * 250)
    tracemalloc.start()
    for _ in range(120):
        simulator.read(2500)
    grown_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown_bytes < 100_000


@pytest.mark.parametrize("seed", range(5))
def test_af_begins_at_the_turn_and_is_irregular_for_minutes(seed):
    beats = beats_until(Heart(seed, Scenario.AF, 300), 600)
    assert all(beat.in_af == (beat.time_s >= 300) for beat in beats)
    rr_s = np.diff([beat.time_s for beat in beats if beat.in_af])
    assert rr_s.std() / rr_s.mean() > 0.15


@pytest.mark.parametrize("seed", range(5))
def test_ectopy_climbs_from_the_turn_without_af(seed):
    beats = beats_until(Heart(seed, Scenario.ECTOPY, 600), 2100)
    premature_s = np.array([b.time_s for b in beats if b.kind is BeatKind.PREMATURE_ATRIAL])
    assert (premature_s < 600).sum() <= 4
    assert (premature_s > 1500).sum() >= 10 * 10
    assert np.diff(premature_s).min() < 0.8  # a couplet
    assert not any(beat.in_af for beat in beats)


def test_the_signal_has_an_r_wave_at_each_true_beat_and_a_p_wave_only_outside_af():
    simulator = EcgSimulator(2, Scenario.AF, 100)
    lead_ii = simulator.read(200 * 250)[:, 0]
    beats = [b for b in beats_until(simulator.heart, 199)[1:] if b.kind is BeatKind.NORMAL]
    for in_af in (False, True):
        peaks = [round(b.time_s * 250) for b in beats if b.in_af == in_af and b.rr_s > 0.6]
        cycles = np.array([lead_ii[at - 55 : at + 20] for at in peaks])
        assert np.abs(cycles.argmax(axis=1) - 55).max() <= 1
        assert (np.ptp(cycles.mean(axis=0)[:35]) > 60) != in_af
