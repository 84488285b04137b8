"""The whole pipeline is causal, and blind to block size."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.alerts.events import AlertRaised
from service.pipeline import Pipeline, PipelineSpec
from service.sources.playback import new_simulator
from service.sources.playback_settings import SimulatorSettings
from service.sources.recordings.feed import open_feed
from streaming.events import Beat, Organisation, SignalKind, Window

DURATION_S = 780
either_signal = pytest.mark.parametrize("signal", SignalKind)


@cache
def patient(signal):
    """Sinus rhythm, a lead that comes off, a first window, and then AF."""
    simulator = new_simulator(signal, SimulatorSettings(seed=5, scenario="af", turn_s=665))
    rate_hz = simulator.rate_hz
    samples = simulator.read(round(DURATION_S * rate_hz)).copy()
    samples[round(100 * rate_hz) : round(125 * rate_hz)] = np.nan
    return PipelineSpec(rate_hz, samples.shape[1], simulator.sides), samples


def run(signal, cuts_s, until_s=DURATION_S):
    spec, samples = patient(signal)
    pipeline = Pipeline(spec)
    cuts = np.round(np.asarray(cuts_s) * spec.rate_hz).astype(int)
    blocks = np.split(samples[: round(until_s * spec.rate_hz)], cuts)
    return [output for block in blocks for output in pipeline.push(block)], pipeline.now_s


@cache
def whole(signal):
    return run(signal, [])[0]


@either_signal
def test_the_patient_exercises_every_stage(signal):
    outputs = whole(signal)
    kinds = [output.kind for output in outputs if isinstance(output, AlertRaised)]
    assert [kind for kind in kinds if kind != "af_rapid"] == ["signal_unusable", "af_onset"]
    assert {Beat, Window, Organisation} <= set(map(type, outputs))
    assert outputs == sorted(outputs, key=lambda output: output.emitted_s)


@either_signal
@pytest.mark.parametrize("block_s", [0.02, 0.25, 10])
def test_even_blocks_give_the_same_outputs(signal, block_s):
    assert run(signal, np.arange(block_s, DURATION_S, block_s))[0] == whole(signal)


@either_signal
@settings(max_examples=8)
@given(st.lists(st.floats(0, DURATION_S), max_size=60))
def test_any_cuts_give_the_same_outputs(signal, cuts_s):
    assert run(signal, sorted(cuts_s))[0] == whole(signal)


@either_signal
@settings(max_examples=8)
@given(st.floats(0, DURATION_S))
def test_stopping_early_changes_nothing_that_had_been_emitted(signal, until_s):
    outputs, now_s = run(signal, [], until_s)
    assert outputs == [output for output in whole(signal) if output.emitted_s <= now_s]


@pytest.mark.parametrize("beats", [None, "atr"])
def test_a_real_recording_gives_the_same_outputs_at_any_block_size(data, beats):
    def outputs(block_s):
        feed = open_feed(data / "mitdb/201", beats=beats)
        return [o for block in feed.run(Pipeline(feed.spec()), block_s) for o in block]

    expected = outputs(10)
    assert outputs(0.25) == expected
    assert outputs(0.02) == expected


def test_a_block_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="shape"):
        Pipeline(PipelineSpec(250, 2)).push(np.zeros((2, 100)))
