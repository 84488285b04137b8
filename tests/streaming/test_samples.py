import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streaming.samples import SampleRing


@given(st.lists(st.integers(0, 25), max_size=8))
def test_ring_holds_the_latest_samples_and_nan_around_them(lengths):
    total = sum(lengths)
    signal = np.arange(total, dtype=np.float32).reshape(-1, 1)
    ring = SampleRing(10, 1)
    for block in np.split(signal, np.cumsum(lengths, dtype=int)):
        ring.push(block)
    expected = [i if max(0, total - 10) <= i < total else np.nan for i in range(-2, total + 2)]
    np.testing.assert_array_equal(ring.read(-2, total + 2)[:, 0], expected)
