import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.sources.clock import SlewedClock

START_S = 1_800_000_000.0


@pytest.mark.parametrize("drift", [0.005, -0.005])
def test_four_days_of_drift_stay_within_a_fraction_of_a_second_in_constant_memory(drift):
    clock, worst_s, sizes = SlewedClock(START_S), 0.0, []
    for signal_s in range(10, 4 * 86_400 + 1, 10):
        wall_s = START_S + signal_s * (1 + drift)
        clock.observe(signal_s, wall_s)
        worst_s = max(worst_s, abs(clock.utc_s(signal_s) - wall_s))
        if signal_s % 86_400 == 0:
            sizes.append(len(pickle.dumps(clock)))
    assert worst_s < 0.2
    assert len(set(sizes)) == 1
    assert clock.utc_s(86_400) == pytest.approx(START_S + 86_400 * (1 + drift), abs=0.2)


def test_bursts_leave_intervals_unchanged():
    clock = SlewedClock(START_S)
    for signal_s in np.arange(0.25, 300, 0.25):
        clock.observe(signal_s, START_S + np.ceil(signal_s / 2) * 2)
    stamps_s = np.array([clock.utc_s(signal_s) for signal_s in range(150, 300)])
    assert stamps_s == pytest.approx(START_S + np.arange(150, 300), abs=0.01)


def test_a_device_that_starts_late_is_stamped_from_its_first_sample():
    clock = SlewedClock(START_S)
    clock.observe(0.25, START_S + 600.25)
    assert clock.utc_s(0) == START_S + 600


@pytest.mark.parametrize(("step_s", "settled_s"), [(3600, 115), (-3600, 7500)])
def test_a_step_of_the_wall_clock_is_followed_and_leaves_recent_stamps_alone(step_s, settled_s):
    clock, stamps_s = SlewedClock(START_S), []
    for signal_s in range(settled_s):
        wall_s = START_S + signal_s + step_s * (signal_s > 100)
        clock.observe(signal_s, wall_s)
        stamps_s.append(clock.utc_s(signal_s))
    assert np.diff(stamps_s).min() >= 0.5
    assert stamps_s[-1] == pytest.approx(wall_s, abs=0.5)
    again_s = [clock.utc_s(signal_s) for signal_s in range(settled_s)]
    assert again_s[-600:] == pytest.approx(stamps_s[-600:], abs=1e-4)


@given(st.lists(st.tuples(st.floats(0, 20), st.floats(-5000, 5000), st.floats(0, 1)), max_size=60))
def test_stamps_never_go_backwards(steps):
    clock, signal_s, asked_s, latest_s = SlewedClock(START_S), 0.0, 0.0, START_S
    for block_s, wall_error_s, ahead_s in steps:
        signal_s += block_s
        clock.observe(signal_s, START_S + signal_s + wall_error_s)
        asked_s = max(asked_s, signal_s + ahead_s)
        assert clock.utc_s(asked_s) >= latest_s
        latest_s = clock.utc_s(asked_s)
