import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.sources.devices.glitches import GlitchFilter
from service.sources.recordings import open_recording
from service.sources.simulator.ecg import EcgSimulator

ECG = EcgSimulator(0).read(1000)


@given(
    at=st.integers(1, 990),
    error_uv=st.floats(5000, 1e8),
    cuts=st.lists(st.integers(1, 999), unique=True, max_size=30),
)
def test_a_lone_wild_sample_and_nothing_else_goes_missing_however_it_is_cut(at, error_uv, cuts):
    damaged, expected, glitches = ECG.copy(), ECG.copy(), GlitchFilter()
    damaged[at, 1] -= error_uv
    expected[at, 1] = np.nan
    passed = np.concatenate([glitches.push(block) for block in np.split(damaged, sorted(cuts))])
    np.testing.assert_array_equal(passed, expected[:-2])


@pytest.mark.parametrize("record", ["mitdb/102", "mitdb/201", "mitdb/217"])
def test_real_beats_and_pacing_spikes_pass(data, record):
    samples = next(open_recording(data / record).blocks(600))
    assert not np.isnan(GlitchFilter().push(samples)).any()
