import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streaming.samples import SampleRing


@given(st.lists(st.integers(0, 25), max_size=8), st.integers(0, 14), st.integers(0, 16))
def test_ring_holds_the_latest_samples_and_nan_around_them(lengths, back, length):
    total = sum(lengths)
    signal = np.arange(total, dtype=np.float32).reshape(-1, 1)
    ring = SampleRing(10, 1)
    for block in np.split(signal, np.cumsum(lengths, dtype=int)):
        ring.push(block)
    span = range(total - back, total - back + length)
    expected = [i if max(0, total - 10) <= i < total else np.nan for i in span]
    np.testing.assert_array_equal(ring.read(span.start, span.stop)[:, 0], expected)
