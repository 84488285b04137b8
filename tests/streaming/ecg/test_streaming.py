"""The promises of every streaming stage."""

import tracemalloc
from functools import cache
from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streaming.ecg.detector import EcgDetector
from streaming.errors import InputError
from streaming.events import BeatKind, EpisodeKind
from tests.support.ecg import ATRIAL, NORMAL, VENTRICULAR, draw, run

RATES_HZ = st.sampled_from([100.0, 130.06, 360.0, 1000.0])


@cache
def eventful(rate_hz):
    """Ectopics, noise, a gap, a flat lead and fibrillation; and what the detector makes of it."""
    random = np.random.default_rng(1)
    kinds = random.choice(3, 130, p=[0.8, 0.1, 0.1])
    times_s = np.cumsum(np.where(kinds == 0, 0.85, 0.52) + random.normal(0, 0.02, 130))
    lead = draw(times_s, 90, rate_hz, [(NORMAL, ATRIAL, VENTRICULAR)[kind] for kind in kinds])
    samples = np.hstack([lead, -0.4 * lead])
    clock_s = np.arange(len(samples)) / rate_hz

    def during(start_s, end_s):
        return (clock_s >= start_s) & (clock_s < end_s)

    samples += during(18, 26)[:, None] * random.normal(0, 200, samples.shape)
    samples[during(30, 40)] = np.nan
    samples[during(50, 55), 0] = 0
    samples[during(62, 74)] = 900 * np.sin(2 * np.pi * 5 * clock_s[during(62, 74), None])
    samples = samples.astype(np.float32)
    return samples, run(samples, rate_hz)


def test_the_test_signal_brings_out_every_kind_of_event():
    _, whole = eventful(360.0)
    assert {beat.kind for beat in whole.beats} >= {BeatKind(name) for name in "NSV"}
    assert whole.ends(EpisodeKind.UNUSABLE)
    assert whole.ends(EpisodeKind.VENTRICULAR)


@settings(max_examples=12)
@given(RATES_HZ, st.lists(st.integers(1, 4000), min_size=1, max_size=6))
def test_any_blocks_give_the_same_events_each_from_the_push_that_reaches_it(rate_hz, lengths):
    samples, whole = eventful(rate_hz)
    detector, events, at = EcgDetector(rate_hz, 2), [], 0
    for length in cycle(lengths):
        if at >= len(samples):
            break
        new = detector.push(samples[at : at + length])
        assert all(at / rate_hz < event.emitted_s <= (at + length) / rate_hz for event in new)
        events += new
        at += length
    assert events == whole.events


@settings(max_examples=20)
@given(RATES_HZ, st.floats(0.01, 1))
def test_stopping_early_changes_nothing_already_emitted(rate_hz, share):
    samples, whole = eventful(rate_hz)
    stop = int(share * len(samples))
    expected = [event for event in whole.events if event.emitted_s <= stop / rate_hz]
    assert run(samples[:stop], rate_hz).events == expected


@pytest.mark.parametrize("rate_hz", [100.0, 360.0])
def test_after_learning_every_beat_is_emitted_within_one_and_a_half_seconds(rate_hz):
    _, whole = eventful(rate_hz)
    assert max(beat.emitted_s - beat.time_s for beat in whole.between(6, 90)) <= 1.5
    emitted_s = [event.emitted_s for event in whole.events]
    assert emitted_s == sorted(emitted_s)


def test_an_hour_of_noise_takes_no_more_memory():
    detector = EcgDetector(125.0, 1)
    noise = np.random.default_rng(0).normal(0, 100, (360, 1250, 1)).astype(np.float32)
    detector.push(noise[0])
    tracemalloc.start()
    events = [event for block in noise for event in detector.push(block)]
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert events == []
    assert held < 20_000


def test_a_rate_too_low_to_show_a_qrs_is_refused():
    with pytest.raises(InputError, match="Check the rate"):
        EcgDetector(25.0, 1)


def test_a_block_with_the_wrong_number_of_channels_is_refused():
    with pytest.raises(ValueError, match="expected 2 channels"):
        EcgDetector(250.0, 2).push(np.zeros((10, 1), dtype=np.float32))
