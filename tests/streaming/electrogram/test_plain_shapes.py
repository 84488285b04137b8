"""Signals drawn from Gaussians, which share nothing with the simulator."""

import numpy as np
import pytest

from streaming.events import Beat, EpisodeEnd, EpisodeStart
from tests.support.plain_shapes import bell, drawn
from tests.support.wires import detect, of_type, started


def fibrillation_s(start_s, end_s):
    times_s = start_s + np.random.default_rng(1).uniform(0.13, 0.21, 1000).cumsum()
    return times_s[times_s < end_s]


@pytest.mark.parametrize("wires", [1, 3])
@pytest.mark.parametrize("lag_s", [0.18, 0.21, 0.24, 0.27])
def test_a_recording_may_open_in_flutter_with_a_wave_in_every_v(wires, lag_s):
    a_s = np.arange(0.2, 30, 0.22)
    events = detect(drawn(a_s, a_s[::2] + lag_s, wires=wires))
    # While the V's shape still holds part of the wave, its time wavers and may be called AF.
    assert started(events) in (["flutter"], ["af", "flutter"])
    assert of_type(EpisodeStart, events)[0].emitted_s < 12
    assert "flutter" not in [end.kind for end in of_type(EpisodeEnd, events)]


@pytest.mark.parametrize("wires", [1, 3])
def test_a_tachycardia_whose_v_falls_halfway_is_no_flutter(wires):
    a_s = np.arange(0.2, 30, 0.4)
    assert started(detect(drawn(a_s, a_s + 0.2, wires=wires))) == []


def test_a_narrow_v_is_known_by_being_the_same_on_every_wire():
    def narrow(times_s):
        return 1600 * (1 - (times_s / 0.009) ** 2) * bell(times_s, 0.009)

    a_s = np.arange(0.3, 20, 0.8)
    beats = of_type(Beat, detect(drawn(a_s, a_s + 0.2, narrow)))
    assert [beat.time_s for beat in beats] == pytest.approx(a_s[: len(beats)] + 0.2, abs=0.02)
    assert len(beats) >= len(a_s) - 2


def test_af_that_hides_the_v_from_its_start_is_still_analysed():
    sinus_s = np.arange(0.3, 20, 0.8)
    events = detect(drawn([*sinus_s, *fibrillation_s(20, 60)], sinus_s + 0.2))
    assert started(events) == ["af"]


def test_ventricles_that_stop_in_the_middle_of_af_are_noticed():
    sinus_s = np.arange(0.3, 20, 0.8)
    v_s = [*(sinus_s + 0.2), *np.arange(20.5, 45, 0.7)]
    events = detect(drawn([*sinus_s, *fibrillation_s(20, 60)], v_s))
    assert started(events) == ["af", "unusable"]
    assert of_type(EpisodeStart, events)[1].evidence == {"cause": "no_beats"}


def test_a_few_faint_waves_seconds_apart_are_soon_called_unreadable():
    sinus_s = np.arange(0.3, 20, 0.8)
    stray_s = 20 + np.resize([2.6, 1.9, 2.9, 1.6], 18).cumsum()
    gains = [0.3] * len(sinus_s) + [0.13] * len(stray_s)
    patient = drawn([*sinus_s, *stray_s], np.arange(0.5, 60, 0.8), a_gains=gains, noise_uv=20)
    start = of_type(EpisodeStart, detect(patient))[0]
    assert start.evidence == {"cause": "no_atrial"}
    assert start.emitted_s < 45
