import pytest

from service.config import load_config
from service.preflight import check_ward
from streaming.errors import InputError

BED = """
[[beds]]
name = "Réa-4"
patient = "p1"
signal = "ecg"
source = { kind = "serial", port = "/dev/ttyUSB0", protocol = "cyton", channels = [1, 2] }
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "ward.toml"
    path.write_bytes(text.encode(encoding))
    return load_config(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (BED, "utf-8-sig"),
        (BED, "utf-16"),
        (BED.replace("\n", "\r\n"), "utf-8"),
        (BED.replace("beds", "Beds").replace("name", "NAME").replace("serial", "Serial"), "utf-8"),
        (BED.replace("ecg", "ECG").replace("cyton", "Cyton"), "utf-8"),
    ],
)
def test_the_ordinary_ways_of_saving_it_give_the_same_ward(tmp_path, text, encoding):
    ward = load(tmp_path, text, encoding)
    assert ward.beds[0].name == "Réa-4"
    assert ward == load(tmp_path, BED)


def test_a_legacy_code_page_is_refused_rather_than_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*UTF-8"):
        load(tmp_path, BED, "cp1252")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beds = ", "not valid TOML"),
        (BED.replace("[[beds]]", "[beds]"), r"double brackets"),
        (BED.replace("patient", "pateint"), "bed 1, pateint: no such key"),
        (BED.replace('kind = "serial", ', ""), 'give kind = "serial"'),
        (BED.replace("cyton", "cytron"), "choose from cyton"),
        (BED.replace("[1, 2]", "[0]"), "count from 1"),
        (BED.replace("p1", "a/b"), "other than '/'"),
        (BED + BED, "2 beds have the name"),
        (BED + BED.replace("Réa", "ICU"), "2 beds have the patient"),
        (BED + BED.replace("Réa", "ICU").replace("p1", "p2"), "2 beds have the port"),
        (BED + 'sides = ["left"]', "sides are for atrial wires"),
        (BED + "facts = { creatinine_umol_l = 1.1 }", "creatinine_umol_l"),
        (BED + "[alerts]\nonset_after_s = nan", "onset_after_s"),
        (BED + 'Name = "x"', "given twice"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_paths_are_taken_from_the_files_own_folder(tmp_path):
    bed = '[[beds]]\nname = 4\nmodel = "m.json"\nsource = { kind = "file", path = "rec/201" }'
    (loaded,) = load(tmp_path, bed).beds
    assert (loaded.name, loaded.source.path) == ("4", tmp_path / "rec/201")
    assert loaded.model == str(tmp_path / "m.json")


def test_creatinine_may_be_given_in_mg_per_dl(tmp_path):
    (bed,) = load(tmp_path, BED + "facts = { creatinine_mg_dl = 1.0 }").beds
    assert bed.facts.creatinine_umol_l == pytest.approx(88.4)


def test_a_development_board_on_wires_is_warned_of(tmp_path):
    assert list(check_ward(load(tmp_path, BED))) == []
    said = "\n".join(check_ward(load(tmp_path, BED.replace('"ecg"', '"electrogram"'))))
    assert "NEVER connect" in said
    assert "type CF isolated amplifier" in said


def test_wires_with_no_left_one_fall_back_to_the_surface_model_and_say_so(tmp_path):
    wires = BED.replace('"ecg"', '"electrogram"') + 'sides = ["right", "right"]'
    assert any("needs a left atrial wire" in line for line in check_ward(load(tmp_path, wires)))
