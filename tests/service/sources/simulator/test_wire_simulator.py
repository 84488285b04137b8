import numpy as np
import pytest
import wfdb

from service.sources.simulator.scenario import Scenario
from service.sources.simulator.wires import WireSimulator
from service.sources.simulator.wires_heart import Rhythm, TruePremature, TrueSpell
from service.sources.simulator.wires_patient import draw_patient
from service.sources.simulator.wires_record import write_wire_record
from tests.support.wires import of_type


def test_how_the_samples_are_read_changes_nothing():
    pieces = WireSimulator(5)
    read = np.vstack([pieces.read(n) for n in (1, 0, 999, 1000, 3333)])
    assert np.array_equal(read, WireSimulator(5).read(len(read)))
    assert not np.array_equal(read, WireSimulator(6).read(len(read)))


def test_either_the_a_or_the_v_may_be_the_larger():
    patients = [draw_patient(seed) for seed in range(20)]
    ratios = np.array(
        [p.a_size_uv / np.ptp(p.far_field.conducted[0] @ p.lead_mix_uv, axis=0) for p in patients]
    )
    assert ratios.min() < 0.5 and ratios.max() > 4


def test_scenarios_turn_when_asked():
    def labels(scenario):
        simulator = WireSimulator(1, scenario, turn_s=60, keep_labels=True)
        simulator.read(150_000)
        return simulator.labels

    af = [s for s in of_type(TrueSpell, labels(Scenario.AF)) if s.spell.rhythm is Rhythm.AF]
    assert af[0].time_s == pytest.approx(60, abs=3)
    ectopy = labels(Scenario.ECTOPY)
    assert len(of_type(TruePremature, ectopy, 240)) > 2 + len(of_type(TruePremature, ectopy, 0, 60))


def test_the_record_holds_the_signal_and_labels_that_lie_on_its_waves(tmp_path):
    write_wire_record(tmp_path / "bed", 1, 4, Scenario.AF)
    name = str(tmp_path / "bed")
    record, activations = wfdb.rdrecord(name), wfdb.rdann(name, "act")
    assert record.sig_name == ["RA1", "RA2", "LA1"]
    expected_uv = WireSimulator(4, Scenario.AF, turn_s=30).read(30_000)
    assert 1000 * record.p_signal == pytest.approx(expected_uv, abs=0.11)
    assert [n for n in wfdb.rdann(name, "atr").aux_note if n.startswith("(")] == ["(N", "(AFIB"]
    steps = np.abs(np.diff(expected_uv[:, 0]))
    marks = activations.sample[(activations.chan == 0) & (np.array(activations.symbol) == "p")]
    assert np.median([steps[at - 2 : at + 2].max() for at in marks[:-1]]) > 4 * np.median(steps)
