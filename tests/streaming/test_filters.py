import numpy as np
from scipy.signal import sosfilt

from streaming.filters import butterworth, filter_sample, settle


def test_sample_by_sample_equals_scipy():
    sections = butterworth("bandpass", 2, (5.0, 20.0), 250.0)
    signal = np.random.default_rng(0).normal(size=300)
    state = np.zeros((len(sections), 2))
    filtered = [filter_sample(sections, state, value) for value in signal]
    np.testing.assert_allclose(filtered, sosfilt(sections, signal), atol=1e-12)


def test_a_settled_filter_makes_no_transient_of_an_offset():
    sections = butterworth("lowpass", 4, 30.0, 250.0)
    state = np.zeros((len(sections), 2))
    settle(sections, state, 5000.0)
    np.testing.assert_allclose([filter_sample(sections, state, 5000.0) for _ in range(20)], 5000.0)
