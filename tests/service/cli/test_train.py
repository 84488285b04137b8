"""`afwatch train` and `afwatch evaluate risk`, on a cohort in which ectopy comes before AF."""

import json
import signal

import psutil
import pytest
from typer.testing import CliRunner

from models.model_file import load_model
from service.cli import build_app
from streaming.errors import InputError
from tests.support.processes import PATIENCE_S, Process, run
from tests.support.risk import write_beat_record
from tests.support.store import wait_until

ONSETS_S = {f"r{at}": 4500 + 120 * at for at in range(8)}


def invoke(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def afwatch(*arguments):
    return invoke(*arguments).stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("<b>ward")
    for seed, (name, onset_s) in enumerate(ONSETS_S.items()):
        write_beat_record(folder, name, seed, 95, onset_s)
    return folder


@pytest.fixture(scope="module")
def trained(folder, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "new" / "ours.json"
    result = invoke("train", folder, "--out", path, "--jobs", 2)
    assert result.exit_code == 0, result.stderr
    return path, result


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def cohort_file(tmp_path, onsets_s):
    rows = "".join(f"{name},{onset_s}\n" for name, onset_s in onsets_s.items())
    (tmp_path / "cohort.csv").write_text(f"patient,onset_s\n{rows}")
    return tmp_path / "cohort.csv"


def test_train_finds_the_planted_ectopy_and_warns_that_onsets_are_few(trained):
    path, result = trained
    model = load_model(path)
    assert model.name == "ours"
    assert model.terms[0].feature.startswith(("premature", "very_premature", "paa", "bursts"))
    assert model.terms[0].coefficient > 0
    assert model.training["held_out_auc"]["within"][0] > 0.9
    assert "8 onsets (8 first) in 8 of 8 patients" in result.stdout
    assert "8 onsets are few" in result.stderr


def test_the_model_is_the_same_however_many_jobs(folder, trained, tmp_path):
    afwatch("train", folder, "--out", tmp_path / "ours.json", "--jobs", 1)
    assert (tmp_path / "ours.json").read_text() == trained[0].read_text()


def test_onsets_come_from_the_cohort_file_when_there_is_one(folder, tmp_path):
    table = cohort_file(tmp_path, {name: onset_s - 900 for name, onset_s in ONSETS_S.items()})
    out = tmp_path / "m.json"
    afwatch("train", folder, "--out", out, "--cohort", table, "--method", "stepwise", "--jobs", 1)
    model = load_model(out)
    assert len(model.smoothing) == 3
    # Minutes 10 to 35 have an hour of record left, and the 31 up to each listed onset are positive.
    eligible = [{*range(10, 36), *range(s // 60 - 45, s // 60 - 14)} for s in ONSETS_S.values()]
    assert model.training["cohort"]["eligible_windows"] == sum(map(len, eligible))


def test_too_few_patients_is_one_message_and_keeps_the_old_model(folder, tmp_path):
    (tmp_path / "m.json").write_text("old")
    table = cohort_file(tmp_path, {"r0": 4500, "r1": ""})
    result = run("train", folder, "--out", tmp_path / "m.json", "--cohort", table)
    assert result.returncode == 2
    assert "at least 8 onsets of AF in at least 5 patients" in result.stderr
    assert "Traceback" not in result.stderr
    assert (tmp_path / "m.json").read_text() == "old"


def test_an_onset_long_after_its_recording_is_refused(folder, tmp_path):
    table = cohort_file(tmp_path, ONSETS_S | {"r0": "14:30:00"})
    with pytest.raises(InputError, match="time since that recording began"):
        afwatch("train", folder, "--out", tmp_path / "m.json", "--cohort", table, "--jobs", 1)


def test_an_input_is_never_overwritten(folder):
    with pytest.raises(InputError, match=r"must name a \.json file"):
        afwatch("train", folder, "--out", folder / "r0.hea")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_worker_outlives_the_command(folder, tmp_path, number):
    arguments = ("train", folder, "--out", tmp_path / "m.json", "--jobs", 2)
    with Process(tmp_path / "log", *arguments) as training:
        training.child("spawn_main")
        workers = training.descendants()
        assert training.stop(number) in (128 + number, -number)
        wait_until(lambda: not any(map(is_alive, workers)), PATIENCE_S, "the workers to end")
    assert not (tmp_path / "m.json").exists()


@pytest.mark.parametrize("is_ours", [True, False])
def test_evaluate_refits_a_model_that_has_seen_the_patients(folder, trained, tmp_path, is_ours):
    page = tmp_path / "risk.html"
    model = trained[0] if is_ours else "surface"
    found = json.loads(
        afwatch("evaluate", "risk", folder, "--model", model, "--out", page, "--json", "--jobs", 1)
    )
    assert found["cross_validated"] is is_ours
    assert found["assessment"]["discrimination"]["areas"]["model"]["pooled"][0] > 0.9
    html = page.read_text()
    for title in ("ROC", "Calibration", "Lead times", "False alerts against onsets warned"):
        assert f"<h2>{title}" in html
    assert html.count("<svg") == 4
    assert "&lt;b&gt;ward" in html
    assert "<b>" not in html
    assert "http" not in html


def test_evaluate_counts_only_alerts_where_there_is_no_af(tmp_path):
    write_beat_record(tmp_path, "healthy", 0, 69)
    text = afwatch("evaluate", "risk", tmp_path, "--out", tmp_path / "risk.html")
    assert "1.0 hours with no onset of AF" in text
    assert "AUC" not in text


def test_evaluate_refuses_a_model_that_the_signal_cant_supply(folder, tmp_path):
    table = cohort_file(tmp_path, {"r0": 900})
    with pytest.raises(InputError, match="needs atrial wires"):
        afwatch(
            "evaluate",
            "risk",
            folder,
            "--cohort",
            table,
            "--model",
            "0",
            "--out",
            tmp_path / "r.html",
        )
