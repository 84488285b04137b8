import runpy

import numpy as np
import pytest

from service.fitting import af_timing
from service.fitting.gru import Gru, gradient, random_gru, run
from streaming.rhythm.intervals import N_FEATURES, describe_intervals, new_history
from streaming.rhythm.timing import Network, TimingEvidence
from tests.support.rhythm import af_rr, beat_times, sinus_rr, write_annotated_record


def test_the_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    gru = random_gru(3, 4, 1, rng)
    inputs = rng.normal(size=(6, 5, 3)).astype(np.float32)
    targets = rng.integers(0, 2, (6, 5, 1)).astype(np.float32)
    rest = (inputs, np.zeros((5, 4), np.float32), targets, np.ones_like(targets))
    _, slope, _ = gradient(gru, *rest)
    for name in Gru._fields:
        array = getattr(gru, name)
        nudge = rng.normal(0, 0.01, array.shape).astype(np.float32)
        above, below = (
            gradient(gru._replace(**{name: array + d}), *rest)[0] for d in (nudge, -nudge)
        )
        expected = np.sum(getattr(slope, name) * nudge)
        assert (above - below) / 2 == pytest.approx(expected, rel=0.02, abs=2e-7)


def test_the_streaming_kernel_computes_the_network_that_was_fitted():
    gru = random_gru(N_FEATURES, 8, 1, np.random.default_rng(0))
    rr_s = af_rr(60)
    features = np.empty((len(rr_s), N_FEATURES), np.float32)
    describe_intervals(new_history(), rr_s, np.zeros(len(rr_s)), features)
    fitted, _ = run(gru, features[:, None], np.zeros((1, 8), np.float32))
    streaming = TimingEvidence(af_timing.as_network(gru))
    assert [streaming.push(rr, 0.0) for rr in rr_s] == pytest.approx(fitted.ravel(), abs=1e-4)


def test_the_command_writes_weights_that_tell_af_from_sinus_rhythm(tmp_path):
    times_s = beat_times(sinus_rr(900), af_rr(900))
    write_annotated_record(tmp_path, "r", times_s, [(0, "N"), (900, "AFIB")])
    af_timing.main(tmp_path, tmp_path / "weights.py", rounds=4)
    module = runpy.run_path(str(tmp_path / "weights.py"))
    network = Network.parse(module["GATES"], module["READOUT"])

    def verdict(rr_s):
        evidence = TimingEvidence(network)
        return np.mean([evidence.push(rr, -1.0) for rr in rr_s][20:])

    assert verdict(sinus_rr(60, seed=1)) < 0 < verdict(af_rr(60, seed=1))
