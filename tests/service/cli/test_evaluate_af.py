import json

import pytest
from typer.testing import CliRunner

from service.cli import build_app
from streaming.errors import InputError
from tests.support.rhythm import af_rr, beat_times, sinus_rr, write_annotated_record


def evaluate(*arguments):
    command = ["evaluate", "af", *map(str, arguments)]
    return CliRunner().invoke(build_app(), command, catch_exceptions=False).stdout


@pytest.fixture
def folder(tmp_path):
    times_s = beat_times(sinus_rr(400), af_rr(200), sinus_rr(200))
    write_annotated_record(tmp_path, "right", times_s, [(0, "N"), (400, "AFIB"), (600, "N")])
    write_annotated_record(tmp_path, "unlabelled", times_s)
    return tmp_path


def test_beat_times_are_scored_for_each_record_and_gross(folder):
    results = json.loads(evaluate(folder, "--beats", "atr", "--json"))
    right, unlabelled = results["records"]
    assert right["duration_se"] > 0.95
    assert 30 < right["median_delay_s"] < 40
    assert (right["false_alerts"], unlabelled["false_alerts"]) == (0, 1)
    assert results["gross"]["duration_ppv"] == pytest.approx(0.5, abs=0.03)


def test_the_table_marks_records_without_rhythm_labels(folder):
    _, right, unlabelled, gross, *_ = evaluate(folder, "--beats", "atr").splitlines()
    assert [line.split()[0] for line in (right, gross)] == ["right", "gross"]
    assert unlabelled.endswith("no rhythm labels")


def test_records_without_annotations_are_labelled_by_name(data, tmp_path):
    for name in ("mimic_perform_af_001", "mimic_perform_non_af_001"):
        for suffix in (".hea", ".dat"):
            (tmp_path / (name + suffix)).write_bytes((data / "icu" / (name + suffix)).read_bytes())
    assert "Records classed rightly: 2 of 2" in evaluate(tmp_path)


def test_a_folder_with_no_labels_is_refused(tmp_path):
    (tmp_path / "a.hea").write_text("a 0 250\n")
    with pytest.raises(InputError, match="labelled records"):
        evaluate(tmp_path)
