import numpy as np
import pytest

from service.evaluation.reference import list_records, read_reference, record_label
from streaming.errors import InputError
from tests.support.rhythm import write_annotated_record


def test_marks_that_are_not_beats_are_dropped_and_beats_get_their_aami_class(tmp_path):
    symbols = list("NLA~V|F/Qx")
    record = write_annotated_record(tmp_path, "r", np.arange(1.0, 11), symbols=symbols)
    reference = read_reference(record.with_suffix(".hea"))
    assert "".join(reference.beat_classes) == "NNSVFPQ"
    assert reference.beat_times_s.tolist() == [1, 2, 3, 5, 7, 8, 9]


def test_annotated_time_leaves_out_the_ends_that_have_no_beats(tmp_path):
    record = write_annotated_record(tmp_path, "r", np.arange(100.0, 201), [(0, "AFIB")], 500)
    reference = read_reference(record)
    assert (reference.annotated, reference.spans("AFIB")) == ((100, 200), [(100, 200)])


@pytest.mark.parametrize(
    ("first_label_s", "comments", "start_s"),
    [(60, [], 0), (4000, [], 4000), (4000, ["paroxysmal atrial fibrillation"], 0)],
)
def test_hours_before_the_first_rhythm_label_are_unlabelled_unless_only_af_is_marked(
    tmp_path, first_label_s, comments, start_s
):
    times_s, rhythms = np.arange(1.0, 5000, 5), [(first_label_s, "AFIB")]
    record = write_annotated_record(tmp_path, "r", times_s, rhythms, comments=comments)
    assert read_reference(record).annotated.start_s == start_s


def test_mitdb_rhythms_paced_records_and_ventricular_flutter(data):
    af = read_reference(data / "mitdb/201").spans("AFIB")
    assert np.ravel(af) == pytest.approx([0, 378, 477, 514, 1597, 1787], abs=1)
    assert read_reference(data / "mitdb/217").paced
    assert len(read_reference(data / "mitdb/207").ventricular_flutter) == 6


@pytest.mark.parametrize(
    ("name", "label"),
    [("x_af_001", True), ("x_non_af_001", False), ("AF-3", True), ("iaf1_afw", None)],
)
def test_a_name_may_label_a_whole_record(tmp_path, name, label):
    assert record_label(tmp_path / name) is label


def test_only_annotated_records_are_listed(tmp_path):
    record = write_annotated_record(tmp_path, "b", [1.0, 2.0])
    (tmp_path / "a.hea").write_text("a 0 250\n")
    assert list_records(tmp_path) == [record]
    with pytest.raises(InputError, match=r"\.qrs file"):
        list_records(tmp_path, "qrs")


@pytest.mark.parametrize(("suffix", "content"), [(".hea", b"\xff junk"), (".atr", b"\x01")])
def test_a_damaged_file_is_named(tmp_path, suffix, content):
    record = write_annotated_record(tmp_path, "r", [1.0, 2.0])
    record.with_suffix(suffix).write_bytes(content)
    with pytest.raises(InputError, match=rf"r\{suffix}"):
        read_reference(record)
