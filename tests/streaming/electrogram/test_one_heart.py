"""What one wire or one chamber shows is judged by what the rest of the heart did."""

import numpy as np
import pytest

from streaming.events import Activation, Beat, Chamber, PrematureAtrial
from tests.support.plain_shapes import DELAYS_S, RATE_HZ, bell, biphasic, drawn
from tests.support.wires import detect, of_type

SINUS_S = np.arange(0.3, 40, 0.8)
AV_S = 0.18


def a_times_s(events, wire, from_s, to_s):
    found = of_type(Activation, events, from_s, to_s)
    return [a.time_s for a in found if a.channel == wire and a.kind is Chamber.ATRIUM]


def add(patient, wire, wave, at_s):
    times_s = np.arange(len(patient.samples)) / RATE_HZ
    patient.samples[:, wire] += sum(wave(times_s - each_s) for each_s in at_s)


@pytest.mark.parametrize("conducted", [True, False])
def test_a_v_at_the_usual_delay_vouches_for_a_faint_early_a(conducted):
    a_s = np.array([*SINUS_S[:25], 19.95, *(SINUS_S[25:] + 0.5)])
    gains = np.where(a_s == 19.95, 0.07, 0.4)
    v_s = a_s[conducted | (a_s != 19.95)] + AV_S
    events = detect(drawn(a_s, v_s, wires=1, a_gains=gains, noise_uv=15))
    found_s = [ectopic.time_s for ectopic in of_type(PrematureAtrial, events)]
    assert found_s == pytest.approx([19.95] * conducted, abs=0.01)


@pytest.mark.parametrize("wires", [1, 3])
def test_a_small_v_is_found_where_it_is_due(wires):
    patient = drawn(SINUS_S, np.delete(SINUS_S, 25) + AV_S, wires=wires)
    for wire in range(wires):
        add(patient, wire, lambda times_s: 300 * bell(times_s, 0.016), [SINUS_S[25] + AV_S])
    beats = of_type(Beat, detect(patient), 20, 21)
    assert [beat.time_s for beat in beats] == pytest.approx([SINUS_S[25] + AV_S], abs=0.01)


@pytest.mark.parametrize("wires", [1, 3])
def test_no_v_is_made_up_when_the_ventricles_stop(wires):
    events = detect(drawn(SINUS_S, SINUS_S[:25] + AV_S, wires=wires, noise_uv=40))
    assert of_type(Beat, events)[-1].time_s == pytest.approx(SINUS_S[24] + AV_S, abs=0.01)


def test_a_wide_a_just_before_the_v_is_not_learned_as_part_of_it():
    patient = drawn(SINUS_S, SINUS_S + AV_S)
    add(patient, 2, lambda times_s: -biphasic(times_s), SINUS_S + DELAYS_S[2])
    add(patient, 2, lambda times_s: 0.5 * biphasic(times_s / 1.5), SINUS_S + AV_S - 0.06)
    found_s = a_times_s(detect(patient), 2, 10, 38)
    assert found_s == pytest.approx(SINUS_S[12:47] + AV_S - 0.06, abs=0.01)


def test_a_deflection_that_two_clearer_wires_do_not_show_is_no_wave():
    patient = drawn(SINUS_S, SINUS_S + AV_S)
    add(patient, 1, lambda times_s: -0.8 * biphasic(times_s), SINUS_S + DELAYS_S[1])
    add(patient, 1, lambda times_s: 0.2 * biphasic(times_s), SINUS_S[15::3] + 0.5)
    found_s = a_times_s(detect(patient), 1, 10, 38)
    assert found_s == pytest.approx(SINUS_S[13:48] + DELAYS_S[1], abs=0.01)


def test_a_faint_wire_cannot_deny_a_small_blocked_ectopic_on_a_clear_one():
    sinus_s = np.array([*SINUS_S[:25], *(SINUS_S[25:] + 0.5)])
    patient = drawn(sinus_s, sinus_s + AV_S, wires=2)
    add(patient, 1, lambda times_s: -0.88 * biphasic(times_s), sinus_s + DELAYS_S[1])
    add(patient, 0, lambda times_s: 0.45 * biphasic(times_s), [19.95])
    assert a_times_s(detect(patient), 0, 19.8, 20.2) == pytest.approx([19.95], abs=0.01)
