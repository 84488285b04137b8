import math

import pytest

from models.preoperative import PreoperativeFacts
from service.training.cohort import list_cohort, read_cohort
from streaming.errors import InputError


@pytest.fixture
def read(tmp_path):
    for name in ("a.hea", "a.dat", "a.atr", "b.edf", "two.edf", "two.csv"):
        (tmp_path / name).touch()

    def read(text, encoding="utf-8"):
        (tmp_path / "cohort.csv").write_text(text, encoding=encoding)
        return read_cohort(tmp_path, tmp_path / "cohort.csv")

    return read


def test_rows_join_into_recordings_and_facts_belong_to_the_patient(read):
    first, second = read(
        "patient,recording,onset_s,end_s,age_years,prior_infarct,creatinine_mg_dl,sides\n"
        "p1,a,26:00:30,,,,,right left\n"
        "p1,a.hea,100,200.5,75,,,\n"
        "p1,b,,,,Yes,1.0\n"
    )
    assert (first.path.name, first.sides) == ("a.hea", "right,left")
    assert first.af == ((100, 200.5), (93_630, math.inf))
    assert (second.path.name, second.af) == ("b.edf", ())
    assert first.facts == second.facts == PreoperativeFacts(75, True, 88.4)


def test_a_european_spreadsheet_is_read(read):
    (member,) = read("Patient;Recording;Onset s;;\r\nMüller;b;3600,5;;\r\n;;;;\r\n", "utf-16")
    assert (member.patient, member.af) == ("Müller", ((3600.5, math.inf),))


def test_titles_other_columns_and_letter_case_change_nothing(read, tmp_path, caplog):
    (tmp_path / "Mu\u0308ller.edf").touch()
    first, second = read(
        "Our cohort\n\nPatient,Recording,Sex,Onset (s)\nMüller,,f,100\nMÜLLER,B.EDF,f,\n"
    )
    assert (first.patient, first.af) == ("Müller", ((100, math.inf),))
    assert (second.patient, second.path.name) == ("Müller", "b.edf")
    assert "not read: 'sex'" in caplog.text


def test_a_table_written_by_r_is_read(read):
    (member,) = read('"patient","onset_s","end_s","age_years","notes"\n"a",1e+05,NA,NA,"a, b"\n')
    assert (member.af, member.facts) == (((100_000, math.inf),), PreoperativeFacts())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("patient,onset_s", "lists no patients"),
        ("patient,onset\na,1", "no column onset_s"),
        ("patient,age_years\na,1", "no column onset_s"),
        ("patient,onset_s,onset_s\na,1,2", "a second column"),
        ("patient,onset_s\n,1", "line 2: the patient is empty"),
        ("patient,onset_s\nc,1", "no recording named 'c'"),
        ("patient,onset_s\ntwo,1", "more than one recording"),
        ("patient,onset_s\na,nan", "onset_s is 'nan'"),
        ("patient,onset_s\na,-5", "onset_s is '-5'"),
        ("patient,onset_s\na,14:30", "h:mm:ss"),
        ('patient,onset_s\na,"3,600"', "onset_s is '3,600'"),
        ("patient;onset_s\na;41.520", "thousands separator"),
        ("patient,onset_s\na,3,600", "more cells than the header"),
        ("patient,onset_s,end_s\na,100,110", "30 s or more after"),
        ("patient,onset_s\na,100\na,9000", "line 3: two episodes"),
        ("patient,onset_s,creatinine_umol_l\na,100,1.1", "mg/dL"),
        ("patient,onset_s,prior_infarct\na,100,maybe", "yes or no"),
        ("patient,onset_s,age_years\na,,70\na,,71", "age_years differs"),
        ("patient,recording,onset_s\np1,a,\np2,a,", "already belongs"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_records_of_one_cpsc_patient_stay_together(tmp_path):
    for name in ("data_8_2", "data_8_10", "data_21_7"):
        (tmp_path / f"{name}.hea").touch()
        (tmp_path / f"{name}.atr").touch()
    assert [member.patient for member in list_cohort(tmp_path, None)] == [
        "data_21",
        "data_8",
        "data_8",
    ]


def test_a_folder_without_labels_points_to_the_cohort_file(tmp_path):
    with pytest.raises(InputError, match="--cohort"):
        list_cohort(tmp_path, None)
