import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from service.cli import build_app
from service.evaluation.wires import score_patient
from service.evaluation.wires_patients import RealSignals
from service.sources.simulator.wires_heart import Rhythm, Spell, TrueAtrial, TrueBeat
from streaming.errors import InputError
from streaming.events import Activation, Chamber
from tests.support.wires import of_type, simulate


def test_each_kind_of_error_is_counted_once():
    patient = simulate(Spell(Rhythm.SINUS, 10))
    a = [
        Activation(t.time_s, 0, t.wire, Chamber.ATRIUM) for t in of_type(TrueAtrial, patient.labels)
    ]
    v = [
        Activation(beat.time_s + 0.045, 0, wire, Chamber.VENTRICLE)
        for beat in of_type(TrueBeat, patient.labels)
        for wire in range(3)
    ]
    late = replace(a[0], time_s=a[0].time_s + 0.012)
    mislabelled = replace(a[1], kind=Chamber.VENTRICLE)
    counts = score_patient(patient, [late, mislabelled, *a[3:], *v]).outside
    assert counts["true"] - counts["found"] == 2
    assert counts["called"] - counts["found"] == 1
    assert counts["found"] - counts["labelled"] == 1


def test_the_command_scores_patients_with_real_far_field_and_noise(data):
    arguments = ["evaluate", "wires", str(data), "--patients", "3", "--seed", "1", "--json"]
    figures = json.loads(CliRunner().invoke(build_app(), arguments).stdout)
    assert figures["found"] > 0.98
    assert figures["episodes_alerted"] == figures["episodes"] == 3
    assert 30 < figures["onset_delay_s"] < 35


def test_a_folder_without_the_recordings_is_refused(tmp_path):
    with pytest.raises(InputError, match="mitdb"):
        RealSignals(tmp_path)
