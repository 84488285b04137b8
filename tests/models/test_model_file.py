import json

import pytest

from models.model_file import SHIPPED_MODELS, load_model, model_to_json
from streaming.errors import InputError

TERM = {"feature": "paa_rate", "coefficient": 0.2}
VALID = {"format_version": 1, "name": "ours", "intercept": -3, "terms": [TERM], "threshold": 0.2}


@pytest.mark.parametrize("name", SHIPPED_MODELS)
def test_a_model_survives_saving(name, tmp_path):
    model = load_model(name)
    (tmp_path / "copy.json").write_text(model_to_json(model))
    assert model.name == name
    assert load_model(tmp_path / "copy.json") == model


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_short_file_saved_by_any_editor_loads(encoding, tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(VALID), encoding=encoding)
    assert load_model(tmp_path / "m.json").features == ("paa_rate",)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "format version is 2"),
        ({"format_version": True}, "format version is True"),
        ({"terms": [TERM | {"feature": "shoe_size"}]}, "unknown feature 'shoe_size'"),
        ({"terms": [TERM | {"coefficient": float("nan")}]}, "finite number, not nan"),
        ({"terms": [TERM | {"coefficient": "0.2"}]}, "finite number"),
        ({"terms": [TERM | {"transform": "log"}]}, "offset of paa_rate must be above 0"),
        ({"terms": [TERM | {"transform": "cube"}]}, "transform"),
        ({"terms": [TERM | {"limits": [2, 1]}]}, "limits"),
        ({"terms": [TERM, TERM]}, "each once"),
        ({"terms": []}, "one feature or more"),
        ({"intercept": float("inf")}, "finite number, not inf"),
        ({"intercept": 10**400}, "finite number"),
        ({"training": {"auc": [float("nan")]}}, "not a finite number"),
        ({"threshold": 1}, "between 0 and 1"),
        ({"smoothing": [0, 1]}, "smoothing"),
        ({"smoothin": [3, 1]}, "unknown key 'smoothin'"),
        ({"name": "a\nb"}, "printable"),
    ],
)
def test_a_faulty_model_is_refused_with_the_cause(change, cause, tmp_path):
    (tmp_path / "m.json").write_text(json.dumps(VALID | change))
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "m.json")


@pytest.mark.parametrize("content", [b"", b"[1]", b"\x80\x04pickle", b"[" * 100_000], ids=len)
def test_a_file_that_is_no_model_is_refused(content, tmp_path):
    (tmp_path / "m.json").write_bytes(content)
    with pytest.raises(InputError, match="afwatch train"):
        load_model(tmp_path / "m.json")


def test_an_unknown_name_lists_the_shipped_models():
    with pytest.raises(InputError, match="surface, xiong-0"):
        load_model("surfac")
