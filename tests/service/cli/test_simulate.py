import numpy as np
import pytest
import wfdb
from typer.testing import CliRunner

from service.cli import build_app
from service.cli.simulate import ScenarioName
from service.sources.simulator.scenario import Scenario
from streaming.errors import InputError


def simulate(*arguments):
    CliRunner().invoke(build_app(), ["simulate", *map(str, arguments)], catch_exceptions=False)


def test_every_scenario_is_offered():
    assert list(ScenarioName) == list(Scenario)


def test_an_ecg_is_written_with_its_true_beats_and_rhythms(tmp_path):
    simulate("--out", tmp_path / "new/r.hea", "--minutes", 4, "--scenario", "af")
    record, marks = wfdb.rdrecord(tmp_path / "new/r"), wfdb.rdann(str(tmp_path / "new/r"), "atr")
    assert (record.sig_name, record.sig_len) == (["II", "V1"], 4 * 60 * 250)
    rhythms = [(at, note) for at, note in zip(marks.sample, marks.aux_note, strict=True) if note]
    assert rhythms == [(0, "(N"), (120 * 250, "(AFIB")]
    r_waves_mv = record.p_signal[marks.sample[np.array(marks.symbol) == "N"], 0]
    assert len(r_waves_mv) > 300
    assert r_waves_mv.min() > 0.6


def test_the_seed_picks_the_patient(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        simulate("--out", tmp_path / name, "--minutes", 0.1, "--seed", seed)
    a, b, c = ((tmp_path / f"{name}.dat").read_bytes() for name in "abc")
    assert a == b != c


def test_wires_can_be_simulated(tmp_path):
    simulate("--out", tmp_path / "w", "--minutes", 0.2, "--signal", "electrogram")
    assert wfdb.rdheader(str(tmp_path / "w")).n_sig >= 2


@pytest.mark.parametrize(("out", "cause"), [("a b.csv", "can't name"), ("file/r", "Can't write")])
def test_a_bad_destination_is_bad_input(tmp_path, out, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        simulate("--out", tmp_path / out)
